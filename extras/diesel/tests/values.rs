//! Values on their way in and out, beside what the plain driver sees.

use bigdecimal::BigDecimal;
use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use diesel::connection::{LoadConnection, SimpleConnection};
use diesel::data_types::MysqlTime;
use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::result::Error;
use diesel::sql_types::*;

use crate::support::{Database, users};

diesel::table! {
    things {
        id -> Integer,
        flag -> Bool,
        tiny -> TinyInt,
        big -> Unsigned<BigInt>,
        real -> Float,
        exact -> Numeric,
        text -> Nullable<Text>,
        bytes -> Binary,
        day -> Date,
        moment -> Timestamp,
        time -> Time,
    }
}

#[derive(Debug, Insertable, PartialEq, Queryable)]
struct Thing {
    id: i32,
    flag: bool,
    tiny: i8,
    big: u64,
    real: f32,
    exact: BigDecimal,
    text: Option<String>,
    bytes: Vec<u8>,
    day: NaiveDate,
    moment: NaiveDateTime,
    time: NaiveTime,
}

fn thing(id: i32, random: &mut fastrand::Rng) -> Thing {
    let day = NaiveDate::from_num_days_from_ce_opt(random.i32(400_000..3_000_000)).unwrap();
    let (seconds, nanos) = (random.u32(..86_400), random.u32(..1_000_000) * 1000);
    let time = NaiveTime::from_num_seconds_from_midnight_opt(seconds, nanos).unwrap();
    let size = if id % 500 == 7 { 100_000 } else { random.usize(..40) };
    Thing {
        id,
        flag: random.bool(),
        tiny: random.i8(..),
        big: random.u64(..),
        real: random.f32(),
        exact: BigDecimal::new(random.i64(..).into(), random.i64(-16..=30)),
        text: random.bool().then(|| (0..id % 9).map(|_| random.char(..)).collect()),
        bytes: (0..size).map(|_| random.u8(..)).collect(),
        day,
        moment: day.and_time(time),
        time,
    }
}

#[test]
fn generated_rows_are_stored_and_read_as_they_are() {
    let mut random = fastrand::Rng::with_seed(1);
    let rows = Vec::from_iter((0..1500).map(|id| thing(id, &mut random)));
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        let create = "CREATE TABLE things (id INT PRIMARY KEY, flag BOOLEAN, tiny TINYINT,
            big BIGINT UNSIGNED, `real` FLOAT, exact DECIMAL(65, 30), text TEXT, bytes MEDIUMBLOB,
            day DATE, moment DATETIME(6), time TIME(6)) CHARSET utf8mb4";
        conn.batch_execute(create).unwrap();
        assert_eq!(diesel::insert_into(things::table).values(&rows).execute(conn), Ok(rows.len()));
        assert!(things::table.order(things::id).load::<Thing>(conn).unwrap() == rows);

        let stored = "SELECT CONCAT_WS(' ', tiny, big, day, moment, time) FROM things ORDER BY id";
        for (row, stored) in rows.iter().zip(database.column(stored)) {
            let Thing { tiny, big, day, time, .. } = row;
            let time = time.format("%T%.6f");
            assert_eq!(stored, format!("{tiny} {big} {day} {day} {time} {time}"));
        }
    }
}

#[test]
fn a_column_is_converted_to_the_type_that_the_query_declares() {
    macro_rules! read {
        ($conn:expr, $sql:expr, $sql_type:ty) => {
            diesel::select(sql::<$sql_type>($sql)).get_result($conn)
        };
    }
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        let day = NaiveDate::from_ymd_opt(2024, 2, 29).unwrap();
        assert_eq!(read!(conn, "' 42 '", Integer), Ok(42));
        assert_eq!(read!(conn, "'1.5'", Double), Ok(1.5));
        assert_eq!(read!(conn, "42", Text), Ok("42".to_owned()));
        assert_eq!(read!(conn, "1.50", Text), Ok("1.50".to_owned()));
        assert_eq!(read!(conn, "DATE'2024-02-29'", Text), Ok(day.to_string()));
        assert_eq!(read!(conn, "'2024-02-29'", Date), Ok(day));
        assert_eq!(read!(conn, "'2024-02-29 01:02:03'", Timestamp).ok(), day.and_hms_opt(1, 2, 3));
        assert_eq!(read!(conn, "'01:02:03'", Time).ok(), NaiveTime::from_hms_opt(1, 2, 3));
        assert_eq!(read!(conn, "NULL", Nullable<Integer>), Ok(None::<i32>));
        let long: MysqlTime = read!(conn, "TIME'-838:59:58'", Time).unwrap();
        assert_eq!((long.neg, long.day, long.hour, long.second), (true, 0, 838, 58));
        conn.batch_execute("CREATE TABLE flags (flag BIT(9)); INSERT INTO flags VALUES (257)")
            .unwrap();
        assert_eq!(read!(conn, "flag FROM flags", Integer), Ok(257));

        let wrong: QueryResult<NaiveDate> = read!(conn, "'soon' AS due", Date);
        assert!(wrong.unwrap_err().to_string().contains("`due`"));
        let wrong: QueryResult<i32> = read!(conn, "'4x'", Integer);
        assert!(matches!(wrong, Err(Error::DeserializationError(_))));
        assert_eq!(read!(conn, "1", Integer), Ok(1));
    }
}

#[test]
fn an_argument_that_no_server_can_take_is_named() {
    for database in Database::on_every_server() {
        let far = NaiveDate::from_ymd_opt(10_000, 1, 1).unwrap();
        let query = diesel::select((1.into_sql::<Integer>(), far.into_sql::<Date>()));
        let error = query.execute(&mut database.connect()).unwrap_err();
        assert!(
            matches!(&error, Error::SerializationError(why) if why.to_string().contains("argument 2"))
        );
    }
}

#[test]
fn rows_outlive_their_cursor_and_are_found_by_name() {
    use diesel::row::NamedRow;
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        let cursor = conn.load(users::table.order(users::id).select(users::name)).unwrap();
        assert_eq!(cursor.len(), 2);
        let rows = cursor.collect::<QueryResult<Vec<_>>>().unwrap();
        let names = rows.iter().map(|row| NamedRow::get::<Text, String>(row, "name").unwrap());
        assert_eq!(Vec::from_iter(names), ["Ada", "Bob"]);
    }
}

#[test]
fn the_server_judges_numbers_that_no_column_holds() {
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        let infinity = diesel::select(f64::INFINITY.into_sql::<Double>()).get_result(conn);
        assert_eq!(infinity, Ok(f64::INFINITY));
        let two_thirds = BigDecimal::from(2) / BigDecimal::from(3);
        let rounded = sql::<Text>("CAST(").bind::<Numeric, _>(two_thirds).sql(" AS DECIMAL(5, 3))");
        assert_eq!(diesel::select(rounded).get_result(conn), Ok("0.667".to_owned()));
    }
}

#[test]
fn text_is_not_converted_under_another_character_set() {
    for database in Database::on_every_server() {
        let conn = &mut database.connect();
        conn.batch_execute("SET NAMES latin1").unwrap();
        let text = "é日".into_sql::<Text>();
        let both = diesel::select((text, sql::<Text>("HEX('é')"))).get_result(conn);
        assert_eq!(both, Ok(("é日".to_owned(), "C3A9".to_owned())));
    }
}
