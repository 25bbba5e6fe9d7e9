//! Starts the pinned anvil on a free loopback port.

use std::{
    fs,
    io::{self, BufRead, BufReader, Read},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

/// The native binary of `anvil` or `cast`. The one in `node_modules/.bin` is a Node.js wrapper, and
/// killing that would leave the real process running.
pub fn foundry_tool(name: &str) -> PathBuf {
    let packages = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../node_modules/@foundry-rs");
    let (prefix, file) = (format!("{name}-"), format!("{name}{}", std::env::consts::EXE_SUFFIX));
    fs::read_dir(packages)
        .into_iter()
        .flatten()
        .flatten()
        .filter(|package| package.file_name().to_string_lossy().starts_with(&prefix))
        .map(|package| package.path().join("bin").join(&file))
        .find(|binary| binary.is_file())
        .unwrap_or_else(|| panic!("{name} is not installed; run `npm ci` at the root of the repository"))
}

/// A running anvil, which is killed when this is dropped.
#[derive(Debug)]
pub struct Anvil {
    child: Child,
    url: String,
}

impl Anvil {
    /// Starts anvil with extra arguments, such as `["--block-time", "0.2"]`, and waits until it listens.
    pub fn start(args: &[&str]) -> Self {
        let child = Command::new(foundry_tool("anvil"))
            .args(["--host", "127.0.0.1", "--port", "0", "--color", "never"])
            .args(args)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()
            .expect("anvil starts");
        let mut anvil = Self { child, url: String::new() };
        let mut output = BufReader::new(anvil.child.stdout.take().expect("stdout is piped"));
        let (found, address) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = output.by_ref().lines().map_while(Result::ok);
            found.send(lines.find_map(|line| line.strip_prefix("Listening on ").map(String::from))).ok();
            // anvil logs every request, and would block on a full pipe.
            io::copy(&mut output, &mut io::sink()).ok();
        });
        let address = address.recv_timeout(Duration::from_mins(1)).ok().flatten().expect("anvil listens");
        anvil.url = format!("http://{}", address.trim());
        anvil
    }

    /// Its JSON-RPC URL.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Drop for Anvil {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
