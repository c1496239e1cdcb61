//! A scripted server on a loopback thread, for what no real one can be made to do.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread::{self, JoinHandle};

use mysql_driver::{Options, Result, SslMode};

use super::{Conn, packet};

/// Dropping it waits for the script to end, and fails the test if the script failed. So declare
/// it before the connection, which is then dropped first.
pub(crate) struct Peer {
    address: SocketAddr,
    thread: Option<JoinHandle<()>>,
}

impl Peer {
    /// Plays `script` to the first client, then hangs up.
    pub(crate) fn start(script: impl FnOnce(&mut Script) + Send + 'static) -> Self {
        Self::listen(|listener| script(&mut Script::accept(listener)))
    }

    /// Hands the listener to `serve`, which may [accept](Script::accept) several clients.
    pub(crate) fn listen(serve: impl FnOnce(&TcpListener) + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let thread = thread::Builder::new().name("scripted peer".into());
        Self { address, thread: Some(thread.spawn(move || serve(&listener)).unwrap()) }
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    /// Logs in as `user` with the password `secret`, without TLS.
    pub(crate) fn options(&self) -> Options {
        let options = Options::new().host("127.0.0.1").port(self.address.port());
        options.user("user").password("secret").ssl_mode(SslMode::Disabled)
    }

    pub(crate) async fn connect(&self) -> Result<Conn> {
        Conn::connect(self.options()).await
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take().filter(|_| !thread::panicking()) {
            assert!(thread.join().is_ok(), "the scripted peer failed");
        }
    }
}

/// The server's end of one connection.
pub(crate) struct Script {
    pub(crate) socket: TcpStream,
    /// The sequence id of the next frame.
    pub(crate) sequence: u8,
}

impl Script {
    pub(crate) fn accept(listener: &TcpListener) -> Self {
        let (socket, _) = listener.accept().unwrap();
        socket.set_nodelay(true).unwrap();
        Self { socket, sequence: 0 }
    }

    /// Greets with `capabilities` on top of the basic ones, and accepts any login.
    pub(crate) fn log_in(&mut self, capabilities: u32) {
        self.send(&packet::greeting(capabilities, "mysql_native_password"));
        self.receive();
        self.send(packet::OK);
    }

    pub(crate) fn send(&mut self, payload: &[u8]) {
        self.send_all(&[payload]);
    }

    /// Sends a frame for each payload, in one write.
    pub(crate) fn send_all(&mut self, payloads: &[&[u8]]) {
        let mut bytes = Vec::new();
        for payload in payloads {
            bytes.extend(packet::frame(self.sequence, payload));
            self.sequence = self.sequence.wrapping_add(1);
        }
        self.send_raw(&bytes);
    }

    pub(crate) fn send_raw(&mut self, bytes: &[u8]) {
        self.socket.write_all(bytes).unwrap();
    }

    /// The next frame's payload. What is sent next is numbered as its reply.
    pub(crate) fn receive(&mut self) -> Vec<u8> {
        let header = self.receive_raw(4);
        self.sequence = header[3].wrapping_add(1);
        self.receive_raw(packet::length(&header))
    }

    pub(crate) fn receive_raw(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.socket.read_exact(&mut bytes).unwrap();
        bytes
    }

    /// Waits for the client to hang up, and returns what it sent until then.
    pub(crate) fn receive_rest(&mut self) -> Vec<u8> {
        let mut rest = Vec::new();
        // A client that leaves bytes unread hangs up with a reset.
        _ = self.socket.read_to_end(&mut rest);
        rest
    }
}
