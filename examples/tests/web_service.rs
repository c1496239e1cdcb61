//! Talks HTTP to the running example.

use std::io::{Read, Write};
use std::net::TcpStream;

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
        std::thread::scope(|scope| {
            for (from, to) in [(1, 2), (2, 1)] {
                scope.spawn(move || (0..20).for_each(|_| assert_eq!(pay(from, to, 1), 200)));
            }
        });
        let ada = r#"{"id":1,"owner":"Ada","cents":400}"#;
        assert_eq!(request(&service, "GET /accounts/1", ""), (200, ada.into()));
        assert_eq!(request(&service, "GET /accounts/9", "").0, 404);
    }
}
