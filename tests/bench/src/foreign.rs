//! Peers in other languages: the programs in `peers/`, each a child process.
//!
//! One reads its server from `PEER_HOST` and the like, and connects on first need. A request is a
//! line of words between tabs, and is answered by a line.
//!
//! | Request | Answer |
//! |---|---|
//! | `cpu` | The nanoseconds of CPU that the process has used |
//! | `Binary` or `Text`, SQL | The [`Checksum`] of the rows |
//! | `point`, `structs` or `gorm`, SQL, count, step | The same, for the keys 1, 1 + step, ... |
//! | `clear` | `ok`; forgets the tasks |
//! | `task` | `ok`; adds one |
//! | `script`, whether a transaction | `ok`; adds one to the last task |
//! | `statement`, whether a read, SQL, literals | `ok`; adds one to the last script |
//! | `play` | The sum of the tasks' digests |

use std::cell::RefCell;
use std::env;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::measure::Contender;
use crate::scan::Checksum;
use crate::server::Endpoint;

#[derive(Clone, Copy)]
pub struct Program {
    pub name: &'static str,
    file: &'static str,
}

pub const C: Program = Program { name: "Connector/C", file: "c" };
pub const GO: Program = Program { name: "go-sql-driver", file: "go" };
pub const GORM: Program = Program { name: "GORM", file: "go" };

impl Program {
    /// `None` if `run` could not build it, and has said so.
    pub fn start(self, endpoint: &Endpoint) -> Result<Option<Process>> {
        let path = env::var_os("MYSQL_BENCH_PEERS").map(|dir| PathBuf::from(dir).join(self.file));
        let Some(path) = path.filter(|path| path.exists()) else { return Ok(None) };
        let mut command = Command::new(path);
        command.envs([
            ("PEER_HOST", &endpoint.host),
            ("PEER_PORT", &endpoint.port.to_string()),
            ("PEER_USER", &endpoint.user),
            ("PEER_PASSWORD", &endpoint.password),
            ("PEER_DATABASE", &endpoint.database),
        ]);
        Process::start(&mut command).map(Some)
    }

    /// Has the program read rows by `request`.
    pub fn reader(
        self,
        endpoint: &Endpoint,
        request: String,
        expected: Checksum,
    ) -> Result<Option<Contender>> {
        Ok(self.start(endpoint)?.map(|process| {
            let asked = process.clone();
            let read = move || asked.ask(&request)?.parse::<Checksum>()?.verify(expected);
            Contender::new(self.name, read).timed_in(process)
        }))
    }
}

/// A child that answers lines, and exits when its input ends.
#[derive(Clone)]
pub struct Process(Rc<RefCell<Pipes>>);

struct Pipes {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Process {
    pub fn start(command: &mut Command) -> Result<Self> {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(child.stdout.take().context("no output")?);
        Ok(Self(Rc::new(RefCell::new(Pipes { child, answers }))))
    }

    pub fn ask(&self, request: &str) -> Result<String> {
        let (Pipes { child, answers }, mut answer) = (&mut *self.0.borrow_mut(), String::new());
        child.stdin.as_mut().context("no input")?.write_all(format!("{request}\n").as_bytes())?;
        answers.read_line(&mut answer)?;
        ensure!(answer.pop() == Some('\n'), "the child process has failed");
        Ok(answer)
    }

    pub fn cpu(&self) -> Result<Duration> {
        Ok(Duration::from_nanos(self.ask("cpu")?.parse()?))
    }
}

impl Drop for Pipes {
    fn drop(&mut self) {
        // This closes its input first.
        _ = self.child.wait();
    }
}
