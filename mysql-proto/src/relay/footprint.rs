//! What running some SQL leaves in a session, judged from its text. In doubt, it leaves more.

use std::collections::BTreeSet;

use super::Obstacle;
use crate::sql::lexer::{Kind, Lexer, Token, is_word_byte};
use crate::sql::phrase::{Tokens, after, list, lower, skip, without_end};
use crate::sql::{DIAGNOSTICS, Escapes};

/// Enough tokens to know any statement but a `SET` or a `DROP`.
const HEAD: usize = 12;
/// SQL that names more things is not worth remembering.
const MAX_NAMES: usize = 1024;

const MAX_SETTING: usize = 512;

/// The names of holds that share their obstacle with others.
pub(super) const SAVEPOINT: &str = "savepoint";
const FLUSHED: &str = "flushed";

const CHARACTERISTICS: [&str; 4] =
    ["transaction_isolation", "transaction_read_only", "tx_isolation", "tx_read_only"];

/// Variables whose present value does not say what they will do.
const UNCARRIED: &[&str] =
    &["gtid_seq_no", "insert_id", "pseudo_thread_id", "rand_seed1", "rand_seed2", "timestamp"];

/// Something that a session holds, and its name if it has one.
pub(super) type Hold = (Obstacle, String);

#[derive(Debug, Default)]
pub(super) struct Footprint {
    pub(super) takes: Vec<Hold>,
    /// If it succeeds.
    pub(super) releases: Vec<Hold>,
    pub(super) variables: BTreeSet<String>,
    pub(super) user_variables: BTreeSet<String>,
    pub(super) database: Option<String>,
    /// It may change what the text of a prepared statement means.
    pub(super) changes_meaning: bool,
    /// Its text, if it does that with constants, so that a repetition changes nothing.
    pub(super) constant_setting: Option<String>,
    pub(super) runs_procedure: bool,
    pub(super) is_several: bool,
    pub(super) looks_back: bool,
    /// It is a `SELECT` that replaces what `SQL_CALC_FOUND_ROWS` has counted.
    pub(super) forgets_found_rows: bool,
    /// The id in a `KILL`, and whether only the statement is to end.
    pub(super) kill: Option<(u32, bool)>,
    pub(super) ids: IdUse,
    /// It may change what the server greets with.
    pub(super) sets_global: bool,
}

/// What some SQL has to do with the ids of a backend's connections.
#[derive(Clone, Copy, Debug, Default)]
pub struct IdUse {
    /// It may tell the client its own.
    pub tells_own: bool,
    /// It may tell the client those of others.
    pub lists_others: bool,
    /// It has a `KILL` whose target cannot be read from it.
    pub kills_unread: bool,
}

impl Footprint {
    pub(super) fn unread() -> Self {
        Self { takes: vec![(Obstacle::UnreadSql, String::new())], ..Self::default() }
    }

