//! A plan for a person, and for a script.

use std::fmt;

use super::{Paths, Plan};
use crate::caveats::{Command, Escaped, Object, Value};

const PRIVATE: &str = "a home and a temporary folder of its own, which end with it";
const WITHOUT_NAMESPACES: [&str; 2] = [
    "without user namespaces there is no /tmp, /dev/shm, socket or new terminal; $TMPDIR works",
    "without user namespaces the names, sizes and times of files outside can be seen, and so can other \
     processes' command lines; under any --write, the modes and times of the user's own files can be changed",
];
const WITHOUT_SIGNALS: &str =
    "before Linux 6.12, without user namespaces, the program can send no signals";

impl Plan {
    /// The plan as JSON, with the members `command`, `read`, `write`, `hidden`, `frozen`, `net`,
    /// `runtime`, `env`, `namespaces`, `landlock` and `warnings`. `env` has only the names of the
    /// variables. `net` is null if the network is unbounded.
    pub fn to_object(&self) -> Object {
        let net = self.network.entries.clone().map(Value::from_iter);
        (self.paths().into_iter())
            .fold(
                Object::new().with("command", Value::from_iter(self.program.command.clone())),
                |all, (key, paths)| all.with(key, Value::from_iter(texts(paths))),
            )
            .with("net", net)
            .with("env", Value::from_iter(self.variables()))
            .with("namespaces", self.kernel.namespaces)
            .with("landlock", u32::from(self.kernel.landlock))
            .with("warnings", Value::from_iter(self.limits()))
    }

    fn paths(&self) -> [(&'static str, &Paths); 5] {
        let files = &self.files;
        [
            ("read", &files.read),
            ("write", &files.write),
            ("hidden", &files.hidden),
            ("frozen", &files.frozen),
            ("runtime", &files.runtime),
        ]
    }

    fn variables(&self) -> impl Iterator<Item = String> {
        let passed = self.program.environment.keys().filter(|name| !name.starts_with("PROCURA_"));
        passed.cloned().chain(["HOME", "TMPDIR"].map(String::from))
    }

    fn limits(&self) -> Vec<String> {
        let mut limits = self.warnings();
        if !self.kernel.namespaces {
            limits.extend(WITHOUT_NAMESPACES.map(String::from));
            limits.extend((!self.kernel.scopes_signals()).then(|| WITHOUT_SIGNALS.into()));
        }
        limits
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut row = |key: &str, lines: Vec<String>, if_none: &str| {
            let lines =
                if lines.is_empty() && !if_none.is_empty() { vec![if_none.into()] } else { lines };
            let keys = [key].into_iter().chain(std::iter::repeat(""));
            keys.zip(lines).try_for_each(|(key, line)| writeln!(f, "{key:9}{}", Escaped(line)))
        };
        let command = Command::from_words(&self.program.command).map(|it| it.to_string());
        let [read, write, hidden, frozen, runtime] = self.paths().map(|(_, paths)| texts(paths));
        let means = if self.kernel.namespaces {
            "seccomp and namespaces"
        } else {
            "and seccomp, without namespaces"
        };
        row("command", Vec::from_iter(command), "")?;
        row("read", read, "nothing")?;
        row("write", write, "nothing")?;
        row("hidden", hidden, "")?;
        row("frozen", frozen, "")?;
        row("net", self.network.entries.clone().unwrap_or(vec!["any public host".into()]), "none")?;
        row("private", vec![PRIVATE.into()], "")?;
        row("env", filled(self.variables()), "")?;
        row("runtime", filled(runtime), "")?;
        row("held by", vec![format!("Landlock (ABI {}), {means}", self.kernel.landlock)], "")?;
        row("note", self.limits(), "")
    }
}

fn texts(paths: &Paths) -> Vec<String> {
    paths.iter().map(|path| path.to_string_lossy().into_owned()).collect()
}

/// The words, several to a line.
fn filled(words: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in words {
        match lines.last_mut().filter(|line| line.len() + word.len() < 88) {
            Some(line) => *line += &format!("  {word}"),
            None => lines.push(word),
        }
    }
    lines
}
