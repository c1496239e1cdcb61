//! Recognises questions about the schema. Whatever is not plainly one is the application's.

use super::views::View;
use crate::sql::Escapes;
use crate::sql::lexer::{Kind, Lexer, Token};
use crate::sql::phrase::{Tokens, after, enclosed, list, skip};

/// Each label of a `SHOW`, and the view's column.
const COLUMNS: &str = "Field=COLUMN_NAME Type=COLUMN_TYPE Null=IS_NULLABLE Key=COLUMN_KEY \
    Default=COLUMN_DEFAULT Extra=EXTRA";
const FULL_COLUMNS: &str = "Field=COLUMN_NAME Type=COLUMN_TYPE Collation=COLLATION_NAME \
    Null=IS_NULLABLE Key=COLUMN_KEY Default=COLUMN_DEFAULT Extra=EXTRA Privileges=PRIVILEGES \
    Comment=COLUMN_COMMENT";
const INDEX: &str = "Table=TABLE_NAME Non_unique=NON_UNIQUE Key_name=INDEX_NAME \
    Seq_in_index=SEQ_IN_INDEX Column_name=COLUMN_NAME Collation=COLLATION Cardinality=CARDINALITY \
    Sub_part=SUB_PART Packed=PACKED Null=NULLABLE Index_type=INDEX_TYPE Comment=COMMENT \
    Index_comment=INDEX_COMMENT";

/// Columns are named by their position in the view.
pub(super) struct Question {
    pub(super) view: &'static View,
    /// With their labels.
    pub(super) columns: Vec<(String, usize)>,
    pub(super) tests: Vec<(usize, Test)>,
    /// With whether it descends.
    pub(super) order: Vec<(usize, bool)>,
    pub(super) is_distinct: bool,
    /// What has to exist.
    pub(super) subject: Option<Subject>,
}

pub(super) struct Subject {
    pub(super) database: Option<String>,
    pub(super) table: Option<String>,
}

pub(super) enum Test {
    /// Exactly, where `In` ignores case.
    Is(String),
    In(Vec<String>),
    Like(String),
    IsNull(bool),
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    escapes: Escapes,
    database: Option<&'a str>,
}

pub(super) fn question(sql: &str, escapes: Escapes, database: Option<&str>) -> Option<Question> {
    let (mut lexer, reader) = (Lexer::new(sql, escapes), Reader { escapes, database });
    let first = lexer.next().filter(|it| it.is_any(&["SELECT", "SHOW", "DESCRIBE", "DESC"]))?;
    let mut tokens: Vec<_> = lexer.collect();
    tokens.pop_if(|last| last.is(";"));
    match &*first.text.to_ascii_uppercase() {
        "SELECT" => reader.select(&tokens),
        "SHOW" => reader.show(&tokens),
        _ => reader.of_table("COLUMNS", COLUMNS, &tokens),
    }
}

impl Question {
    fn new(view: &str, labels: &str) -> Option<Self> {
        let view = View::named(view)?;
        let column = |pair: &str| {
            let (label, column) = pair.split_once('=')?;
            Some((label.to_owned(), view.position(column)?))
        };
        let columns = labels.split_whitespace().map(column).collect::<Option<_>>()?;
        Some(Self {
            view,
            columns,
            tests: vec![],
            order: vec![],
            is_distinct: false,
            subject: None,
        })
    }

    fn about(mut self, database: Option<String>, table: Option<String>) -> Self {
        let names = [&database, &table].into_iter().flatten().cloned();
        self.tests.extend(names.map(Test::Is).enumerate());
        Self { subject: Some(Subject { database, table }), ..self }
    }
}

