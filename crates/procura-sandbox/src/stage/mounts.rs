//! The sandbox's root file system, and the mounts in it.
//!
//! Another sandbox may be changing the same folders. So paths are opened without following
//! symlinks, and mounts are made between file descriptors.

use std::fs;
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Component, Path, PathBuf};

use rustix::fs::{
    AtFlags, CWD, FileType, Mode, OFlags, ResolveFlags, StatVfsMountFlags, StatxAttributes,
    StatxFlags,
};
use rustix::io::Errno;
use rustix::mount::{self, FsMountFlags, FsOpenFlags, MountAttrFlags, MountFlags, MoveMountFlags};
use rustix::mount::{OpenTreeFlags, UnmountFlags};

use super::private::WITH_NAMESPACES;

pub(super) const DEVICES: [&str; 6] = ["null", "zero", "full", "random", "urandom", "tty"];
/// These send every DNS query, except for `localhost`, to the proxy.
pub(super) const NETWORK_FILES: [(&str, &str); 2] = [
    ("/etc/hosts", "127.0.0.1 localhost\n::1 localhost\n"),
    ("/etc/resolv.conf", "nameserver 127.0.0.1\n"),
];
const LINKS: [(&str, &str); 5] = [
    ("/dev/fd", "/proc/self/fd"),
    ("/dev/stdin", "/proc/self/fd/0"),
    ("/dev/stdout", "/proc/self/fd/1"),
    ("/dev/stderr", "/proc/self/fd/2"),
    ("/dev/ptmx", "pts/ptmx"),
];
const NO_LINKS: OFlags = OFlags::PATH.union(OFlags::NOFOLLOW).union(OFlags::CLOEXEC);

/// The root is a read-only view of a *skeleton*: empty folders and files to mount on, and links.
pub(super) struct Root {
    /// A tmpfs that the sandbox does not see, with the skeleton, the covers and the private folders.
    store: OwnedFd,
    skeleton: OwnedFd,
    view: OwnedFd,
    /// The host's mount points.
    host_mounts: Vec<PathBuf>,
    has_own_tmp: bool,
}

impl Root {
    /// With `whole`, the root is the host's own, writable, instead of the skeleton.
    pub(super) fn new(whole: bool, has_own_tmp: bool) -> io::Result<Self> {
        let system = open(Path::new("/"))?;
        let (host_mounts, whole) = (host_mounts()?, whole.then(|| clone(&system)).transpose()?);
        let store = tmpfs()?;
        // A mount on top of `/` hides nothing, because path lookup starts at the root underneath
        // it.
        attach(&store, &system)?;
        for name in ["skeleton", "view", "private", "tmp", "shm"] {
            rustix::fs::mkdirat(&store, name, Mode::from(0o755))?;
        }
        rustix::fs::mkdirat(&store, "folder-cover", Mode::empty())?;
        // Device 0:0 is the only one that can be created without privilege. Programs that skip
        // devices skip it too.
        rustix::fs::mknodat(&store, "file-cover", FileType::CharacterDevice, Mode::empty(), 0)?;
        let skeleton = open_in(&store, Path::new("skeleton"))?;
        let is_whole = whole.is_some();
        let view = whole.map_or_else(|| clone(&skeleton), Ok)?;
        attach(&view, &open_in(&store, Path::new("view"))?)?;
        if !is_whole {
            make_read_only(&view)?;
        }
        let root = Self { store, skeleton, view, host_mounts, has_own_tmp };
        root.mount_system_folders().map(|()| root)
    }

