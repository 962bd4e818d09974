mod chapters;

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fmt::Display, fs, io, os::unix::fs::symlink};

use crate::caveats::{Object, Value};
use crate::failure::{Failure, Result};
use crate::report::{self, Report, Status};
use crate::session::Session;

/// Learn Procura by watching real commands run in a scratch folder
#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A new or empty folder, which is kept [default: a temporary folder]
    dir: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        let temporary;
        let folder = match &self.dir {
            Some(dir) => fresh(dir)?,
            None => {
                temporary = tempfile::Builder::new()
                    .prefix("procura-tour-")
                    .tempdir()
                    .map_err(failed("make a folder"))?;
                fresh(temporary.path())?
            }
        };
        let mut tour = Tour { folder, quiet: session.json, steps: Vec::new() };
        tour.say(
            "The tour keeps its keys and its ledger in its own folder, and never touches yours.",
        )?;
        tour.shell(format!("cd {}", quoted(&tour.folder.to_string_lossy())))?;
        tour.shell("export PROCURA_HOME=\"$PWD/home\"")?;
        for (number, (title, chapter)) in (1..).zip(chapters::ALL) {
            tour.print(["".into(), format!("== {number}. {title}")])?;
            chapter(&mut tour)?;
        }
        tour.say(match self.dir {
            Some(_) => "That is the tour. Its files are still there, so you can try more commands.",
            None => "That is the tour. Its folder is removed; `procura tour DIR` keeps one.",
        })?;
        let folder = tour.folder.display().to_string();
        Ok(Report::done().field("folder", folder).field("steps", Value::from_iter(tour.steps)))
    }
}

/// Does each step for real, and prints it as the shell command that repeats it.
struct Tour {
    folder: PathBuf,
    quiet: bool,
    steps: Vec<Object>,
}

impl Tour {
    fn say(&self, text: &str) -> Result<()> {
        self.print(["".into(), format!("# {text}")])
    }

    /// Runs `procura` on these words. Any other status than `expected` ends the tour.
    fn run(&mut self, expected: Status, words: &str) -> Result<()> {
        self.shell(format!("procura {words}"))?;
        let output = self.output(words)?;
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        self.print(text.lines())?;
        if output.status.code() != Some(expected as i32) {
            let problem = format!("the tour stops: `procura {words}` ended with {}", output.status);
            return Err(Failure::Usage(problem));
        }
        self.print(
            (expected != Status::Done).then(|| format!("(exit status {})", expected as u8)),
        )?;
        let step = Object::new().with("command", format!("procura {words}"));
        self.steps.push(step.with("status", expected as u64).with("output", text));
        Ok(())
    }

    /// Runs it unseen, and gives what it says if it fails.
    fn refusal(&self, words: &str) -> Result<Option<String>> {
        let output = self.output(words)?;
        let said = String::from_utf8_lossy(&output.stderr);
        let cause = said.lines().last().unwrap_or_default().trim_start_matches("error: ");
        Ok((!output.status.success()).then(|| cause.into()))
    }

    fn output(&self, words: &str) -> Result<Output> {
        Command::new(env::current_exe().map_err(failed("find this program"))?)
            .args(shlex::split(words).unwrap_or_default())
            .current_dir(&self.folder)
            .env("PROCURA_HOME", self.folder.join("home"))
            .env_remove("PROCURA_LEDGER")
            .stdin(Stdio::null())
            .output()
            .map_err(failed("run this program"))
    }

    fn folder(&self, path: &str) -> Result<()> {
        self.shell(format!("mkdir -p {path}"))?;
        fs::create_dir_all(self.folder.join(path)).map_err(failed("make a folder"))
    }

    fn file(&self, path: &str, lines: &[&str]) -> Result<()> {
        let words: Vec<_> = lines.iter().map(|line| quoted(line)).collect();
        self.shell(format!("printf '%s\\n' {} > {path}", words.join(" ")))?;
        fs::write(self.folder.join(path), lines.join("\n") + "\n").map_err(failed("write a file"))
    }

    fn link(&self, target: &str, path: &str) -> Result<()> {
        self.shell(format!("ln -s {target} {path}"))?;
        symlink(target, self.folder.join(path)).map_err(failed("make a link"))
    }

    fn shell(&self, command: impl Display) -> Result<()> {
        self.print([format!("$ {command}")])
    }

    fn print(&self, lines: impl IntoIterator<Item: Display>) -> Result<()> {
        if self.quiet { Ok(()) } else { report::print_lines(lines).map_err(failed("print")) }
    }
}

/// Makes the folder. One that holds anything is refused, so that nothing is overwritten.
fn fresh(dir: &Path) -> Result<PathBuf> {
    let name = dir.display();
    let entries = fs::create_dir_all(dir).and_then(|()| fs::read_dir(dir));
    if entries.map_err(failed(format!("use {name}")))?.next().is_some() {
        return Err(Failure::Usage(format!("{name} is not empty; name a new folder for the tour")));
    }
    dir.canonicalize().map_err(failed(format!("use {name}")))
}

fn quoted(word: &str) -> String {
    shlex::try_quote(word).unwrap_or_default().into()
}

fn failed(action: impl Display) -> impl Fn(io::Error) -> Failure {
    move |cause| Failure::Usage(format!("the tour cannot {action}: {cause}"))
}
