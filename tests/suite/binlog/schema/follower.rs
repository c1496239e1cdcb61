//! Follows a server's log, and compares the outcome with what the server shows and logs.

use std::collections::{BTreeMap, BTreeSet};

use mysql_driver::Result;
use mysql_proto::binlog::{Body, Dialect, EventDecoder, Header, Logged, Schema, Table, TableName};

use crate::support::{Conn, Throwaway};

const DATABASES: [&str; 2] = ["one", "two"];

pub(super) struct Follower<'a> {
    throwaway: &'a Throwaway,
    /// Runs the DDL, under whatever settings that leaves.
    user: Conn,
    observer: Conn,
    file: String,
    position: usize,
    events: EventDecoder,
    pub(super) schema: Schema,
    pub(super) shown: BTreeMap<TableName, String>,
    pub(super) columns: BTreeMap<TableName, Vec<String>>,
    pub(super) maps: u64,
    pub(super) faults: Vec<String>,
}

impl<'a> Follower<'a> {
    pub(super) async fn start(throwaway: &'a Throwaway) -> Result<Self> {
        let server = throwaway.server();
        let numbers = server.version().split(['.', '-']).take(3);
        let version = numbers.fold(0, |all, part| all * 100 + part.parse::<u32>().unwrap());
        let dialect = Dialect { is_mariadb: server.is_mariadb(), version, folds_case: false };
        let mut observer = server.connect().await?;
        observer.query("SET sql_mode = '', foreign_key_checks = 0", ()).execute().await?;
        let path: String = observer.query("SELECT @@log_bin_index", ()).one().await?;
        let index = throwaway.read(path.rsplit('/').next().unwrap());
        let file = String::from_utf8(index).unwrap().trim().rsplit('/').next().unwrap().into();
        let mut schema = Schema::new(dialect);
        schema.note_all_databases_defined();
        let mut follower = Self {
            throwaway,
            user: server.connect().await?,
            observer,
            file,
            position: 4,
            events: EventDecoder::default(),
            schema: schema.clone(),
            shown: BTreeMap::new(),
            columns: BTreeMap::new(),
            maps: 0,
            faults: Vec::new(),
        };
        follower.read_log()?;
        follower.schema = schema;
        Ok(follower)
    }

    /// Follows the new statements. Gives the tables that they reach, and the last table map.
    fn read_log(&mut self) -> Result<(BTreeSet<TableName>, Option<Vec<u8>>)> {
        let (log, mut reached, mut map) = (self.throwaway.read(&self.file), BTreeSet::new(), None);
        while let Some(header) = Header::decode(&log[self.position..]) {
            let event = self.events.decode(&log[self.position..][..header.len as usize])?;
            self.position += header.len as usize;
            match event.body {
                Body::Query { sql, .. } => {
                    let logged = Logged::new(event.data, sql, self.schema.dialect());
                    self.schema.apply(&logged);
                    reached.extend(logged.reach().tables);
                }
                Body::TableMap(_) => map = Some(event.data.to_vec()),
                _ => {}
            }
        }
        Ok((reached, map))
    }

    /// Runs a statement, and gives the server's error or why tables are unknown after it.
    pub(super) async fn step(
        &mut self,
        sql: &str,
        must_equal: bool,
    ) -> Result<Result<Vec<String>>> {
        let outcome = match self.user.query(sql, ()).execute().await {
            Err(error) if error.code().is_none() => return Err(error.with_context(sql)),
            outcome => outcome,
        };
        let (reached, _) = self.read_log()?;
        if let (Err(_), true) = (&outcome, reached.is_empty()) {
            return Ok(outcome.map(|_| Vec::new()));
        }
        let before = self.shown.clone();
        let expected = self.look(&reached).await?;
        let mut unknown = Vec::new();
        for name @ (database, table) in self.shown.clone().keys() {
            if let Err(reason) = self.schema.ensure_known(database, table) {
                unknown.push(format!("{table}: {reason}"));
                self.schema.define_table(database, table, &self.shown[name]);
            }
            if reached.contains(name)
                && let Some(fault) = self.compare_maps(name, must_equal).await?
            {
                let old = before.get(name).map_or("", String::as_str);
                self.faults.push(format!("{old}\n{sql}\n{}\n{fault}", self.shown[name]));
            }
        }
        if must_equal && outcome.is_ok() && unknown.is_empty() && self.schema != expected {
            let [ours, its] = [&self.schema, &expected].map(Schema::to_string);
            let only = |one: &str, other: &str| {
                one.split(";t:")
                    .filter(|it| !other.split(";t:").any(|same| same == *it))
                    .collect::<Vec<_>>()
                    .join("\n")
            };
            let old: Vec<_> = reached.iter().filter_map(|name| before.get(name).cloned()).collect();
            let (old, ours, its) = (old.join("\n"), only(&ours, &its), only(&its, &ours));
            self.faults.push(format!("{old}\n{sql}\nfollowed {ours}\nshown    {its}"));
        }
        assert_eq!(self.schema.to_string().parse::<Schema>()?, self.schema);
        // One fault is not to cause the next. A temporary table is only in the followed schema.
        if !self.schema.to_string().contains(";h:") {
            self.schema = expected;
        }
        Ok(outcome.map(|_| unknown))
    }

