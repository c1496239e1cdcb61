//! A private server, for a test that needs other options or would disturb its neighbours.

use std::path::PathBuf;
use std::process::{Command, Output};
use std::{env, fs};

use super::runner::{self, Mode, ServerTest};
use super::{Adapter, Server, unique_name};

/// Stops and deletes its server when dropped. A start takes seconds, so make one in a plain
/// `#[test]` and let [`run`](Self::run) go through the runtimes.
pub(crate) struct Throwaway {
    server: Server,
    instance: Instance,
}

impl Throwaway {
    /// Starts the server that `tests/servers` calls `name`, with extra server options.
    pub(crate) fn start(name: &str, server_args: &str) -> Self {
        Self::start_with(name, &[("MYSQL_TEST_SERVER_ARGS", server_args)])
    }

    /// As [`start`](Self::start), with any of the settings that `tests/servers` reads.
    pub(crate) fn start_with(name: &str, settings: &[(&str, &str)]) -> Self {
        // Not the temporary directory, which may be too long for a socket's path.
        let state = PathBuf::from(format!("/tmp/mysql.{}", unique_name()));
        let instance = Instance { name: name.into(), state };
        succeed(instance.command().args(["up", name]).envs(settings.iter().copied()));
        let status = succeed(instance.command().arg("status"));
        let url = status.split_whitespace().find(|word| word.starts_with("mysql://"));
        Self { server: Server::at(url.expect("the new server has no URL")), instance }
    }

    pub(crate) fn server(&self) -> &Server {
        &self.server
    }

    /// Runs `test` on every runtime in turn: `run(EVERY_MODE, |server| Box::pin(test(server)))`.
    pub(crate) fn run(&self, modes: &[Mode], test: ServerTest) {
        for adapter in Adapter::ALL {
            runner::in_turn(adapter, &self.instance.name, &[&self.server], modes, test);
        }
    }

    /// A file in the server's data directory.
    pub(crate) fn read(&self, file: &str) -> Vec<u8> {
        fs::read(self.instance.state.join(&self.instance.name).join("data").join(file)).unwrap()
    }

    /// Ends the server's process at once, as a crash would.
    pub(crate) fn kill(&self) {
        let pid = fs::read_to_string(self.instance.state.join(&self.instance.name).join("pid"));
        succeed(Command::new("sh").args(["-c", "kill -KILL $0", pid.unwrap().trim()]));
    }

    /// Stops the server, and starts it on the same data and port.
    pub(crate) fn restart(&self) {
        succeed(self.instance.command().args(["restart", &self.instance.name]));
    }
}

struct Instance {
    name: String,
    state: PathBuf,
}

impl Instance {
    fn command(&self) -> Command {
        let script = env::var_os("MYSQL_TEST_SERVERS")
            .expect("MYSQL_TEST_SERVERS is not set. Run `tests/run`; see docs/testing.md");
        let mut command = Command::new(script);
        command.env("MYSQL_TEST_STATE", &self.state);
        command
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // A directory that stays lets `tests/run` try again.
        if self.command().arg("down").output().is_ok_and(|output| output.status.success()) {
            _ = fs::remove_dir_all(&self.state);
        }
    }
}

fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}
