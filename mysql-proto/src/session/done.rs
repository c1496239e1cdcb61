//! How a statement has ended.

use crate::message::{OkPacket, Status};
use crate::sql::Escapes;
use crate::sql::lexer::Lexer;
use crate::sql::phrase::after;

/// What the server reports when a statement ends.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Done {
    rows_affected: u64,
    last_insert_id: u64,
    warnings: u32,
    status: Status,
    info: String,
    #[cfg(feature = "mysqlx")]
    pub(crate) generated_ids: Vec<String>,
}

/// For a server to report with.
#[cfg(feature = "server")]
impl Done {
    /// The end of a statement that has changed this many rows.
    pub fn new(rows_affected: u64) -> Self {
        Self { rows_affected, ..Self::default() }
    }

    /// Adds the first AUTO_INCREMENT value that the statement generated.
    #[must_use]
    pub fn with_last_insert_id(self, last_insert_id: u64) -> Self {
        Self { last_insert_id, ..self }
    }

    /// Adds a count of warnings.
    #[must_use]
    pub fn with_warning_count(self, warnings: u32) -> Self {
        Self { warnings, ..self }
    }

    /// Adds a summary for people.
    #[must_use]
    pub fn with_info(self, info: impl Into<String>) -> Self {
        Self { info: info.into(), ..self }
    }

    pub(crate) fn packet(&self, status: Status) -> OkPacket<'_> {
        OkPacket {
            rows_affected: self.rows_affected,
            last_insert_id: self.last_insert_id,
            status,
            warnings: self.warnings.try_into().unwrap_or(u16::MAX),
            info: self.info.as_bytes(),
            state_changes: &[],
        }
    }
}

impl Done {
    /// How many rows were inserted, changed or deleted.
    pub fn rows_affected(&self) -> u64 {
        self.rows_affected
    }

    /// The first AUTO_INCREMENT value that the statement generated.
    pub fn last_insert_id(&self) -> Option<u64> {
        Some(self.last_insert_id).filter(|&id| id != 0)
    }

    /// The ids that the server has given to added documents, in their order.
    #[cfg(feature = "mysqlx")]
    pub fn generated_ids(&self) -> &[String] {
        &self.generated_ids
    }

    /// How many warnings were raised.
    pub fn warning_count(&self) -> u32 {
        self.warnings
    }

    /// The server's summary, such as `Rows matched: 1  Changed: 1  Warnings: 0`. Often empty.
    ///
    /// After several statements or a batch, it is about the last statement that was sent.
    pub fn info(&self) -> &str {
        &self.info
    }

    /// The session's status.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether the same reply has another result.
    pub fn has_more_results(&self) -> bool {
        self.status.contains(Status::MORE_RESULTS)
    }

    /// Whether this result's row held the OUT parameters of a prepared `CALL`.
    pub fn is_out_params(&self) -> bool {
        self.status.contains(Status::OUT_PARAMS)
    }

    /// Takes in a later result: the counts add up, and the latest id, summary and status stand.
    pub fn merge(&mut self, later: &Self) {
        self.rows_affected = self.rows_affected.saturating_add(later.rows_affected);
        self.warnings = self.warnings.saturating_add(later.warnings);
        self.last_insert_id = later.last_insert_id().unwrap_or(self.last_insert_id);
        self.status = later.status;
        self.info.clone_from(&later.info);
        #[cfg(feature = "mysqlx")]
        self.generated_ids.extend_from_slice(&later.generated_ids);
    }

    /// How many rows the statement at `index` in `sql` has matched, changed or not.
    #[doc(hidden)]
    pub fn rows_matched(&self, sql: &str, index: usize) -> u64 {
        let all: Vec<_> = Lexer::new(sql, Escapes::under(self.status)).collect();
        let mut tokens = all.split(|token| token.is(";")).nth(index).unwrap_or_default();
        if after(tokens, &["SET", "STATEMENT"]).is_some() {
            tokens = tokens.splitn(2, |token| token.is("FOR")).nth(1).unwrap_or_default();
        }
        let has =
            |words: &[&str]| (0..tokens.len()).any(|at| after(&tokens[at..], words).is_some());
        let is_upsert = has(&["ON", "DUPLICATE", "KEY", "UPDATE"]);
        // In every language the summary starts with the rows matched, or the records read.
        let counted = self.info.split(|c: char| !c.is_ascii_digit()).find_map(|n| n.parse().ok());
        match tokens.first() {
            // A row counts twice if it replaces another, and not at all if it equals it.
            Some(first) if is_upsert || first.is("REPLACE") => counted.unwrap_or(1),
            Some(first) if first.is_any(&["UPDATE", "WITH"]) => {
                counted.unwrap_or(self.rows_affected)
            }
            _ => self.rows_affected,
        }
    }

    pub(crate) fn merge_keeping_first_id(&mut self, later: &Self) {
        let first = self.last_insert_id();
        self.merge(later);
        self.last_insert_id = first.unwrap_or(self.last_insert_id);
    }

    pub(crate) fn set(&mut self, ok: &OkPacket<'_>) {
        self.rows_affected = ok.rows_affected;
        self.last_insert_id = ok.last_insert_id;
        self.warnings = ok.warnings.into();
        self.status = ok.status;
        self.info.clear();
        if !ok.info.is_empty() {
            self.info.push_str(&String::from_utf8_lossy(ok.info));
        }
    }
}
