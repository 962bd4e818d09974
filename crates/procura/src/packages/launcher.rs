//! What an `npx` or `uvx` command asks for.

use std::io;
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};

use crate::scrub_environment;

pub(super) const INSTALL_IT: &str =
    "install the server yourself, and give the path of its program after `--`";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Npm,
    Uv,
}

#[derive(Debug)]
pub(super) struct Launcher {
    pub(super) kind: Kind,
    /// The `npm` or `uv` that goes with the launcher.
    installer: PathBuf,
    /// The server's own comes first.
    pub(super) packages: Vec<Package>,
    /// The program's name, if the package does not choose it.
    pub(super) program: Option<String>,
    pub(super) python: Option<String>,
    pub(super) arguments: Vec<String>,
}

/// A package of a registry.
#[derive(Debug)]
pub(super) struct Package {
    pub(super) name: String,
    /// As the installer takes it.
    pub(super) spec: String,
    /// The one version that it stands for, if it does.
    pub(super) version: Option<String>,
}

impl Launcher {
    /// Returns `None` if the command is not `npx`, `uvx` or `uv tool run`.
    pub(super) fn parse(command: &[String]) -> Result<Option<Self>, String> {
        let words = Vec::from_iter(command.iter().map(String::as_str));
        let Some((first, rest)) = words.split_first() else { return Ok(None) };
        let (kind, installer, rest) = match (first.rsplit('/').next(), rest) {
            (Some("npx"), rest) => (Kind::Npm, "npm", rest),
            (Some("uvx"), rest) | (Some("uv"), ["tool", "run", rest @ ..]) => {
                (Kind::Uv, "uv", rest)
            }
            _ => return Ok(None),
        };
        let beside = path::absolute(first).ok().filter(|_| first.contains('/'));
        let beside = beside.map(|it| it.with_file_name(installer)).filter(|it| it.is_file());

        let (mut words, mut own, mut more, mut python) =
            (rest.iter().copied(), vec![], vec![], None);
        let target = loop {
            let word = words.next().ok_or_else(|| format!("name a package after {first}"))?;
            if !word.starts_with('-') {
                break word;
            }
            let (flag, joined) = word.split_once('=').map_or((word, None), |(a, b)| (a, Some(b)));
            let mut value =
                || joined.or_else(|| words.next()).ok_or_else(|| format!("give {flag} a value"));
            match (kind, flag) {
                (_, "--" | "-q" | "--quiet")
                | (Kind::Npm, "-y" | "--yes" | "--silent" | "--ignore-scripts")
                | (Kind::Uv, "--isolated" | "--no-progress" | "--no-build")
                    if joined.is_none() => {}
                (Kind::Npm, "-p" | "--package") | (Kind::Uv, "--from") => own.push(value()?),
                (Kind::Uv, "-w" | "--with") => more.push(value()?),
                (Kind::Uv, "-p" | "--python") => python = Some(python_request(value()?)),
                // The value may hold a password, so it is not shown.
                _ => {
                    return Err(format!(
                        "under --sandbox, Procura installs the package in place of {first}, and does \
                         not know its flag {flag}. Leave that out (a registry can be set in the \
                         environment or in {installer}'s own config), or {INSTALL_IT}"
                    ));
                }
            }
        };
        let program = (!own.is_empty()).then(|| target.to_owned());
        own.extend(program.is_none().then_some(target));
        let packages = own.into_iter().chain(more).map(|spec| Package::parse(kind, spec));
        Ok(Some(Self {
            kind,
            installer: beside.unwrap_or_else(|| installer.into()),
            packages: packages.collect::<Result<_, _>>()?,
            program,
            python,
            arguments: words.map(Into::into).collect(),
        }))
    }

    pub(super) fn specs(&self) -> Vec<&str> {
        self.packages.iter().map(|package| package.spec.as_str()).collect()
    }

    pub(super) fn name(&self) -> &str {
        self.packages.first().map_or("", |package| &package.name)
    }

    pub(super) fn is_pinned(&self) -> bool {
        self.packages.iter().all(|package| package.version.is_some())
    }

    /// The installer's command. It runs in `folder`, so that no project's config files affect it.
    pub(super) fn installer(&self, folder: &Path) -> Command {
        quiet_command(&self.installer, folder)
    }
}

impl Package {
    /// A folder, a repository or a URL is refused: building one runs its code.
    fn parse(kind: Kind, spec: &str) -> Result<Self, String> {
        let parsed = match kind {
            Kind::Npm => Self::of_npm(spec),
            Kind::Uv => Self::of_python(spec),
        };
        let is_archive =
            [".tgz", ".tar", ".gz", ".zip", ".whl"].iter().any(|it| spec.ends_with(it));
        parsed.filter(|_| !is_archive).ok_or_else(|| {
            format!(
                "under --sandbox, a package must come from a registry, by name and version, since \
                 building a folder, a repository or a URL would run its code outside; {INSTALL_IT}"
            )
        })
    }

