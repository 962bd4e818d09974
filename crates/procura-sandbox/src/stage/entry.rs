//! The last stage. It drops all privileges, and then executes the command.

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use nix::sys::signal::SigSet;
use rustix::thread::{self, CapabilitySet, CapabilitySets};
use rustix::{process, stdio, termios};

use super::{filter, rules};
use crate::ENDED;
use crate::caveats::Value;
use crate::error::{Context, Result};
use crate::link::Link;
use crate::program::Program;

const SHELLS: [&str; 7] = ["ash", "bash", "dash", "fish", "ksh", "sh", "zsh"];
/// strace's flags: log only failed calls on paths, with paths in hex and descriptors as paths.
const TRACING: [&str; 7] = ["-f", "-qq", "-Z", "-y", "-xx", "--trace=%file", "--signal=none"];

pub(super) fn run() -> u8 {
    if let Ok(warden) = Link::to_parent() {
        let Err(error) = enter(&warden);
        let _ = warden.send("failed", error.to_string(), &[]);
    }
    ENDED
}

fn enter(warden: &Link) -> Result<Infallible> {
    let (plan, _, [input]) = super::receive_plan(warden)?;
    let mut setting = warden.receive().ok_or("the warden has ended").cannot("enter the sandbox")?;
    stdio::dup2_stdin(input).cannot("take standard input")?;
    if plan.kernel.namespaces {
        let root = setting.files.pop().ok_or("it has no root").cannot("enter the sandbox")?;
        process::fchdir(root).and_then(|()| process::chroot(".")).cannot("enter the sandbox")?;
    }
    let program = &plan.program;
    process::chdir(&program.folder).cannot(format_args!("enter {}", program.folder.display()))?;
    let private =
        Path::new(setting.body.get("private").and_then(Value::as_str).unwrap_or_default());
    let foreground = setting.body.get("foreground") == Some(&Value::Bool(true));
    // A shell must be able to name its process group, and cannot name one outside its namespace.
    if foreground && is_interactive_shell(program) && termios::isatty(stdio::stdin()) {
        (process::setpgid(None, None))
            .and_then(|()| termios::tcsetpgrp(stdio::stdin(), process::getpid()))
            .cannot("give the terminal to the shell")?;
    }

    // With this set, running a program as root does not bring the capabilities back.
    thread::set_no_new_privs(true).cannot("give up privileges")?;
    let none = CapabilitySet::empty();
    thread::set_capabilities(
        None,
        CapabilitySets { effective: none, permitted: none, inheritable: none },
    )
    .cannot("give up capabilities")?;
    rules::apply(&plan, private)?;
    filter::apply(&plan)?;
    SigSet::empty().thread_set_mask().cannot("unblock signals")?;

    let (name, arguments) =
        program.command.split_first().ok_or("it is empty").cannot("run the command")?;
    let mut command =
        Command::new(if program.traced { Path::new("strace") } else { &program.executable });
    match program.traced {
        true => command
            .args(TRACING)
            .arg("-o")
            .arg(private.join("trace"))
            .arg("--")
            .arg(&program.executable),
        false => command.arg0(name),
    };
    let variables = setting.body.get("environment").and_then(Value::as_list).unwrap_or_default();
    let variables = variables
        .as_chunks()
        .0
        .iter()
        .filter_map(|[name, value]| name.as_str().zip(value.as_str()));
    let error = command.args(arguments).env_clear().envs(variables).exec();
    Err(format_args!("{error}; if it needs more in order to run, name that with --runtime PATH"))
        .cannot(format_args!("start {name} in the sandbox"))
}

fn is_interactive_shell(program: &Program) -> bool {
    let is_option =
        |word: &String| word.starts_with("--") || word.starts_with('-') && !word.contains('c');
    SHELLS.iter().any(|shell| program.executable.ends_with(shell))
        && program.command.iter().skip(1).all(is_option)
}