    pub(super) fn of(sql: &str, escapes: Escapes) -> Self {
        let (mut footprint, mut lexer) = (Self::default(), Lexer::new(sql, escapes).peekable());
        let (mut head, mut statements) = (Vec::new(), 0);
        let may_be_definition = lexer.peek().is_some_and(|it| it.is_any(&["CREATE", "ALTER"]));
        while lexer.peek().is_some() {
            head.clear();
            for token in lexer.by_ref().take_while(|token| !token.is(";")) {
                footprint.add_token(&token, sql);
                if head.len() < HEAD
                    || head
                        .first()
                        .is_some_and(|first: &Token<'_>| first.is_any(&["SET", "DROP", "FLUSH"]))
                {
                    head.push(token);
                }
            }
            statements += usize::from(!head.is_empty());
            footprint.add_statement(&head);
            if footprint.names().count() > MAX_NAMES {
                return Self::unread();
            }
        }
        // Of several, some may be the body of a procedure, and so not run at all.
        footprint.is_several = statements > 1;
        // Nor need a conditional comment.
        if footprint.is_several || sql.contains("/*!") || sql.contains("/*M!") {
            footprint.releases.clear();
        }
        footprint.kill = footprint.kill.filter(|_| !footprint.is_several);
        footprint.ids.kills_unread &= !may_be_definition;
        let is_constant = || sql.len() <= MAX_SETTING && !sql.contains(['(', '?', '@']);
        let is_setting = footprint.changes_meaning && !footprint.is_several;
        footprint.constant_setting = (is_setting && is_constant()).then(|| sql.to_owned());
        footprint.forgets_found_rows &=
            footprint.takes.iter().all(|hold| hold.0 != Obstacle::Diagnostics);
        footprint
    }

    /// About how many bytes it holds.
    pub(super) fn size(&self) -> usize {
        self.names().map(|name| name.len() + 128).sum()
    }

    pub(super) fn names_tables(&self) -> bool {
        self.takes.iter().chain(&self.releases).any(|hold| hold.0 == Obstacle::TemporaryTable)
    }

    fn names(&self) -> impl Iterator<Item = &String> {
        let holds = self.takes.iter().chain(&self.releases).map(|(_, name)| name);
        holds.chain(&self.variables).chain(&self.user_variables)
    }

    fn take(&mut self, obstacle: Obstacle, name: Tokens<'_>) {
        self.takes.push((obstacle, name_of(name)));
    }

    fn release(&mut self, obstacle: Obstacle, name: Tokens<'_>) {
        self.releases.push((obstacle, name_of(name)));
    }

    fn add_token(&mut self, token: &Token<'_>, sql: &str) {
        const LOCKS: &[&str] =
            &["GET_LOCK", "`GET_LOCK`", "SERVICE_GET_READ_LOCKS", "SERVICE_GET_WRITE_LOCKS"];
        const LISTS: &[&str] = &["PROCESSLIST", "PROCESSLIST_ID", "trx_mysql_thread_id"];
        match token.kind {
            Kind::At => match user_variable(&sql[token.span.end..]) {
                Some(name) => _ = self.user_variables.insert(name.to_owned()),
                None => self.take(Obstacle::Variables, &[]),
            },
            _ if token.is_any(LOCKS) => self.take(Obstacle::NamedLock, &[]),
            _ if token.is("SQL_CALC_FOUND_ROWS") => self.take(Obstacle::Diagnostics, &[]),
            _ if token.is("LASTVAL") => self.take(Obstacle::Variables, &[]),
            _ if token.is_any(DIAGNOSTICS) => self.looks_back = true,
            _ if token.is_any(&["CONNECTION_ID", "pseudo_thread_id"]) => self.ids.tells_own = true,
            _ if LISTS
                .iter()
                .any(|name| token.text.trim_matches('`').eq_ignore_ascii_case(name)) =>
            {
                self.ids.lists_others = true
            }
            _ => {}
        }
    }

    fn add_statement(&mut self, tokens: Tokens<'_>) {
        let Some((first, rest)) = tokens.split_first() else { return };
        let has = |word| rest.iter().any(|token| token.is(word));
        self.forgets_found_rows |= first.is("SELECT");
        match &*first.text.to_ascii_uppercase() {
            "SET" => self.add_assignments(rest),
            "USE" => self.database = rest.first().map(|name| name.unquoted().replace("``", "`")),
            "CREATE" => {
                if let Some([_kind, name @ ..]) =
                    after(skip(rest, &[&["OR", "REPLACE"]]), &["TEMPORARY"])
                {
                    self.take(Obstacle::TemporaryTable, skip(name, &[&["IF", "NOT", "EXISTS"]]));
                }
            }
            "DROP" if after(rest, &["PREPARE"]).is_some() => {
                self.release(Obstacle::SqlStatement, &rest[1..])
            }
            "DROP" => {
                if let Some(names) = after(skip(rest, &[&["TEMPORARY"]]), &["TABLE"]) {
                    let names = list(skip(names, &[&["IF", "EXISTS"]]));
                    names.for_each(|name| self.release(Obstacle::TemporaryTable, name));
                }
            }
            // The old name could then be dropped while the table lives on.
            "RENAME" | "ALTER" if first.is("RENAME") || has("RENAME") => {
                self.take(Obstacle::TemporaryTable, &[])
            }
            "LOCK" | "UNLOCK" => {
                let what = if has("INSTANCE") { &rest[..1] } else { &[] };
                if first.is("LOCK") {
                    self.take(Obstacle::TableLock, what)
                } else {
                    self.releases
                        .extend(what.is_empty().then(|| (Obstacle::TableLock, FLUSHED.into())));
                    self.release(Obstacle::TableLock, what)
                }
            }
            "FLUSH" if has("LOCK") || has("EXPORT") => {
                self.takes.push((Obstacle::TableLock, FLUSHED.into()))
            }
            // It does not count as the start of a transaction.
            "SAVEPOINT" => self.takes.push((Obstacle::Transaction, SAVEPOINT.into())),
            "COMMIT" | "ROLLBACK" if !has("TO") => {
                self.releases.push((Obstacle::Transaction, SAVEPOINT.into()))
            }
            "START" if has("TRANSACTION") => self.release(Obstacle::TableLock, &[]),
            "BACKUP" => self.take(Obstacle::TableLock, &tokens[..1]),
            "SELECT" | "DO"
                if after(rest, &["RELEASE_ALL_LOCKS", "(", ")"]).is_some_and(<[_]>::is_empty) =>
            {
                self.release(Obstacle::NamedLock, &[]);
            }
            // It goes by its alias, or else by its table's bare name.
            "HANDLER" if has("OPEN") => {
                let name = without_end(rest, &["OPEN"]);
                self.take(Obstacle::Handler, &name[name.len().saturating_sub(1)..]);
            }
            "HANDLER" if has("CLOSE") => self.release(Obstacle::Handler, rest),
            "PREPARE" => self.take(Obstacle::SqlStatement, rest),
            "DEALLOCATE" => self.release(Obstacle::SqlStatement, skip(rest, &[&["PREPARE"]])),
            "XA" if has("START") || has("BEGIN") => self.take(Obstacle::Transaction, &[]),
            "XA" if has("COMMIT") || has("ROLLBACK") => self.release(Obstacle::Transaction, &[]),
            "KILL" => {
                let target =
                    skip(skip(rest, &[&["HARD"], &["SOFT"]]), &[&["QUERY"], &["CONNECTION"]]);
                if let [id] = target {
                    self.kill = id.unquoted().parse().ok().map(|id| (id, has("QUERY")));
                }
                let is_own =
                    after(target, &["CONNECTION_ID", "(", ")"]).is_some_and(<[_]>::is_empty);
                self.ids.kills_unread |= !is_own;
            }
            "BEGIN" if !has("ATOMIC") => self.release(Obstacle::TableLock, &[]),
            "CALL" | "EXECUTE" | "BEGIN" | "DECLARE" | "IF" | "CASE" | "LOOP" | "WHILE"
            | "REPEAT" | "FOR" => {
                self.runs_procedure = true;
                self.take(Obstacle::Procedure, &[]);
            }
            _ => {}
        }
    }

    fn add_assignments(&mut self, tokens: Tokens<'_>) {
        if after(tokens, &["STATEMENT"]).is_some() {
            let start =
                tokens.iter().position(|token| token.is("FOR")).map_or(tokens.len(), |at| at + 1);
            let inner = &tokens[start..];
            // Nesting would otherwise let a client choose the depth of this recursion.
            return match after(inner, &["SET", "STATEMENT"]) {
                Some(_) => self.take(Obstacle::UnreadSql, &[]),
                None => self.add_statement(inner),
            };
        }
        for assignment in list(tokens) {
            let unprefixed = skip(assignment, &[&["@@"]]);
            let target =
                skip(unprefixed, &[&["SESSION", "."], &["LOCAL", "."], &["SESSION"], &["LOCAL"]]);
            let Some(name) = target.first().filter(|name| name.kind != Kind::At).map(lower) else {
                continue;
            };
            let has_scope = target.len() < unprefixed.len();
            let is_characteristic = CHARACTERISTICS.contains(&&*name);
            let is_unreadable =
                |token| ["big5", "sjis", "gbk", "cp932", "gb18030"].contains(&&*lower(token));
            if assignment.iter().any(is_unreadable) {
                self.take(Obstacle::UnreadSql, &[]);
            }
            match &*name {
                "global" | "persist" => self.sets_global = true,
                "persist_only" | "password" | "default" | "read" | "isolation" => {}
                "role" | "resource" | "authorization" => self.take(Obstacle::Role, &[]),
                // These are always carried.
                "names" | "charset" | "character" | "char" => self.changes_meaning = true,
                "transaction" if has_scope => {
                    self.variables.extend(CHARACTERISTICS.map(str::to_owned))
                }
                "transaction" => self.take(Obstacle::NextTransaction, &[]),
                _ if is_characteristic && !has_scope && unprefixed.len() < assignment.len() => {
                    self.take(Obstacle::NextTransaction, &[]);
                }
                "gtid_next" if assignment.last().is_some_and(|it| lower(it) == "automatic") => {
                    self.releases.push((Obstacle::Variables, name));
                }
                "gtid_next" => self.takes.push((Obstacle::Variables, name)),
                _ if UNCARRIED.contains(&&*name) || !name.bytes().all(is_word_byte) => {
                    self.take(Obstacle::Variables, &[])
                }
                _ => {
                    self.changes_meaning |= name == "sql_mode"
                        || name.starts_with("character_set_")
                        || name.starts_with("collation_");
                    self.variables.insert(name);
                }
            }
        }
    }
}

/// The possibly qualified name that `tokens` starts with.
fn name_of(tokens: Tokens<'_>) -> String {
    match tokens {
        [database, dot, table, ..] if dot.is(".") => {
            format!("{}.{}", database.unquoted(), table.unquoted())
        }
        [name, ..] => name.unquoted().to_owned(),
        [] => String::new(),
    }
}

/// The name that `rest` starts with, unless it has escapes or is not ASCII.
fn user_variable(rest: &str) -> Option<&str> {
    let name = match rest.chars().next() {
        Some(quote @ ('\'' | '"' | '`')) => {
            rest[1..].split_once(quote).filter(|(_, after)| !after.starts_with(quote))?.0
        }
        _ => &rest[..rest.bytes().take_while(|&byte| is_word_byte(byte) || byte == b'.').count()],
    };
    name.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'\\').then_some(name)
}
