//! No column that `prepare` calls non-null is ever NULL, in generated queries.

use std::env;

use fastrand::Rng;
use mysql_blocking::{Connection, Value};

use crate::support::{Database, Folder};

/// Every source has the columns `x`, `y` and `z`.
const SCHEMA: &str = "
    CREATE TABLE a (x INT KEY, y VARCHAR(20) NOT NULL, z INT);
    CREATE TABLE b (x INT NOT NULL, y DATE NOT NULL, z VARCHAR(9) NOT NULL);
    CREATE TABLE c (x BIGINT NOT NULL, y DOUBLE NOT NULL, z TIME NOT NULL);
    CREATE TABLE g (x INT NOT NULL, y INT AS (1 / x), z BLOB NOT NULL);
    CREATE TABLE e LIKE a;
    CREATE FUNCTION nothing(n INT) RETURNS INT DETERMINISTIC RETURN NULL;
    INSERT INTO a VALUES (0, '', NULL), (1, 'x', 1), (2, '2024-02-30', NULL);
    INSERT INTO b VALUES (-1, '0000-00-00', '%'), (2, '2024-01-00', '{}'), (7, '9999-12-31', '');
    INSERT INTO c VALUES (-9, -1, '-838:00:00'), (99999999999, 0, '00:00:00');
    INSERT INTO g (x, z) VALUES (0, X'FF'), (1, '');";

