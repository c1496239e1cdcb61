//! The file that `LOAD DATA LOCAL` names.

use super::lexer::{Escapes, Kind, Lexer};
use crate::message::Status;

/// The path in the first `LOAD DATA LOCAL` or `LOAD XML LOCAL` of `sql`, and where the next statement
/// starts. That is the end of `sql` if there is none.
pub fn first_local_file(sql: &str, status: Status) -> Option<(String, usize)> {
    let escapes = Escapes::under(status);
    let mut tokens = Lexer::new(sql, escapes);
    loop {
        let first = tokens.find(|token| !token.is(";"))?;
        let head: Vec<_> = tokens.clone().take_while(|token| !token.is(";")).take(5).collect();
        let semicolon = tokens.find(|token| token.is(";"));
        let named = head.windows(3).find(|words| {
            words[0].is("LOCAL") && words[1].is("INFILE") && words[2].kind == Kind::Quoted
        });
        if let Some([_, _, name]) = named.filter(|_| first.is("LOAD")) {
            let semicolon = semicolon.filter(|_| tokens.any(|token| !token.is(";")));
            return Some((name.string(escapes), semicolon.map_or(sql.len(), |it| it.span.end)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_local_load_names_a_file() {
        let found =
            |sql| first_local_file(sql, Status::empty()).map(|(path, next)| (path, &sql[next..]));
        for sql in [
            "",
            "LOAD DATA INFILE 'a' INTO TABLE t; SELECT 'b'",
            "LOAD DATA INFILE 'a' INTO TABLE local FIELDS TERMINATED BY ','",
            "SELECT \"; LOAD DATA LOCAL INFILE 'a'\"",
            "DO 1 -- ; LOAD DATA LOCAL INFILE 'a'",
            "LOAD INDEX INTO CACHE local; SELECT 'a'",
        ] {
            assert_eq!(found(sql), None, "{sql}");
        }
        let sql = r"DO 1;; load xml local infile 'C:\\it''s' into table t; DO 2";
        assert_eq!(found(sql), Some((r"C:\it's".into(), " DO 2")));
        assert_eq!(
            found("LOAD DATA LOCAL INFILE 'a' INTO TABLE t; -- end"),
            Some(("a".into(), ""))
        );
    }
}