    pub(super) fn view(&self) -> BorrowedFd<'_> {
        self.view.as_fd()
    }

    pub(super) fn private_folder(&self) -> PathBuf {
        path_of(&self.store).join("private")
    }

    /// What the sandbox finds at `path`.
    pub(super) fn open(&self, path: &Path) -> io::Result<OwnedFd> {
        open_in(&self.view, path)
    }

    /// Opens `path`, or returns `None` if the sandbox cannot reach it. If a folder that the user
    /// owns blocks the way, that is an error, because the program could `chmod` it at any time.
    pub(super) fn find(&self, path: &Path) -> io::Result<Option<OwnedFd>> {
        let is_own = || {
            let folder = rustix::fs::fstat(self.open(path.parent().unwrap_or(path))?)?;
            io::Result::Ok(folder.st_uid == rustix::process::geteuid().as_raw())
        };
        match self.open(path) {
            Ok(file) => Ok(Some(file)),
            Err(error) => match Errno::from_io_error(&error) {
                Some(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => Ok(None),
                Some(Errno::ACCESS) if is_own()? => Err(io::Error::other(
                    "a folder above it cannot be searched; fix that with chmod u+x",
                )),
                Some(Errno::ACCESS) => Ok(None),
                _ => Err(error),
            },
        }
    }

    /// Bind-mounts `source`, which is at `path` on the host, at the same path in the sandbox.
    pub(super) fn show(&self, source: &OwnedFd, path: &Path, writable: bool) -> io::Result<()> {
        let mounted = self.mount(clone(source)?, path)?;
        if !writable {
            make_read_only(&mounted)?;
            let beneath = self.host_mounts.iter().filter(|it| it.starts_with(path) && *it != path);
            // One that cannot be opened here cannot be reached from the sandbox either.
            for inner in beneath.flat_map(|inner| self.open(inner)) {
                if is_mount(&inner)? {
                    make_read_only(&inner)?;
                }
            }
        }
        Ok(())
    }

    /// Mounts `file` of the view on itself, after which the sandbox can neither remove nor rename it.
    pub(super) fn pin(&self, file: &OwnedFd, writable: bool) -> io::Result<()> {
        let pinned = clone(file)?;
        attach(&pinned, file)?;
        if writable { Ok(()) } else { make_read_only(&pinned) }
    }

    /// Mounts a *cover* over `file`: a device or an empty folder that cannot be opened.
    pub(super) fn cover(&self, file: &OwnedFd) -> io::Result<()> {
        let name = if kind(file)? == FileType::Directory { "folder-cover" } else { "file-cover" };
        let cover = clone(&open_in(&self.store, Path::new(name))?)?;
        attach(&cover, file).and_then(|()| make_read_only(&cover))
    }

    /// Whether `file` is a cover or a part of the skeleton, and not one of the host's files.
    pub(super) fn is_own(&self, file: &OwnedFd) -> io::Result<bool> {
        Ok(rustix::fs::fstat(file)?.st_dev == rustix::fs::fstat(&self.store)?.st_dev)
    }

    pub(super) fn make_folder(&self, path: &Path) -> io::Result<OwnedFd> {
        let (mut folder, mut way) = (self.skeleton.try_clone()?, PathBuf::from("/"));
        for name in names(path) {
            way.push(name);
            let is_new = ignore_existing(rustix::fs::mkdirat(&folder, name, Mode::from(0o755)))?;
            folder = open_in(&folder, name)?;
            if is_new {
                self.show_in_private(&way, name, &folder)?;
            }
        }
        Ok(folder)
    }

    pub(super) fn make_link(&self, path: &Path, target: &Path) -> io::Result<()> {
        let (folder, name) = self.make_parent(path)?;
        let folder = self.private_parent(path)?.unwrap_or(folder);
        ignore_existing(rustix::fs::symlinkat(target, folder, name)).map(drop)
    }

    /// Unmounts `path`, and removes its mount point from the skeleton.
    pub(super) fn remove(&self, path: &Path) -> io::Result<()> {
        while let Some(mounted) = self.open(path).ok().filter(|it| is_mount(it).unwrap_or(false)) {
            mount::unmount(path_of(&mounted), UnmountFlags::DETACH)?;
        }
        let (folder, name) = self.make_parent(path)?;
        match rustix::fs::unlinkat(&folder, name, AtFlags::empty()) {
            Err(Errno::ISDIR) => Ok(rustix::fs::unlinkat(&folder, name, AtFlags::REMOVEDIR)?),
            Err(Errno::NOENT) | Ok(()) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Mounts the sandbox's own `/etc/hosts` and `/etc/resolv.conf`.
    pub(super) fn add_network_files(&self) -> io::Result<()> {
        for (number, (path, text)) in NETWORK_FILES.iter().enumerate() {
            let source = path_of(&self.store).join(number.to_string());
            fs::File::create_new(&source)?.write_all(text.as_bytes())?;
            let file = clone(&open_in(&self.store, Path::new(&number.to_string()))?)?;
            match self.mount(file, Path::new(path)) {
                Ok(mounted) => make_read_only(&mounted)?,
                // A granted `/etc` may lack it.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Mounts `/dev`, `/proc` and `/tmp`.
    fn mount_system_folders(&self) -> io::Result<()> {
        let (dev, proc) = (Path::new("/dev"), Path::new("/proc"));
        make_read_only(&self.mount(clone(&self.make_folder(dev)?)?, dev)?)?;
        let terminal =
            fs::read_link("/proc/self/fd/1").ok().filter(|it| it.starts_with("/dev/pts"));
        let devices = DEVICES.iter().map(|name| (dev.join(name), dev.join(name)));
        for (source, place) in devices.chain(terminal.map(|it| (it, dev.join("console")))) {
            if let Ok(device) = open(&source) {
                self.mount(clone(&device)?, &place)?;
            }
        }
        LINKS
            .iter()
            .try_for_each(|(link, target)| self.make_link(Path::new(link), Path::new(target)))?;
        self.mount(
            file_system("devpts", Some(("ptmxmode", "0666")), MountAttrFlags::empty())?,
            &dev.join("pts"),
        )?;
        let tmp = self.has_own_tmp.then_some(("tmp", "/tmp"));
        for (name, place) in
            [("shm", "/dev/shm"), ("private", WITH_NAMESPACES)].into_iter().chain(tmp)
        {
            self.mount(clone(&open_in(&self.store, Path::new(name))?)?, Path::new(place))?;
        }
        // A container that masks parts of its own `/proc` forbids a new one.
        let own = file_system("proc", None, MountAttrFlags::MOUNT_ATTR_RDONLY);
        self.mount(own.or_else(|_| clone(&open(proc)?))?, proc).map(drop)
    }

    fn mount(&self, tree: OwnedFd, path: &Path) -> io::Result<OwnedFd> {
        if kind(&tree)? == FileType::Directory {
            self.make_folder(path)?;
        } else {
            let (folder, name) = self.make_parent(path)?;
            let is_new = ignore_existing(rustix::fs::mknodat(
                &folder,
                name,
                FileType::RegularFile,
                Mode::empty(),
                0,
            ))?;
            if is_new {
                self.show_in_private(path, name, &open_in(&folder, name)?)?;
            }
        }
        attach(&tree, &self.open(path)?).map(|()| tree)
    }

    fn make_parent<'a>(&self, path: &'a Path) -> io::Result<(OwnedFd, &'a Path)> {
        let (folder, name) = path.parent().zip(path.file_name()).ok_or(Errno::INVAL)?;
        Ok((self.make_folder(folder)?, Path::new(name)))
    }

    /// The sandbox's private `/tmp` and `/dev/shm` are mounted over the skeleton's. So an entry
    /// that the skeleton has there must be mounted again inside them.
    fn show_in_private(&self, path: &Path, name: &Path, part: &OwnedFd) -> io::Result<()> {
        let Some(folder) = self.private_parent(path)? else { return Ok(()) };
        ignore_existing(match kind(part)? {
            FileType::Directory => rustix::fs::mkdirat(&folder, name, Mode::from(0o755)),
            _ => rustix::fs::mknodat(&folder, name, FileType::RegularFile, Mode::empty(), 0),
        })?;
        let shown = clone(part)?;
        attach(&shown, &self.open(path)?).and_then(|()| make_read_only(&shown))
    }

    /// The sandbox's own `/tmp` or `/dev/shm`, if `path` is an entry of it.
    fn private_parent(&self, path: &Path) -> io::Result<Option<OwnedFd>> {
        let name = match path.parent().and_then(Path::to_str) {
            Some("/tmp") if self.has_own_tmp => "tmp",
            Some(shm @ "/dev/shm") if self.is_own(&self.open(Path::new(shm))?)? => "shm",
            _ => return Ok(None),
        };
        open_in(&self.store, Path::new(name)).map(Some)
    }
}

/// Opens an absolute path. Its last component may be a symlink, which is not followed. No other
/// component may be one.
pub(super) fn open(path: &Path) -> io::Result<OwnedFd> {
    Ok(rustix::fs::openat2(CWD, path, NO_LINKS, Mode::empty(), ResolveFlags::NO_SYMLINKS)?)
}

pub(super) fn kind(file: impl AsFd) -> io::Result<FileType> {
    Ok(FileType::from_raw_mode(rustix::fs::fstat(file)?.st_mode))
}

pub(super) fn is_mount(file: &OwnedFd) -> io::Result<bool> {
    let about = rustix::fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::empty())?;
    Ok(about.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}

/// The `/proc/self/fd` path of an open file, for system calls that take only paths.
pub(super) fn path_of(file: impl AsFd) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_fd().as_raw_fd()).into()
}

pub(super) fn tmpfs() -> io::Result<OwnedFd> {
    file_system("tmpfs", Some(("mode", "0755")), MountAttrFlags::MOUNT_ATTR_NODEV)
}

fn file_system(
    name: &str,
    option: Option<(&str, &str)>,
    flags: MountAttrFlags,
) -> io::Result<OwnedFd> {
    let context = mount::fsopen(name, FsOpenFlags::FSOPEN_CLOEXEC)?;
    option
        .into_iter()
        .try_for_each(|(key, value)| mount::fsconfig_set_string(&context, key, value))?;
    mount::fsconfig_create(&context)?;
    Ok(mount::fsmount(
        &context,
        FsMountFlags::FSMOUNT_CLOEXEC,
        flags | MountAttrFlags::MOUNT_ATTR_NOSUID,
    )?)
}

fn open_in(folder: &OwnedFd, path: &Path) -> io::Result<OwnedFd> {
    let flags = ResolveFlags::NO_SYMLINKS | ResolveFlags::IN_ROOT;
    Ok(rustix::fs::openat2(folder, path, NO_LINKS, Mode::empty(), flags)?)
}

fn clone(file: &OwnedFd) -> io::Result<OwnedFd> {
    let flags = OpenTreeFlags::OPEN_TREE_CLONE | OpenTreeFlags::OPEN_TREE_CLOEXEC;
    Ok(mount::open_tree(
        file,
        "",
        flags | OpenTreeFlags::AT_RECURSIVE | OpenTreeFlags::AT_EMPTY_PATH,
    )?)
}

fn attach(tree: &OwnedFd, place: &OwnedFd) -> io::Result<()> {
    let flags = MoveMountFlags::MOVE_MOUNT_F_EMPTY_PATH | MoveMountFlags::MOVE_MOUNT_T_EMPTY_PATH;
    Ok(mount::move_mount(tree, "", place, "", flags)?)
}

/// Landlock lets a file's owner change its mode and times. A read-only mount does not.
fn make_read_only(mounted: &OwnedFd) -> io::Result<()> {
    let mut flags = MountFlags::BIND | MountFlags::RDONLY | MountFlags::NOSUID | MountFlags::NODEV;
    // A namespace may not take away a flag that the system set.
    flags.set(
        MountFlags::NOEXEC,
        rustix::fs::fstatvfs(mounted)?.f_flag.contains(StatVfsMountFlags::NOEXEC),
    );
    Ok(mount::mount_remount(path_of(mounted), flags, "")?)
}

fn names(path: &Path) -> impl Iterator<Item = &Path> {
    path.components()
        .filter(|part| matches!(part, Component::Normal(_)))
        .map(|it| Path::new(it.as_os_str()))
}

/// Returns whether it was created. "Already exists" is not an error.
fn ignore_existing(made: rustix::io::Result<()>) -> io::Result<bool> {
    if made == Err(Errno::EXIST) { Ok(false) } else { Ok(made.map(|()| true)?) }
}

/// The fifth field of each line of `mountinfo`, in which some bytes are written as `\ooo`.
fn host_mounts() -> io::Result<Vec<PathBuf>> {
    let decode = |field: &[u8]| {
        let mut parts = field.split(|byte| *byte == b'\\');
        let mut path = parts.next()?.to_vec();
        for part in parts {
            let (octal, rest) = part.split_at_checked(3)?;
            path.push(u8::from_str_radix(str::from_utf8(octal).ok()?, 8).ok()?);
            path.extend(rest);
        }
        Some(std::ffi::OsString::from_vec(path).into())
    };
    let table = fs::read("/proc/self/mountinfo")?;
    let lines = table.split(|byte| *byte == b'\n');
    Ok(lines.filter_map(|line| decode(line.split(|byte| *byte == b' ').nth(4)?)).collect())
}
