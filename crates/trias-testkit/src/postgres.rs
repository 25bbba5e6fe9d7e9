//! Starts a throw-away PostgreSQL server on a free loopback port.

use std::{
    env, fs,
    net::TcpListener,
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use tempfile::TempDir;

/// A running server with an empty database, which is stopped and removed when this is dropped.
#[derive(Debug)]
pub struct Postgres {
    dir: TempDir,
    port: u16,
}

impl Postgres {
    /// Makes a cluster, starts it, and waits until it takes connections.
    pub fn start() -> Self {
        let mut server = Self { dir: TempDir::new().expect("there is a temporary directory"), port: 0 };
        // As root, the server runs as another user.
        fs::set_permissions(server.dir.path(), fs::Permissions::from_mode(0o777)).expect("it is ours");
        let options = ["--no-sync", "--auth=trust", "--username=trias", "--encoding=UTF8", "--no-locale"];
        assert!(server.run("initdb", &options), "initdb failed");
        // Another test can take the port between the look and the start.
        let started = (0..5).any(|_| {
            let free = TcpListener::bind("127.0.0.1:0").and_then(|socket| socket.local_addr());
            server.port = free.expect("there is a free port").port();
            server.launch()
        });
        assert!(started, "PostgreSQL did not start");
        server
    }

    /// The URL of its database.
    pub fn url(&self) -> String {
        format!("postgres://trias@127.0.0.1:{}/postgres", self.port)
    }

    /// Stops it as a crash would, and starts it again.
    pub fn restart(&self) {
        assert!(self.halt() && self.launch(), "PostgreSQL did not restart");
    }

    fn launch(&self) -> bool {
        let options = format!("-p {} -h 127.0.0.1 -c unix_socket_directories=''", self.port);
        self.run("pg_ctl", &["start", "--wait", "--log=log", "-o", &options])
    }

    fn halt(&self) -> bool {
        self.run("pg_ctl", &["stop", "--wait", "--mode=immediate"])
    }

    fn run(&self, name: &str, arguments: &[&str]) -> bool {
        let is_root = self.dir.path().metadata().is_ok_and(|dir| dir.uid() == 0);
        let mut command = Command::new(if is_root { "runuser".into() } else { tool(name) });
        if is_root {
            command.args(["-u", "postgres", "--"]).arg(tool(name));
        }
        command.args(["-D", "data"]).args(arguments).current_dir(&self.dir);
        command.stdin(Stdio::null()).stdout(Stdio::null()).status().is_ok_and(|status| status.success())
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.halt();
    }
}

/// Debian keeps the server's programs off the path.
fn tool(name: &str) -> PathBuf {
    let versions = fs::read_dir(Path::new("/usr/lib/postgresql")).into_iter().flatten().flatten();
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .chain(versions.map(|version| version.path().join("bin")))
        .map(|dir| dir.join(name))
        .find(|tool| tool.is_file())
        .unwrap_or_else(|| panic!("PostgreSQL's {name} is not installed; run `scripts/test programs`"))
}
