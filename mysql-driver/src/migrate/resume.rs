//! Gives a step that goes on in a new session what its earlier statements left in the old one.

use std::collections::{BTreeMap, BTreeSet};

use mysql_proto::Result;
use mysql_proto::script::{Outline, Role};

use super::files::{File, mistake};
use super::history::{Progress, checksums};
use crate::api::script;
use crate::link::Link;

/// Refuses to go on from `progress` where that might run a statement twice, or leave one out.
pub(super) fn ensure_resumable(
    version: i64,
    file: &File,
    statements: &[Outline],
    progress: &Progress,
) -> Result<()> {
    let run = progress.run;
    if checksums(statements).get(run) != Some(&progress.checksum) {
        return Err(mistake(format!(
            "{} was edited within its first {run} statements, which have run; undo that, or say how many of its \
             present statements have with `accept {version} --statements-run N`",
            file.name
        )));
    }
    if !progress.is_running {
        return Ok(());
    }
    let doubt = mistake(format!(
        "it was started, and may have run in whole or in part; {}. Look at the database, then `resolve {version}` \
         as run or not run",
        what_ran(run)
    ));
    Err(match statements.get(run) {
        Some(next) => next.statement().blame(&file.name, doubt),
        None => doubt.with_context(format_args!("{}, statement {}", file.name, run + 1)),
    })
}

pub(super) fn what_ran(count: usize) -> String {
    match count {
        0 => "no earlier statement of this file has taken effect".into(),
        1 => "statement 1 has run".into(),
        _ => format!("statements 1 to {count} have run"),
    }
}

/// Repeats the settings among the first `run` statements. Anything else that those left in their
/// session is gone, so it is an error if a later statement needs that.
pub(super) async fn restore_session(
    link: &mut Link,
    file: &File,
    statements: &[Outline],
    run: usize,
) -> Result<()> {
    let (mut lost, mut hidden_line) = (BTreeMap::<String, u64>::new(), None);
    // The names that are as they would have been, and those that have served their purpose.
    let (mut certain, mut used) = (BTreeSet::new(), BTreeSet::new());
    for (index, outline) in statements.iter().enumerate() {
        let (statement, need) =
            (outline.statement(), lost.iter().find(|(name, _)| outline.uses.contains(*name)));
        if index >= run {
            let is_unset = |name: &&String| name.starts_with('@') && !certain.contains(*name);
            let hidden_use = || {
                lost.iter().find(|(name, _)| {
                    outline.runs_hidden_sql && name.starts_with('@') && !used.contains(*name)
                })
            };
            let hidden_source = || outline.uses.iter().find(is_unset).zip(hidden_line.as_ref());
            if let Some((name, line)) = need.or_else(hidden_use).or_else(hidden_source) {
                let what = if name.starts_with('@') || name == "last_insert_id" {
                    ""
                } else {
                    "the temporary table or prepared statement "
                };
                let why = mistake(format!(
                    "it may need {what}{name} from line {line}, whose session has ended; {}. After those \
                     statements, add ones that make {name} again",
                    what_ran(run)
                ));
                return Err(statement.blame(&file.name, why));
            }
            hidden_line = hidden_line.filter(|_| !outline.runs_hidden_sql);
        } else if outline.runs_hidden_sql {
            hidden_line = Some(statement.line);
            certain.clear();
        } else {
            used.extend(outline.uses.iter().cloned());
        }
        let can_repeat =
            matches!(outline.role, Role::Session { can_repeat: true } | Role::SessionOutside);
        let is_there = index >= run
            || (can_repeat
                && need.is_none()
                && match script::run(link, statement, "", &mut 0).await {
                    // A statement may have been prepared for a table that has changed since.
                    Err(error)
                        if outline.defines.is_empty() && !outline.uses.contains("prepare") =>
                    {
                        return Err(statement.blame(&file.name, error));
                    }
                    repeated => repeated.is_ok(),
                });
        for name in &outline.defines {
            used.remove(name);
            certain.extend(is_there.then(|| name.clone()));
            _ = if is_there {
                lost.remove(name)
            } else {
                lost.insert(name.clone(), statement.line)
            };
        }
    }
    Ok(())
}
