//! The Landlock rules, which say what can be read and written.

use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::{fs, io};

use landlock::{ABI, Access, AccessFs, BitFlags, CompatLevel, Compatible, PathBeneath, Ruleset};
use landlock::{
    RulesetAttr, RulesetCreated, RulesetCreatedAttr, RulesetError, Scope, make_bitflags,
};
use rustix::fs::{FileType, Mode, OFlags};
use rustix::stdio;

use super::mounts::{self, DEVICES};
use crate::error::{Context, Result};
use crate::plan::{Paths, Plan};

const READ: BitFlags<AccessFs> = make_bitflags!(AccessFs::{Execute | ReadFile | ReadDir});
/// All but making a device.
const WRITE: BitFlags<AccessFs> = make_bitflags!(AccessFs::{
    WriteFile | Truncate | RemoveDir | RemoveFile | MakeDir | MakeReg | MakeSock | MakeFifo | MakeSym | Refer
});
const USE_DEVICE: BitFlags<AccessFs> =
    make_bitflags!(AccessFs::{ReadFile | WriteFile | Truncate | IoctlDev});

struct Rules {
    ruleset: RulesetCreated,
    abi: ABI,
}

/// The newest version of the ABI that the kernel has and that makes a difference here.
pub(super) fn landlock_version() -> u8 {
    (1..=6).rev().find(|version| ruleset(*version).is_ok()).unwrap_or(0)
}

/// Confines this process, and all of its children, to the plan.
pub(super) fn apply(plan: &Plan, private: &Path) -> Result {
    let ruleset = ruleset(plan.kernel.landlock).and_then(Ruleset::create).cannot("use Landlock")?;
    let mut rules = Rules { ruleset, abi: i32::from(plan.kernel.landlock).into() };
    let (files, namespaces) = (&plan.files, plan.kernel.namespaces);
    // With namespaces, mounts already hide the hidden paths, so the rules need not avoid them.
    let hidden = files.hidden.iter().chain([Path::new("/dev")]).filter(|_| !namespaces).collect();
    let granted = |path: &&Path| !files.hidden.covers(path) && *path != Path::new("/dev");
    for path in files.read.iter().chain(files.runtime.iter()).filter(granted) {
        rules.allow_around(path, READ, &hidden)?;
    }
    for path in files.write.iter().filter(granted) {
        rules.allow_around(path, WRITE, &hidden)?;
    }
    rules.allow(private, READ | WRITE)?;
    // Landlock itself keeps another process's memory, environment and open files out of reach.
    rules.allow(Path::new("/proc"), READ)?;
    DEVICES.iter().try_for_each(|name| rules.allow(&Path::new("/dev").join(name), USE_DEVICE))?;
    if namespaces {
        rules.allow(Path::new("/dev/pts"), USE_DEVICE)?;
        let shm = Path::new("/dev/shm");
        rules.allow(shm, WRITE)?;
        if files.reads_all_written_in(shm) {
            rules.allow(shm, READ)?;
            rules.allow(Path::new("/dev"), AccessFs::ReadDir.into())?;
        }
        mounts::NETWORK_FILES
            .iter()
            .try_for_each(|(path, _)| rules.allow(Path::new(path), READ))?;
    }
    if namespaces && files.has_own_tmp() {
        rules.allow(Path::new("/tmp"), READ | WRITE)?;
    }
    rules.allow_streams()?;
    rules.ruleset.restrict_self().map(drop).cannot("apply Landlock")
}

/// Keeps this process from signalling any but those that it starts, and changes nothing else.
pub(super) fn scope_signals() -> Result {
    // Every layer of Landlock forbids moving a file to another folder, unless it says otherwise.
    let root = mounts::open(Path::new("/")).cannot("open /")?;
    (Ruleset::default().set_compatibility(CompatLevel::HardRequirement).scope(Scope::Signal))
        .and_then(|ruleset| ruleset.handle_access(AccessFs::Refer)?.create())
        .and_then(|ruleset| {
            ruleset.add_rule(PathBeneath::new(root, AccessFs::Refer))?.restrict_self()
        })
        .map(drop)
        .cannot("apply Landlock")
}

/// It fails if the kernel has less than `version`.
fn ruleset(version: u8) -> std::result::Result<Ruleset, RulesetError> {
    let abi = ABI::from(i32::from(version));
    let ruleset = Ruleset::default().set_compatibility(CompatLevel::HardRequirement);
    let ruleset = ruleset.handle_access(AccessFs::from_all(abi))?;
    if version >= 6 { ruleset.scope(Scope::from_all(abi)) } else { Ok(ruleset) }
}

impl Rules {
    /// A rule covers everything under a folder. So if a folder contains a hidden path, each of its
    /// other entries gets a rule instead.
    fn allow_around(&mut self, path: &Path, access: BitFlags<AccessFs>, hidden: &Paths) -> Result {
        if hidden.beneath(path).next().is_none() {
            return self.allow(path, access);
        }
        let may_be_folder = |hidden: &Path| match hidden.metadata() {
            Ok(about) => about.is_dir(),
            Err(error) => error.kind() == io::ErrorKind::PermissionDenied,
        };
        if !hidden.beneath(path).any(may_be_folder) {
            self.allow(path, access & AccessFs::ReadDir)?;
        }
        let entries = mounts::open(path).and_then(|folder| fs::read_dir(mounts::path_of(&folder)));
        let entries =
            entries.into_iter().flatten().flatten().map(|entry| path.join(entry.file_name()));
        entries
            .filter(|entry| !hidden.covers(entry))
            .try_for_each(|entry| self.allow_around(&entry, access, hidden))
    }

    /// A path that is missing, or that contains a symlink, grants nothing.
    fn allow(&mut self, path: &Path, access: BitFlags<AccessFs>) -> Result {
        mounts::open(path).map_or(Ok(()), |file| self.allow_file(&file, access))
    }

    fn allow_file(&mut self, file: &OwnedFd, access: BitFlags<AccessFs>) -> Result {
        let access = access
            & match mounts::kind(file).cannot("look at a granted path")? {
                FileType::Directory => AccessFs::from_all(self.abi),
                FileType::Symlink => BitFlags::empty(),
                _ => AccessFs::from_file(self.abi),
            };
        if !access.is_empty() {
            (&mut self.ruleset)
                .add_rule(PathBeneath::new(file, access))
                .cannot("add a Landlock rule")?;
        }
        Ok(())
    }

    /// Programs open `/dev/stdout` and their terminal by name. They get no more than the stream has.
    fn allow_streams(&mut self) -> Result {
        for stream in [stdio::stdin(), stdio::stdout(), stdio::stderr()] {
            let mode = rustix::fs::fcntl_getfl(stream).unwrap_or(OFlags::PATH);
            let access = match (mounts::kind(stream), mode & (OFlags::ACCMODE | OFlags::PATH)) {
                _ if rustix::termios::isatty(stream) => USE_DEVICE,
                (Ok(FileType::RegularFile), OFlags::RDONLY) => AccessFs::ReadFile.into(),
                (Ok(FileType::RegularFile), OFlags::WRONLY | OFlags::RDWR) => WRITE,
                _ => continue,
            };
            let file = rustix::fs::open(
                mounts::path_of(stream.as_fd()),
                OFlags::PATH | OFlags::CLOEXEC,
                Mode::empty(),
            );
            // A file that has no name, such as one in memory, takes no rule and needs none.
            let _ = file.map(|file| self.allow_file(&file, access));
        }
        Ok(())
    }
}
