//! A real PostgreSQL server in a temporary folder, on a free loopback port.
//!
//! It needs only `std` and `tempfile`, so that other crates' tests can include it by its path.
#![allow(dead_code, reason = "each crate that includes this file uses a part of it")]
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

use std::fs::{self, File, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};
use std::{env, thread};

use tempfile::TempDir;

/// The password in every URL. No output may hold it.
pub(crate) const PASSWORD: &str = "hunter2-of-the-ledger";

/// Durability is as PostgreSQL ships it, so a benchmark can use this server too.
const SETTINGS: &str = "
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
max_connections = 200
";

/// A running server. Dropping it stops it and removes its files.
pub(crate) struct Server {
    folder: TempDir,
    programs: PathBuf,
    /// The user and group to run as, since PostgreSQL refuses to run as root.
    account: Option<(u32, u32)>,
    port: u16,
    process: Option<Child>,
    frozen: Vec<String>,
    databases: AtomicU32,
}

impl Server {
    /// Starts a server that asks for [`PASSWORD`], and has no TLS.
    pub(crate) fn start() -> Self {
        Self::start_with("", &[])
    }

    /// Starts one with more lines for `postgresql.conf`, and with private files beside that.
    pub(crate) fn start_with(settings: &str, files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        let id = |flag| run(Command::new("id").args([flag, "postgres"])).parse().unwrap();
        let mut server = Self {
            folder,
            programs: programs(),
            account: is_root.then(|| (id("-u"), id("-g"))),
            port: 0,
            process: None,
            frozen: Vec::new(),
            databases: AtomicU32::new(0),
        };
        server.hand_over(server.folder.path(), 0o700);
        server.write("password", PASSWORD.as_bytes());
        let options = "--pgdata=data --username=procura --pwfile=password --auth=scram-sha-256 \
                       --encoding=UTF8 --locale=C --no-sync";
        run(server.command("initdb").args(options.split_whitespace()));
        server.write("data/postgresql.conf", format!("{SETTINGS}{settings}\n").as_bytes());
        for (name, contents) in files {
            server.write(&format!("data/{name}"), contents);
        }
        // Somebody else may take a free port before the server does.
        let started = (0..10).any(|_| {
            server.port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            server.launch()
        });
        assert!(started, "PostgreSQL did not start:\n{}", server.log());
        server
    }

    /// Makes an empty database, and gives its URL, which has no query.
    pub(crate) fn database(&self) -> String {
        let name = format!("ledger{}", self.databases.fetch_add(1, Ordering::SeqCst));
        self.sql(&self.url("postgres"), &format!("CREATE DATABASE {name}"));
        self.url(&name)
    }

    /// Runs `sql` as the superuser, and gives its rows, one a line.
    pub(crate) fn sql(&self, url: &str, sql: &str) -> String {
        run(self.command("psql").args(["-XAtq", "--dbname", url, "--command", sql]))
    }

    /// All that the server has logged.
    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    /// Shuts down in good order, cutting off its clients.
    pub(crate) fn stop(&mut self) {
        self.end("INT");
    }

    /// Ends at once, so that the next start has to recover from the write-ahead log.
    pub(crate) fn crash(&mut self) {
        self.end("QUIT");
    }

    /// Starts again, on the same port and with the same data.
    pub(crate) fn restart(&mut self) {
        self.stop();
        let started = (0..50).any(|_| {
            thread::sleep(Duration::from_millis(100));
            self.launch()
        });
        assert!(started, "PostgreSQL did not start again:\n{}", self.log());
    }

    /// Suspends its processes: connections stay open, and nothing is answered.
    pub(crate) fn freeze(&mut self) {
        let sql = "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()";
        self.frozen = self.sql(&self.url("postgres"), sql).lines().map(Into::into).collect();
        let parent = self.process.as_ref().unwrap().id().to_string();
        signal("STOP", std::slice::from_ref(&parent));
        // A client may have connected since that query. Its backend would go on answering.
        self.frozen.extend(children_of(&parent));
        signal("STOP", &self.frozen);
        self.frozen.push(parent);
    }