    fn of_npm(spec: &str) -> Option<Self> {
        let end = spec.match_indices('@').map(|(at, _)| at).find(|at| *at > 0);
        let (name, range) = spec.split_at(end.unwrap_or(spec.len()));
        let range = range.strip_prefix('@').unwrap_or_default();
        let is_named = match name.strip_prefix('@') {
            Some(scoped) => scoped.split_once('/').is_some_and(|(a, b)| is_name(a) && is_name(b)),
            None => is_name(name),
        };
        let numbers = Vec::from_iter(range.split(['-', '+']).next()?.split('.'));
        let is_exact = numbers.len() == 3
            && numbers.iter().all(|it| it.parse::<u64>().is_ok())
            && is_made_of(range, ".-+");
        (is_named && !range.starts_with('.') && is_made_of(range, ".-_+^~<>=*| ")).then(|| Self {
            name: name.into(),
            spec: spec.into(),
            version: is_exact.then(|| range.into()),
        })
    }

    fn of_python(spec: &str) -> Option<Self> {
        let spec = match spec.split_once('@') {
            Some((name, "latest")) => name.into(),
            Some((name, version)) if is_name(&version.replace(['+', '!'], "")) => {
                format!("{name}=={version}")
            }
            _ => spec.to_owned(),
        };
        let (name, rest) =
            spec.split_at(spec.find(|c| "[<>=!~ ".contains(c)).unwrap_or(spec.len()));
        let version = rest.split_once("==").map(|(_, version)| version.trim());
        (is_name(name) && is_made_of(rest, ".-_+[],<>=!~* ")).then(|| Self {
            name: name.into(),
            version: version.filter(|it| is_made_of(it, ".+!")).map(Into::into),
            spec: spec.clone(),
        })
    }
}

/// A command that runs `program` in `folder`. It does not use stdin or stdout, which carry MCP.
pub(super) fn quiet_command(program: &Path, folder: &Path) -> Command {
    let mut command = Command::new(program);
    scrub_environment(command.current_dir(folder).stdin(Stdio::null()).stdout(io::stderr()));
    command
}

pub(super) fn run(command: &mut Command) -> Result<(), String> {
    let program = command.get_program().display().to_string();
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(format!("{program} ended with {status}")),
        Err(cause) => Err(format!("cannot start {program}: {cause}")),
    }
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphanumeric()) && is_made_of(text, ".-_")
}

fn is_made_of(text: &str, signs: &str) -> bool {
    text.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c))
}

/// A Python version, or a path. A path is made absolute, because uv runs in another folder.
fn python_request(text: &str) -> String {
    let path = path::absolute(text).ok().filter(|_| text.contains('/'));
    path.and_then(|path| path.to_str().map(Into::into)).unwrap_or_else(|| text.into())
}

#[cfg(test)]
mod tests {
    use super::Launcher;

    fn parse(line: &str) -> Result<Option<Launcher>, String> {
        Launcher::parse(&Vec::from_iter(line.split(' ').map(String::from)))
    }

    #[test]
    fn each_form_gives_its_packages_program_and_arguments() {
        for (line, specs, program, is_pinned) in [
            ("npx -y @a/b -x", "@a/b", None, false),
            ("/usr/bin/npx @a/b@1.2.3-rc.1 -x", "@a/b@1.2.3-rc.1", None, true),
            ("npx -- b@1.2 -x", "b@1.2", None, false),
            ("npx -p a@1.0.0 --package=b@latest c -x", "a@1.0.0 b@latest", Some("c"), false),
            ("uvx a -x", "a", None, false),
            ("uvx a@latest -x", "a", None, false),
            ("uvx a@1.2 -x", "a==1.2", None, true),
            ("uvx a==1.* -x", "a==1.*", None, false),
            ("uv tool run -p 3.12 a[b]==1 -x", "a[b]==1", None, true),
            ("uvx --with b<2 --from a==1 c -x", "a==1 b<2", Some("c"), false),
        ] {
            let found = parse(line).ok().flatten().map(|it| {
                (it.specs().join(" "), it.is_pinned(), it.program, it.arguments.join(" "))
            });
            let wanted = (specs.into(), is_pinned, program.map(Into::into), "-x".into());
            assert_eq!(found, Some(wanted), "{line}");
        }
        for line in ["node npx", "uv run a"] {
            assert!(matches!(parse(line), Ok(None)), "{line}");
        }
    }

    #[test]
    fn what_would_be_built_or_is_not_understood_is_refused() {
        let built = "npx .|npx a/b|npx github:a/b|npx a@file:b|npx a@..|npx a.tgz|npx @a/../b|\
                     npx -p --global a|uvx --from . a|uvx --from git+https://example.test/a a|uvx a@./b";
        let rest =
            [("npx -c a", "flag -c"), ("uvx --index=x a", "flag --index."), ("npx -y", "name a")];
        for (line, cause) in built.split('|').map(|line| (line, "from a registry")).chain(rest) {
            assert!(parse(line).is_err_and(|problem| problem.contains(cause)), "{line}");
        }
    }
}
