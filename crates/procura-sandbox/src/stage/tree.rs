//! Signalling all of a sandbox's processes, also those that have left its process group.

use std::collections::BTreeMap;
use std::fs;

use rustix::io::Errno;
use rustix::process::{self, Pid, Signal, WaitOptions};

use super::rules;
use crate::error::{Context, Error, Result};
use crate::kernel::Kernel;

#[derive(Clone, Copy)]
pub(super) enum Tree {
    /// This process can signal no process but the sandbox's, so one call reaches all of them at once.
    AllInReach,
    /// They are found through `/proc`, as the descendants of this process.
    Descendants,
}

impl Tree {
    /// Makes this process the root of the tree that it is about to start.
    pub(super) fn become_root(kernel: Kernel) -> Result<Self> {
        if kernel.namespaces {
            let problem = || Error::Failed("the sandbox has no process ids of its own".into());
            return process::getpid().is_init().then_some(Self::AllInReach).ok_or_else(problem);
        }
        process::set_child_subreaper(Some(process::getpid())).cannot("adopt orphans")?;
        let reaches_parent = || process::getppid().map(process::test_kill_process);
        let is_scoped = kernel.scopes_signals()
            && reaches_parent() == Some(Ok(()))
            && rules::scope_signals().is_ok()
            && reaches_parent() == Some(Err(Errno::PERM));
        Ok(if is_scoped { Self::AllInReach } else { Self::Descendants })
    }

    pub(super) fn signal(self, signal: Signal) {
        // These fail only for a process that has ended.
        match self {
            // Process group 1 is passed to `kill` as -1, which means every process that the caller
            // may signal.
            Self::AllInReach => drop(process::kill_process_group(Pid::INIT, signal)),
            Self::Descendants => {
                descendants().into_iter().for_each(|it| _ = process::kill_process(it, signal))
            }
        }
    }

    /// Kills every process in the tree, and returns when none is left.
    pub(super) fn end(self) {
        loop {
            match process::wait(WaitOptions::NOHANG) {
                Err(Errno::CHILD) => return,
                Ok(Some(_)) => {}
                _ => {
                    self.signal(Signal::KILL);
                    std::thread::sleep(std::time::Duration::from_millis(1));
                }
            }
        }
    }
}

fn descendants() -> Vec<Pid> {
    let mut children = BTreeMap::<i32, Vec<i32>>::new();
    for entry in fs::read_dir("/proc").into_iter().flatten().flatten() {
        let child = entry.file_name().to_str().and_then(|name| name.parse().ok());
        if let Some((child, parent)) = child.and_then(|child| Some((child, parent_of(child)?))) {
            children.entry(parent).or_default().push(child);
        }
    }
    let (mut found, mut parents) = (Vec::new(), vec![process::getpid().as_raw_pid()]);
    while let Some(parent) = parents.pop() {
        let own = children.remove(&parent).unwrap_or_default();
        found.extend(own.iter().copied().filter_map(Pid::from_raw));
        parents.extend(own);
    }
    found
}

/// A process chooses its own name, which may contain `)`, so the fields are counted from the last
/// one.
fn parent_of(process: i32) -> Option<i32> {
    let stat = fs::read(format!("/proc/{process}/stat")).ok()?;
    let after_name = stat.rsplit(|byte| *byte == b')').next()?;
    str::from_utf8(after_name).ok()?.split_whitespace().nth(1)?.parse().ok()
}
