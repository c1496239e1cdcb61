mod file;
mod foreign;
mod manual;
mod random;
mod text;

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, process};

use super::*;

fn parse(text: &str) -> Options {
    text.parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn refusal(outcome: Result<Options>) -> String {
    let error = outcome.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    error.to_string()
}

/// The addresses in the order that they would be tried.
fn addresses(options: &Options) -> String {
    let each = (0..options.host_count()).map(|index| options.for_host(index).address().to_string());
    each.collect::<Vec<_>>().join(" ")
}

fn password(options: &Options) -> &str {
    str::from_utf8(options.client.password.expose()).unwrap()
}

fn sql(options: &Options) -> Vec<String> {
    let commands = options.init_commands.iter().map(|command| command.0.clone());
    crate::session::demand(options).unwrap().into_iter().chain(commands).collect()
}

/// A directory of option files, removed when dropped.
struct Folder(PathBuf);

impl Folder {
    fn new() -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("options-{}-{}", process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let path = env::temp_dir().join(name);
        fs::create_dir(&path).unwrap();
        Self(path)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.join(name);
        fs::write(&path, content).unwrap();
        #[cfg(unix)]
        fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
        path
    }

    fn read(&self, content: impl AsRef<[u8]>) -> Result<Options> {
        Options::from_option_file(self.write("my.cnf", content))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.0);
    }
}