/// `$` is any expression, and `#` any source.
const EXPRESSIONS: &str = "1|'a'|NULL|?|@v|@@warning_count|@@GLOBAL.secure_file_priv|$ + $|$ / $|$ DIV $|$ % $|-($)|($ = $)|($ <=> $)|\
    ($ IS NULL)|($ IN ($, $))|($ IN (SELECT z FROM #))|($ > ALL (SELECT z FROM #))|($ LIKE $)|($ AND $)|(NOT $)|($ BETWEEN $ AND $)|\
    (SELECT x FROM # LIMIT 1)|(SELECT MAX(x) FROM #)|(SELECT COUNT(*) FROM #)|(SELECT COUNT(*) FROM # HAVING 0)|(SELECT 1 FROM #
    LIMIT 1)|(SELECT $ FROM DUAL WHERE $)|(SELECT 1 LIMIT 0)|EXISTS (SELECT 1 FROM #)|COALESCE($, $)|COALESCE($, 0)|IFNULL($, $)|\
    NULLIF($, $)|IF($, $, $)|CASE WHEN $ THEN $ END|CASE $ WHEN 1 THEN $ ELSE $ END|GREATEST($, $)|LEAST($, NOW())|CONCAT($, $)|\
    CAST($ AS DATE)|CAST($ AS CHAR)|CAST($ AS SIGNED)|CAST($ AS TIME)|CONVERT($ USING utf8mb4)|DATE($)|YEAR($)|DAYOFWEEK($)|\
    ($ + INTERVAL 1 DAY)|DATEDIFF($, $)|UNIX_TIMESTAMP($)|FROM_UNIXTIME($)|FROM_DAYS($)|SEC_TO_TIME($)|TIME_TO_SEC($)|LAST_DAY($)|\
    COALESCE($, NOW())|IFNULL($, CURDATE())|SQRT($)|LN($)|ROUND($, $)|ABS($)|ELT($, 'a')|UNHEX($)|LENGTH($)|LPAD($, -1, '')|\
    REPEAT('a', 1e9)|INET_ATON($)|nothing($)|NOW()|DATABASE()|LAST_INSERT_ID($)|ROW_NUMBER() OVER ()|LAG($) OVER ()|\
    SUM($) OVER (ROWS BETWEEN 2 PRECEDING AND 1 PRECEDING)|FIRST_VALUE($) OVER (ORDER BY 1 + 1 ROWS BETWEEN 1 FOLLOWING AND 2 FOLLOWING)";

const AGGREGATES: &str = "COUNT(*)|COUNT($)|MAX($)|MIN($)|SUM($)|AVG($)|BIT_OR($)|GROUP_CONCAT($)|ANY_VALUE($)|COALESCE(SUM($), 0)|\
    (SELECT MAX(p.x))|$|$|$";

/// `EXCEPT` has simple operands, since one that is a `UNION` can crash MySQL 9.7.
///
/// `$` is an expression, `^` one that may be an aggregate, `#` a source, and `~` a query.
const QUERIES: &str = "SELECT * FROM # p|SELECT $ x, $ y, $ z FROM # p|SELECT $ x, $ y, $ z FROM # p|SELECT DISTINCT $ x, p.y, p.z FROM # p|\
    SELECT q.x, p.y, $ z FROM # p LEFT JOIN # q ON p.x = q.x|SELECT q.* FROM # p LEFT JOIN # q ON FALSE ORDER BY RAND()|\
    SELECT p.x, $ y, q.z FROM # p RIGHT JOIN # q ON p.x = q.x|SELECT x, q.y, p.z FROM # p LEFT JOIN # q USING (x)|\
    SELECT * FROM # p NATURAL RIGHT JOIN # q|SELECT p.x, q.y, r.z FROM # p LEFT JOIN (# q JOIN # r) ON p.x = r.x|\
    SELECT p.x, q.y, q.x + 1 z FROM # p JOIN # q|SELECT (SELECT q.x) x, COALESCE(q.x, q.y) y, p.z FROM # p LEFT JOIN # q ON FALSE|\
    SELECT ^ x, ^ y, COUNT(*) z FROM # p|SELECT $ x, p.y, 1 z FROM # p HAVING COUNT(*) >= 0|SELECT p.x, ^ y, ^ z FROM # p GROUP BY p.x|\
    SELECT p.x, p.y, ^ z FROM # p GROUP BY p.x, p.y WITH ROLLUP|SELECT 1 x, $ y, COUNT(*) z FROM # p GROUP BY 1, 2 WITH ROLLUP|\
    SELECT p.* FROM # p WHERE $|(~) UNION (~)|(~) UNION ALL (~)|SELECT * FROM a UNION SELECT * FROM #|\
    SELECT $ x, p.y, p.z FROM # p EXCEPT SELECT * FROM #|SELECT * FROM # INTERSECT SELECT p.x, $, p.z FROM # p|\
    WITH w AS (~) SELECT * FROM w|WITH w AS (~) SELECT w.x, p.y, w.z FROM a p LEFT JOIN w ON FALSE|\
    WITH RECURSIVE w AS (SELECT 1 x, 1 y, 1 z UNION SELECT NULL, y, z FROM w) SELECT * FROM w|\
    SELECT q.* FROM # p LEFT JOIN LATERAL (SELECT $ x, 1 y, p.x z) q ON FALSE|\
    SELECT p.* FROM a LEFT JOIN JSON_TABLE('[]', '$[*]' COLUMNS (x FOR ORDINALITY, y INT PATH '$', z INT EXISTS PATH '$')) p ON TRUE";

struct Generator {
    rng: Rng,
    views: Vec<String>,
}

impl Generator {
    fn any(&mut self, templates: &str, depth: u8) -> String {
        let template = self.rng.choice(Vec::from_iter(templates.split('|'))).unwrap();
        let (mut sql, mut is_quoted, below) = (String::new(), false, depth.saturating_sub(1));
        for letter in template.chars() {
            is_quoted ^= letter == '\'';
            sql += &match letter {
                _ if is_quoted => letter.into(),
                '$' if depth == 0 || self.rng.u8(..5) < 2 => self.any("p.x|p.y|p.z", 0),
                '$' => self.any(EXPRESSIONS, below),
                '^' => self.any(AGGREGATES, depth),
                '~' => self.any(QUERIES, below),
                '#' => match self.rng.u8(..8) {
                    0 | 1 if !self.views.is_empty() => {
                        self.rng.choice(&self.views).unwrap().clone()
                    }
                    2 if depth > 0 && templates == QUERIES => {
                        format!("({})", self.any(QUERIES, below))
                    }
                    _ => self.any("a|b|c|e|g", 0),
                },
                _ => letter.into(),
            };
        }
        sql
    }
}

#[test]
fn a_column_that_is_called_non_null_never_is_null() {
    let seeds = env::var("MYSQL_TEST_NULL_SEEDS").map_or(1, |count| count.parse().unwrap());
    for seed in 0..seeds {
        Database::on_every_server().iter().for_each(|database| compare(database, seed));
    }
}

fn compare(database: &Database, seed: u64) {
    // The laxest mode allows the most.
    let url = database.url() + "?session-variables=sql_mode=''";
    let mut conn = Connection::connect(&url).unwrap();
    conn.run_script("schema", SCHEMA.as_bytes()).unwrap();
    let mut generator = Generator { rng: Rng::with_seed(seed), views: Vec::new() };
    for number in 0..60 {
        let (algorithm, query) = (generator.any("MERGE|TEMPTABLE", 0), generator.any(QUERIES, 1));
        let create = format!("CREATE ALGORITHM = {algorithm} VIEW v{number} AS {query}");
        if query.matches(" v").count() < 2 && conn.query(create, ()).execute().is_ok() {
            generator.views.push(format!("v{number}"));
        }
    }
    let folder = Folder::package(database);
    let calls = (0..1000).map(|_| format!("query!(db, {:?});\n", generator.any(QUERIES, 2)));
    folder.write("src/lib.rs", String::from_iter(calls));
    // Each server refuses some.
    let (code, said) = folder.kit(&format!("prepare --url {url}"));
    assert!(code <= 1, "{said}");
    let (mut non_null, mut nulls, mut wrong) = (0, 0, Vec::new());
    for described in folder.descriptions("") {
        let arguments = vec![Value::Null; described.arguments.len()];
        let query = conn.query(&described.sql, arguments).prepared();
        let Ok(rows) = query.all::<Vec<Value<'_>>>() else { continue };
        for (at, column) in described.columns.iter().enumerate() {
            let has_null = rows.iter().any(|row| row[at] == Value::Null);
            (non_null, nulls) =
                (non_null + u32::from(!column.may_be_null), nulls + u32::from(has_null));
            if has_null && !column.may_be_null {
                wrong.push(format!("{} in {}", column.alias, described.sql));
            }
        }
    }
    wrong.sort_by_key(String::len);
    let server = conn.session().server_version();
    assert!(wrong.is_empty(), "{server}, seed {seed}:\n{}", wrong.join("\n"));
    assert!(non_null > 200 && nulls > 200, "{server}: {non_null} and {nulls} prove little");
}