impl Reader<'_> {
    fn show(self, tokens: Tokens<'_>) -> Option<Question> {
        let is_full = after(tokens, &["FULL"]).is_some();
        let (what, rest) = skip(tokens, &[&["FULL"]]).split_first()?;
        let (mut question, rest) = match &*what.text.to_ascii_uppercase() {
            "DATABASES" | "SCHEMAS" => (Question::new("SCHEMATA", "Database=SCHEMA_NAME")?, rest),
            "TABLES" => {
                let (database, rest) = self.named_database(rest);
                let kind = if is_full { "Table_type=TABLE_TYPE" } else { "" };
                let mut question =
                    Question::new("TABLES", &format!("Tables_in_=TABLE_NAME {kind}"))?;
                question.columns[0].0.extend(database.clone());
                (question.about(database, None), rest)
            }
            "COLUMNS" | "FIELDS" => {
                let labels = if is_full { FULL_COLUMNS } else { COLUMNS };
                return self.of_table("COLUMNS", labels, after_from(rest)?);
            }
            "INDEX" | "INDEXES" | "KEYS" => {
                return self.of_table("STATISTICS", INDEX, after_from(rest)?);
            }
            _ => return None,
        };
        question.order.push((question.columns[0].1, false));
        self.filtered(question, rest)
    }

    fn named_database<'t>(self, tokens: Tokens<'t>) -> (Option<String>, Tokens<'t>) {
        match after_from(tokens).and_then(<[_]>::split_first) {
            Some((name, rest)) => (Some(name.name()), rest),
            None => (self.database.map(str::to_owned), tokens),
        }
    }

    fn of_table(self, view: &str, labels: &str, tokens: Tokens<'_>) -> Option<Question> {
        let (table, (database, rest)) = match tokens {
            [database, dot, table, rest @ ..] if dot.is(".") => {
                (table, (Some(database.name()), rest))
            }
            [table, rest @ ..] => (table, self.named_database(rest)),
            [] => return None,
        };
        self.filtered(Question::new(view, labels)?.about(database, Some(table.name())), rest)
    }

    /// Adds what may end a `SHOW`.
    fn filtered(self, mut question: Question, tokens: Tokens<'_>) -> Option<Question> {
        let labelled = |label: &str| {
            question.columns.iter().find(|it| it.0.eq_ignore_ascii_case(label)).map(|it| it.1)
        };
        let tests = match after(tokens, &["LIKE"]) {
            Some(_) => vec![(question.columns[0].1, self.test(tokens)?)],
            None => self.tests(tokens, labelled)?,
        };
        question.tests.extend(tests);
        Some(question)
    }

    fn select(self, tokens: Tokens<'_>) -> Option<Question> {
        let (items, rest) = split_before(tokens, "FROM");
        let (view, rest) = match rest {
            [_, database, dot, view, rest @ ..]
                if database.name().eq_ignore_ascii_case("information_schema") && dot.is(".") =>
            {
                (view.name(), rest)
            }
            _ => return None,
        };
        let mut question = Question::new(&view, "")?;
        let view = question.view;
        question.is_distinct = after(items, &["DISTINCT"]).is_some();
        for item in list(skip(items, &[&["DISTINCT"]])) {
            let (column, label) = match item.split_first()? {
                (column, []) => (column, column),
                (column, rest) => match skip(rest, &[&["AS"]]) {
                    [label] => (column, label),
                    _ => return None,
                },
            };
            question.columns.push((label.unquoted().into(), view.position(&column.name())?));
        }
        let (condition, order) = split_before(rest, "ORDER");
        question.tests = self.tests(condition, |name| view.position(name))?;
        if !order.is_empty() {
            for item in list(after(order, &["ORDER", "BY"])?) {
                let (column, rest) = item.split_first()?;
                skip(rest, &[&["ASC"], &["DESC"]]).is_empty().then_some(())?;
                let is_descending = after(rest, &["DESC"]).is_some();
                question.order.push((view.position(&column.name())?, is_descending));
            }
        }
        Some(question)
    }

    /// Those of a `WHERE`, or of nothing.
    fn tests(
        self,
        tokens: Tokens<'_>,
        position: impl Fn(&str) -> Option<usize>,
    ) -> Option<Vec<(usize, Test)>> {
        if tokens.is_empty() {
            return Some(Vec::new());
        }
        let each = after(tokens, &["WHERE"])?.split(|token| token.is("AND")).map(|condition| {
            let (column, rest) = condition.split_first()?;
            Some((position(&column.name())?, self.test(rest)?))
        });
        each.collect()
    }

    fn test(self, tokens: Tokens<'_>) -> Option<Test> {
        let (operator, rest) = tokens.split_first()?;
        let is = |words: &[&str]| after(rest, words).is_some_and(<[_]>::is_empty);
        Some(match &*operator.text.to_ascii_uppercase() {
            "=" => Test::In(Vec::from_iter(self.value(rest)?)),
            "LIKE" => Test::Like(self.value(rest)??),
            "IN" => {
                let (values, _) = enclosed(rest).filter(|(_, after)| after.is_empty())?;
                let values: Option<Vec<_>> = list(values).map(|it| self.value(it)).collect();
                Test::In(values?.into_iter().flatten().collect())
            }
            "IS" if is(&["NULL"]) || is(&["NOT", "NULL"]) => Test::IsNull(is(&["NULL"])),
            _ => return None,
        })
    }

    /// A constant, which may be NULL.
    fn value(self, tokens: Tokens<'_>) -> Option<Option<String>> {
        match tokens {
            [text] if text.kind == Kind::Quoted && !text.text.starts_with('`') => {
                Some(Some(text.string(self.escapes)))
            }
            [number] => number.text.parse::<u64>().ok().map(|number| Some(number.to_string())),
            [function, open, close] if open.is("(") && close.is(")") => {
                function.is_any(&["DATABASE", "SCHEMA"]).then(|| self.database.map(str::to_owned))
            }
            _ => None,
        }
    }
}

fn after_from(tokens: Tokens<'_>) -> Option<Tokens<'_>> {
    after(tokens, &["FROM"]).or_else(|| after(tokens, &["IN"]))
}

fn split_before<'t>(tokens: Tokens<'t>, word: &str) -> (Tokens<'t>, Tokens<'t>) {
    tokens.split_at(
        tokens.iter().position(|token: &Token<'_>| token.is(word)).unwrap_or(tokens.len()),
    )
}
