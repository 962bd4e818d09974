//! Where a command is installed: its venv, its `node_modules` or its toolchain.
//!
//! An earlier sandbox may have written what is looked at here. So a folder counts only if it has the
//! marks of an installation, and a single file only if it is executable.

use std::env;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path, PathBuf};

use super::resolve;

/// Entries that mark the folder above `bin` as a single toolchain's.
const MARKS: [&str; 7] = [
    "pyvenv.cfg",
    "conda-meta",
    "include/node",
    "lib/rustlib",
    "lib/modules",
    "pkg/tool",
    "libexec/pyenv",
];
/// How many interpreters, and venvs' bases, are followed.
const MAX_DEPTH: u8 = 4;

#[derive(Default)]
pub(super) struct Installed<'a> {
    pub(super) paths: Vec<PathBuf>,
    /// A toolchain that looks in `HOME` must be told where it is, since a sandbox has its own.
    pub(super) variables: Vec<(String, String)>,
    home: Option<&'a Path>,
}

/// The installations of a command, and the toolchains on `PATH`, which it may start in turn.
pub(super) fn find<'a>(
    executable: &Path,
    command: &[String],
    home: Option<&'a Path>,
) -> Installed<'a> {
    let mut installed = Installed { home, ..Installed::default() };
    installed.program(executable, MAX_DEPTH);
    if executable.ends_with("node") {
        let script = command.iter().skip(1).find(|word| !word.starts_with('-'));
        let script = script.and_then(|script| Path::new(script).canonicalize().ok());
        installed.paths.extend(script.as_deref().and_then(node_modules));
    }
    search_path().for_each(|folder| installed.toolchain(&folder, MAX_DEPTH));
    installed
}

/// The file that a shell would run for `name`.
pub(super) fn search(name: &str) -> Option<PathBuf> {
    match name.contains('/') {
        true => path::absolute(name).ok().filter(|path| is_executable(path)),
        false => search_path().map(|folder| folder.join(name)).find(|path| is_executable(path)),
    }
}

impl Installed<'_> {
    fn program(&mut self, file: &Path, depth: u8) {
        let Some(depth) = depth.checked_sub(1).filter(|_| is_executable(file)) else { return };
        self.paths.push(file.into());
        let (end, links) = resolve(file);
        for place in links.iter().map(|(link, _)| link).chain([&end]) {
            self.paths.extend(node_modules(place));
            place.parent().into_iter().for_each(|folder| self.toolchain(folder, depth));
        }
        interpreters(&end).iter().for_each(|interpreter| self.program(interpreter, depth));
    }

    /// Adds the toolchain whose programs are in `folder`, if there is one.
    fn toolchain(&mut self, folder: &Path, depth: u8) {
        let is_for_programs = folder.ends_with("bin") || folder.ends_with("shims");
        let Some(top) = folder.parent().filter(|_| is_for_programs) else { return };
        let real = resolve(top).0;
        let is_shared = ["/", "/usr", "/usr/local", "/opt"].iter().any(|it| real == Path::new(it))
            || self.home.is_some_and(|home| home.starts_with(&real) || real == home.join(".local"));
        if is_shared || self.paths.iter().any(|path| path == top) {
            return;
        }
        if folder.join("rustup").is_file() {
            self.rustup(top);
        } else if MARKS.iter().any(|mark| top.join(mark).exists()) || is_python(top) {
            self.paths.push(top.into());
            if top.join("libexec/pyenv").exists() {
                self.set("PYENV_ROOT", top);
            }
            if top.join("pyvenv.cfg").exists() {
                self.program(&folder.join("python"), depth);
            }
        }
    }

    /// Cargo's home also holds the user's tokens, so only its other parts are taken.
    fn rustup(&mut self, top: &Path) {
        let named = |name, usual| {
            env::var_os(name).map(PathBuf::from).or(self.home.map(|it| it.join(usual)))
        };
        let (cargo, rustup) = (named("CARGO_HOME", ".cargo"), named("RUSTUP_HOME", ".rustup"));
        self.paths.push(top.join("bin"));
        if let Some(rustup) = rustup.filter(|folder| folder.join("toolchains").is_dir()) {
            self.set("RUSTUP_HOME", &rustup);
            self.paths.push(rustup);
        }
        let Some(cargo) = cargo.filter(|folder| folder.is_dir()) else { return };
        self.set("CARGO_HOME", &cargo);
        self.paths.extend(["registry", "git/checkouts", "git/db"].map(|part| cargo.join(part)));
        let is_public = |config: &PathBuf| {
            fs::read_to_string(config)
                .is_ok_and(|text| !text.contains("token") && !text.contains('@'))
        };
        self.paths.extend(
            ["config.toml", "config"].map(|it| cargo.join(it)).into_iter().filter(is_public),
        );
    }

    fn set(&mut self, name: &str, folder: &Path) {
        self.variables.extend(folder.to_str().map(|folder| (name.into(), folder.into())));
    }
}

fn search_path() -> impl Iterator<Item = PathBuf> {
    let path = env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
    Vec::from_iter(env::split_paths(&path).flat_map(path::absolute)).into_iter()
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|about| about.is_file() && about.permissions().mode() & 0o111 != 0)
}

fn is_python(top: &Path) -> bool {
    let mut libraries = fs::read_dir(top.join("lib")).into_iter().flatten().flatten();
    libraries.any(|entry| {
        entry.file_name().as_encoded_bytes().starts_with(b"python3")
            && entry.path().join("os.py").exists()
    })
}

/// The outermost `node_modules` that holds `file`.
fn node_modules(file: &Path) -> Option<PathBuf> {
    file.ancestors()
        .skip(1)
        .filter(|folder| folder.ends_with("node_modules"))
        .last()
        .map(Into::into)
}

/// The program on a script's `#!` line and, if that is `env`, the one that it starts.
fn interpreters(script: &Path) -> Vec<PathBuf> {
    let mut start = Vec::new();
    let _ = File::open(script).and_then(|file| file.take(256).read_to_end(&mut start));
    let start = String::from_utf8_lossy(&start);
    let line = start.strip_prefix("#!").and_then(|rest| rest.lines().next()).unwrap_or_default();
    let mut words = line.split_whitespace();
    let Some(first) = words.next().map(PathBuf::from) else { return Vec::new() };
    let second = words.find(|word| !word.starts_with('-')).filter(|_| first.ends_with("env"));
    second.and_then(search).into_iter().chain([first]).collect()
}
