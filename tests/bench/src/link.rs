//! A relay on loopback that delays each direction by a set time, and never limits the bandwidth.
//! It is a process of its own, so that its CPU and its heap are not the client's.

use std::collections::VecDeque;
use std::io::{self, ErrorKind::WouldBlock, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::Result;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;

use crate::foreign::Process;
use crate::measure::quantile;
use crate::server::Endpoint;

pub struct Link {
    /// The server, as seen through the link.
    pub endpoint: Endpoint,
    _relay: Process,
}

impl Link {
    pub fn start(server: &Endpoint, each_way: Duration) -> Result<Self> {
        let (address, delay) = (format!("{}:{}", server.host, server.port), each_way.as_micros());
        let arguments = ["--relay", &address, &delay.to_string()];
        let relay = Process::start(Command::new(env::current_exe()?).args(arguments))?;
        let port = relay.ask("port")?.parse()?;
        let endpoint = Endpoint { host: "127.0.0.1".into(), port, ..server.clone() };
        Ok(Self { endpoint, _relay: relay })
    }

    /// The median time of a ping, which shows how exact the delay is.
    pub fn round_trip(&self, pings: usize) -> Result<Duration> {
        let mut conn = mysql_blocking::Connection::connect(self.endpoint.options())?;
        let ping = |_| {
            let start = Instant::now();
            conn.ping().map(|()| start.elapsed().as_secs_f64())
        };
        let times = (0..pings).map(ping).collect::<Result<Vec<_>, _>>()?;
        Ok(Duration::from_secs_f64(quantile(&times, 0.5)))
    }
}

/// What runs in the relay's process.
pub fn child(server: String, microseconds: &str) -> Result<()> {
    // Linux otherwise rounds each wait up by 50 µs. New threads inherit this.
    #[cfg(target_os = "linux")]
    rustix::thread::set_current_timer_slack(std::num::NonZero::new(1))?;
    let delay = Duration::from_micros(microseconds.parse()?);
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let port = listener.local_addr()?.port();
    thread::spawn(move || {
        for client in listener.incoming().map_while(Result::ok) {
            let server = server.clone();
            // A failure closes both sockets, and the client reports that.
            thread::spawn(move || relay([client, TcpStream::connect(server)?], delay));
        }
    });
    io::stdin().lines().try_for_each(|request| request.map(|_| println!("{port}")))?;
    Ok(())
}

fn relay(sockets: [TcpStream; 2], delay: Duration) -> io::Result<()> {
    for socket in &sockets {
        socket.set_nodelay(true)?;
        socket.set_nonblocking(true)?;
    }
    let [client, server] = &sockets;
    let mut lanes = [Lane::new(client, server), Lane::new(server, client)];
    let (mut buffer, mut waits) = (vec![0; 256 << 10], Vec::new());
    loop {
        let mut wake = None;
        waits.clear();
        for lane in &mut lanes {
            match lane.deliver() {
                Ok(due) => wake = wake.into_iter().chain(due).min(),
                Err(error) if error.kind() == WouldBlock => {
                    waits.push(PollFd::new(lane.to, PollFlags::OUT));
                }
                Err(error) => return Err(error),
            }
            waits.extend(lane.is_open.then(|| PollFd::new(lane.from, PollFlags::IN)));
        }
        if waits.is_empty() && wake.is_none() {
            return Ok(());
        }
        // Unlike a runtime's timer, this is finer than a millisecond.
        let left = wake.map(|due| Timespec::try_from(due.duration_since(Instant::now())));
        let left = left.transpose().map_err(io::Error::other)?;
        if retry_on_intr(|| poll(&mut waits, left.as_ref()))? > 0 {
            lanes.iter_mut().try_for_each(|lane| lane.receive(&mut buffer, delay))?;
        }
    }
}

/// One direction.
struct Lane<'a> {
    from: &'a TcpStream,
    to: &'a TcpStream,
    is_open: bool,
    /// Each read, and when it is due. An empty one is the end of the stream.
    in_flight: VecDeque<(Instant, Vec<u8>)>,
    /// How much of the first has been written.
    written: usize,
}

impl<'a> Lane<'a> {
    fn new(from: &'a TcpStream, to: &'a TcpStream) -> Self {
        Self { from, to, is_open: true, in_flight: VecDeque::new(), written: 0 }
    }

    fn receive(&mut self, buffer: &mut [u8], delay: Duration) -> io::Result<()> {
        if self.is_open {
            let len = match self.from.read(buffer) {
                Err(error) if error.kind() == WouldBlock => return Ok(()),
                read => read?,
            };
            self.in_flight.push_back((Instant::now() + delay, buffer[..len].to_vec()));
            self.is_open = len > 0;
        }
        Ok(())
    }

    /// Writes what is due, and returns when more will be.
    fn deliver(&mut self) -> io::Result<Option<Instant>> {
        while let Some((due, bytes)) = self.in_flight.front() {
            if *due > Instant::now() {
                return Ok(Some(*due));
            } else if bytes.is_empty() {
                self.to.shutdown(Shutdown::Write)?;
            } else {
                self.written += self.to.write(&bytes[self.written..])?;
            }
            if self.written == bytes.len() {
                self.written = 0;
                self.in_flight.pop_front();
            }
        }
        Ok(None)
    }
}
