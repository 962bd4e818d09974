//! The first stage, which creates the namespaces. It is the child process that the caller sees: it
//! forwards signals, and exits with the command's status.

use std::env;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};

use nix::sched::{CloneFlags, unshare};
use rustix::fs::FileType;
use rustix::process::{self, Pid, WaitOptions};
use rustix::termios;
use rustix::thread::{self, CapabilitySet};

use super::tree::Tree;
use super::{SUPERVISOR, mounts};
use crate::ENDED;
use crate::error::{Context, Error, Result};
use crate::link::{self, Link};

pub(super) const HAS_NAMESPACES: u8 = 70;
pub(super) const LACKS_NAMESPACES: u8 = 71;

/// What the next stages need inside the namespaces. The entry gives them all up.
const CAPABILITIES: [CapabilitySet; 5] = [
    CapabilitySet::SYS_ADMIN,
    CapabilitySet::SYS_CHROOT,
    CapabilitySet::NET_ADMIN,
    CapabilitySet::NET_RAW,
    CapabilitySet::NET_BIND_SERVICE,
];

pub(super) fn probe() -> u8 {
    let works = make_namespaces().is_ok() && mounts::tmpfs().is_ok();
    if works { HAS_NAMESPACES } else { LACKS_NAMESPACES }
}

pub(super) fn run() -> u8 {
    let Ok(supervisor) = connect() else {
        eprintln!("procura: the sandbox's supervisor has ended");
        return ENDED;
    };
    keep(&supervisor).unwrap_or_else(|error| {
        let _ = supervisor.send("ended", error.to_string(), &[]);
        ENDED
    })
}

fn connect() -> io::Result<Link> {
    close_inherited_files()?;
    let given = env::var(SUPERVISOR).map_err(io::Error::other)?;
    let (id, secret) = given.split_once(' ').unwrap_or_default();
    let address = SocketAddr::from_abstract_name(link::socket_name(id))?;
    let supervisor = Link::from(UnixStream::connect_addr(&address)?);
    if !supervisor.is_same_user() {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    supervisor.send("hello", secret, &[]).map(|()| supervisor)
}

fn keep(supervisor: &Link) -> Result<u8> {
    let signals = super::block_signals()?;
    let (plan, message, []) = super::receive_plan(supervisor)?;
    refuse_open_folders()?;
    // An inner sandbox is not part of the terminal's job control, so it gets its own session.
    if message.kind == "inner plan" {
        process::setsid().cannot("start a session")?;
    }
    let terminal = File::open("/dev/tty").ok();
    let terminal = terminal.filter(|it| termios::tcgetpgrp(it) == Ok(process::getpgrp()));
    match plan.kernel.namespaces {
        true => make_namespaces().cannot("make the sandbox's namespaces")?,
        false => process::set_child_subreaper(Some(process::getpid())).cannot("adopt orphans")?,
    }
    let (to_warden, input) = Link::to_child().cannot("make a socket")?;
    let warden = super::command("warden").stdin(input).spawn();
    let warden = Pid::from_child(&warden.cannot("start the sandbox's warden")?);
    let place = if terminal.is_some() { "foreground" } else { "background" };
    (to_warden.send(place, message.body, &[io::stdin().as_fd(), supervisor.as_fd()]))
        .and_then(|()| super::release_streams())
        .cannot("instruct the sandbox's warden")?;

    let status = loop {
        if let Ok(Some((_, status))) = process::waitpid(Some(warden), WaitOptions::NOHANG) {
            break status.exit_status().and_then(|code| code.try_into().ok()).unwrap_or(ENDED);
        }
        super::wait_for([Some(signals.as_fd())]);
        while let Ok(Some(signal)) = signals.read_signal() {
            // What the terminal sends reaches the command too, which is in the same process group.
            if signal.ssi_code <= libc::SI_USER && signal.ssi_pid != 0 {
                let _ = to_warden.send("signal", signal.ssi_signo, &[]);
            }
        }
    };
    if !plan.kernel.namespaces {
        Tree::Descendants.end();
    }
    // A shell in the sandbox may have taken the terminal. It cannot give it back, because this
    // process group is outside its PID namespace.
    let holder_is_gone = |terminal: &File| {
        termios::tcgetpgrp(terminal)
            .is_ok_and(|group| process::test_kill_process_group(group).is_err())
    };
    if let Some(terminal) = terminal.filter(holder_is_gone) {
        let _ = termios::tcsetpgrp(terminal, process::getpgrp());
    }
    Ok(status)
}

/// The user and group ids stay the same. Only children enter the new PID namespace.
fn make_namespaces() -> io::Result<()> {
    let (user, group) = (process::geteuid().as_raw(), process::getegid().as_raw());
    unshare(
        CloneFlags::CLONE_NEWUSER
            | CloneFlags::CLONE_NEWNS
            | CloneFlags::CLONE_NEWPID
            | CloneFlags::CLONE_NEWNET
            | CloneFlags::CLONE_NEWIPC,
    )?;
    fs::write("/proc/self/setgroups", "deny")?;
    fs::write("/proc/self/uid_map", format!("{user} {user} 1"))?;
    fs::write("/proc/self/gid_map", format!("{group} {group} 1"))?;
    let mut held = thread::capabilities(None)?;
    held.inheritable = CAPABILITIES.into_iter().collect();
    thread::set_capabilities(None, held)?;
    Ok(CAPABILITIES
        .into_iter()
        .try_for_each(|it| thread::configure_capability_in_ambient_set(it, true))?)
}

/// Landlock does not restrict a file that is already open.
fn close_inherited_files() -> io::Result<()> {
    let names = fs::read_dir("/proc/self/fd")?.map(|entry| entry.map(|entry| entry.file_name()));
    let names = names.collect::<io::Result<Vec<_>>>()?;
    let numbers = names.iter().filter_map(|name| name.to_str()?.parse::<i32>().ok());
    // One descriptor belonged to the listing itself, and is already closed.
    numbers.filter(|number| *number > 2).for_each(|number| _ = nix::unistd::close(number));
    Ok(())
}

/// Through a folder that was opened outside, the program could bypass the sandbox's mounts.
fn refuse_open_folders() -> Result {
    let streams = [rustix::stdio::stdin(), rustix::stdio::stdout(), rustix::stdio::stderr()];
    let mut kinds =
        streams.iter().flat_map(rustix::fs::fstat).map(|it| FileType::from_raw_mode(it.st_mode));
    match kinds.any(|kind| kind == FileType::Directory) {
        true => Err(Error::Failed("a standard stream is a folder; give a file or a pipe".into())),
        false => Ok(()),
    }
}