    /// The schema that the server shows. Only new and `reached` tables are asked for anew.
    async fn look(&mut self, reached: &BTreeSet<TableName>) -> Result<Schema> {
        let mut schema = Schema::new(self.schema.dialect());
        schema.note_all_databases_defined();
        let sql = "SELECT schema_name, default_character_set_name FROM information_schema.schemata \
            WHERE schema_name IN (?, ?)";
        let [one, two] = DATABASES;
        let databases: Vec<(String, String)> = self.observer.query(sql, (one, two)).all().await?;
        let mut old = std::mem::take(&mut self.shown);
        for (database, set) in databases {
            schema.define_database(&database, &set);
            schema.note_all_tables_defined(&database);
            let sql = format!("SHOW FULL TABLES IN {database} WHERE table_type <> 'VIEW'");
            let tables: Vec<(String, String)> = self.observer.query(&sql, ()).all().await?;
            for (table, _) in tables {
                let name = (database.clone(), table);
                let text = match old.remove(&name).filter(|_| !reached.contains(&name)) {
                    Some(text) => text,
                    None => {
                        let sql = format!("SHOW CREATE TABLE {}", quoted(&name));
                        let (_, text): (String, Vec<u8>) =
                            self.observer.query(&sql, ()).one().await?;
                        String::from_utf8_lossy(&text).into_owned()
                    }
                };
                schema.define_table(&name.0, &name.1, &text);
                self.shown.insert(name, text);
            }
        }
        let columns = |text: &str| {
            let name = |line: &str| Some(line.strip_prefix("  `")?.split('`').next()?.to_owned());
            text.lines().filter_map(name).collect()
        };
        self.columns =
            self.shown.iter().map(|(name, text)| (name.clone(), columns(text))).collect();
        Ok(schema)
    }

    /// Has a row logged with each level of metadata, and says how the maps differ once completed.
    async fn compare_maps(
        &mut self,
        name: &TableName,
        has_members: bool,
    ) -> Result<Option<String>> {
        let Dialect { is_mariadb, version, .. } = self.schema.dialect();
        let levels: &[&str] = match (is_mariadb, version) {
            (true, _) => &["FULL", "MINIMAL", "NO_LOG"],
            (false, 80000..) => &["FULL", "MINIMAL"],
            _ => &[""],
        };
        let mut full = None;
        for level in levels {
            let set =
                (!level.is_empty()).then(|| format!("SET GLOBAL binlog_row_metadata = {level}"));
            let insert = format!("INSERT IGNORE INTO {} () VALUES ()", quoted(name));
            for sql in set.into_iter().chain([insert, format!("DELETE FROM {}", quoted(name))]) {
                // Some tables take no row of defaults.
                _ = self.observer.query(&sql, ()).execute().await;
            }
            let Some(map) = self.read_log()?.1 else { return Ok(None) };
            let mut table = Table::decode(&map, is_mariadb)?;
            if let Err(error) = self.schema.complete(&mut table) {
                return Ok(Some(error.to_string()));
            }
            let mut outline = table.outline();
            outline
                .retain(|line| has_members || !(line.contains("Enum(") || line.contains("Set(")));
            let full = full.get_or_insert_with(|| outline.clone());
            if let Some((full, completed)) = full.iter().zip(&outline).find(|(it, ours)| it != ours)
            {
                return Ok(Some(format!("FULL has {full}\n{level} has {completed}")));
            }
        }
        self.maps += 1;
        Ok(None)
    }
}

fn quoted((database, table): &TableName) -> String {
    format!("`{database}`.`{}`", table.replace('`', "``"))
}