    /// Undoes [`Server::freeze`].
    pub(crate) fn thaw(&mut self) {
        signal("CONT", &std::mem::take(&mut self.frozen));
    }

    fn url(&self, database: &str) -> String {
        format!("postgres://procura:{PASSWORD}@127.0.0.1:{}/{database}", self.port)
    }

    /// Says whether the server came up.
    fn launch(&mut self) -> bool {
        let log = File::options().create(true).append(true).open(self.folder.path().join("log"));
        let mut command = self.command("postgres");
        command.args(["-D", "data", "-p", &self.port.to_string()]);
        let process = command.stdout(Stdio::null()).stderr(log.unwrap()).spawn().unwrap();
        let (process, started) = (self.process.insert(process), Instant::now());
        let (status, id) = (self.folder.path().join("data/postmaster.pid"), process.id());
        while process.try_wait().unwrap().is_none() {
            let status = fs::read_to_string(&status).unwrap_or_default();
            if status.starts_with(&format!("{id}\n")) && status.trim_end().ends_with("ready") {
                return true;
            }
            assert!(started.elapsed() < Duration::from_secs(120), "PostgreSQL hangs at its start");
            thread::sleep(Duration::from_millis(20));
        }
        self.process = None;
        false
    }

    fn end(&mut self, how: &str) {
        self.thaw();
        if let Some(mut process) = self.process.take() {
            signal(how, &[process.id().to_string()]);
            let _ = process.wait();
        }
    }

    /// One of PostgreSQL's programs, or another by its full path, set to run as the server does.
    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.current_dir(self.folder.path()).stdin(Stdio::null());
        command.env_clear().env("LC_ALL", "C").env("HOME", self.folder.path());
        if let Some((user, group)) = self.account {
            command.uid(user).gid(group);
        }
        command
    }

    /// Makes a private file in the folder where those programs run.
    pub(crate) fn write(&self, name: &str, contents: &[u8]) {
        let path = self.folder.path().join(name);
        fs::write(&path, contents).unwrap();
        self.hand_over(&path, 0o600);
    }

    fn hand_over(&self, path: &Path, mode: u32) {
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
        let (user, group) = self.account.unzip();
        chown(path, user, group).unwrap();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.crash();
    }
}

/// The folder of Debian's newest server, or else of the one on the `PATH`.
fn programs() -> PathBuf {
    let installed = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut versions: Vec<u32> =
        installed.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    versions.sort_unstable();
    let debian = versions.iter().rev().map(|each| format!("/usr/lib/postgresql/{each}/bin").into());
    let path = env::var_os("PATH").unwrap_or_default();
    let found = debian.chain(env::split_paths(&path)).find(|folder| folder.join("initdb").exists());
    found.unwrap_or_else(|| panic!("there is no initdb; install postgresql"))
}

/// The ids of a process's children, on a system that has `/proc`.
fn children_of(parent: &str) -> Vec<String> {
    let line = format!("PPid:\t{parent}");
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
    let children = processes.filter(|process| {
        let status = fs::read_to_string(process.path().join("status")).unwrap_or_default();
        status.lines().any(|each| each == line)
    });
    children.map(|process| process.file_name().to_string_lossy().into()).collect()
}

/// The shell's own `kill` is there even where the program is not.
fn signal(name: &str, processes: &[String]) {
    if !processes.is_empty() {
        let _ =
            Command::new("sh").args(["-c", r#"kill -s "$0" "$@""#, name]).args(processes).output();
    }
}

#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let (program, errors) = (command.get_program(), String::from_utf8_lossy(&output.stderr));
    assert!(output.status.success(), "{program:?} failed: {errors}");
    String::from_utf8(output.stdout).unwrap().trim_end().into()
}
