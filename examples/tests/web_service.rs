//! Talks HTTP to the running example.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::{Duration, SystemTime};

use chrono::{DateTime, Utc};
use mysql_blocking::Connection;

use crate::support::{Database, Service};

/// Returns the status and the body.
fn request(service: &Service, target: &str, body: &str) -> (u16, String) {
    let mut socket = TcpStream::connect(&service.address).unwrap();
    let headers = "Host: bank\r\nConnection: close\r\nContent-Type: application/json";
    let length = body.len();
    write!(socket, "{target} HTTP/1.1\r\n{headers}\r\nContent-Length: {length}\r\n\r\n{body}")
        .unwrap();
    let mut response = String::new();
    socket.read_to_string(&mut response).unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
}

#[test]
fn money_moves_whole_or_not_at_all() {
    for database in Database::on_every_server() {
        let service = Service::start("web_service", &["127.0.0.1:0", &database.url()]);
        let open = |owner| {
            request(&service, "POST /accounts", &format!(r#"{{"owner":"{owner}","cents":500}}"#)).0
        };
        assert_eq!([open("Ada"), open("O'Neill"), open("Ada")], [200, 200, 409]);

        let pay = |from, to, cents| {
            let transfer = format!(r#"{{"from":{from},"to":{to},"cents":{cents}}}"#);
            request(&service, "POST /transfers", &transfer).0
        };
        assert_eq!([pay(1, 2, 100), pay(1, 2, 401), pay(1, 9, 1)], [200, 409, 404]);
        // These lock the two rows in opposite orders.
        thread::scope(|scope| {
            for (from, to) in [(1, 2), (2, 1)] {
                scope.spawn(move || (0..20).for_each(|_| assert_eq!(pay(from, to, 1), 200)));
            }
        });
        let ada = r#"{"id":1,"owner":"Ada","cents":400}"#;
        assert_eq!(request(&service, "GET /accounts/1", ""), (200, ada.into()));
        assert_eq!(request(&service, "GET /accounts/9", "").0, 404);
    }
}

#[test]
fn a_search_is_filtered_and_paged() {
    for database in Database::on_every_server() {
        let service = Service::start("web_service", &["127.0.0.1:0", &database.url()]);
        for (owner, cents) in [("Ada", 5), ("Adam", 50), ("Bob", 500), ("100%", 5)] {
            request(
                &service,
                "POST /accounts",
                &format!(r#"{{"owner":"{owner}","cents":{cents}}}"#),
            );
        }
        let search = |query: &str| -> Vec<serde_json::Value> {
            serde_json::from_str(&request(&service, &format!("GET /accounts?{query}"), "").1)
                .unwrap()
        };
        for (query, ids) in [
            ("", &[1, 2, 3, 4][..]),
            ("owner=Ada&min_cents=10", &[2]),
            ("owner=%25", &[4]),
            ("owner=&min_cents=&since=", &[1, 2, 3, 4]),
            ("owner=%F0%9F%98%80x", &[]),
            ("after=1&limit=2", &[2, 3]),
            ("since=2020-01-01T00:00:00Z&limit=1", &[1]),
            ("since=2037-01-01T00:00:00Z", &[]),
        ] {
            let found = Vec::from_iter(search(query).iter().map(|one| one["id"].as_u64().unwrap()));
            assert_eq!(found, ids, "{query}");
        }
        let opened: DateTime<Utc> = search("")[0]["opened"].as_str().unwrap().parse().unwrap();
        assert!((DateTime::<Utc>::from(SystemTime::now()) - opened).num_minutes().abs() < 10);
    }
}

#[test]
fn every_request_is_answered_while_connections_are_killed() {
    for database in Database::on_every_server() {
        let service = &Service::start("web_service", &["127.0.0.1:0", &database.url()]);
        for owner in ["Ada", "Bob"] {
            request(service, "POST /accounts", &format!(r#"{{"owner":"{owner}","cents":500}}"#));
        }
        let mut killer = Connection::connect(database.url()).unwrap();
        let others = "SELECT id FROM information_schema.PROCESSLIST WHERE db = DATABASE() AND id <> CONNECTION_ID()";
        let client = || {
            for _ in 0..60 {
                let paid = request(service, "POST /transfers", r#"{"from":1,"to":2,"cents":1}"#);
                let found = request(service, "GET /accounts", "");
                assert_eq!((paid.0, found.0), (200, 200), "{paid:?}, {found:?}");
            }
        };
        let mut kills = 0;
        thread::scope(|scope| {
            let clients = [(); 4].map(|()| scope.spawn(client));
            while !clients.iter().all(|client| client.is_finished()) {
                let ids = killer.query(others, ()).all::<u64>().unwrap();
                let id = fastrand::choice(ids).unwrap_or_default();
                kills += usize::from(killer.query(format!("KILL {id}"), ()).execute().is_ok());
                thread::sleep(Duration::from_millis(40));
            }
        });
        let found: serde_json::Value = request(service, "GET /accounts", "").1.parse().unwrap();
        let payments = found[0]["payments"].as_array().unwrap().len();
        assert_eq!((&found[0]["cents"], payments, kills > 0), (&260.into(), 240, true));
        let metrics = request(service, "GET /metrics", "").1;
        for name in [
            "db_client_connection_count{state=\"idle\"} ",
            "db_client_operation_duration_seconds_count ",
        ] {
            assert!(metrics.contains(name), "{metrics}");
        }
    }
}
