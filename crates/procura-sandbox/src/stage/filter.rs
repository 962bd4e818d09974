//! The seccomp filters, which block what neither Landlock nor a namespace can.

use std::collections::BTreeMap;
use std::env::consts::ARCH;

use seccompiler::SeccompCmpOp::{self, Eq, MaskedEq, Ne};
use seccompiler::{BackendError, BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCondition};
use seccompiler::{SeccompFilter, SeccompRule, sock_filter};

use crate::error::{Context, Result};
use crate::plan::Plan;

/// An argument's index, a comparison and a value. Only the argument's low 32 bits are compared.
type Condition = (u8, SeccompCmpOp, i64);

/// The system calls to refuse. A call is refused if all conditions of any one of its cases hold, or
/// always if it has no cases.
#[derive(Default)]
struct Refused(BTreeMap<i64, Vec<Vec<Condition>>>);

// These are too new for `libc` to have on every architecture, and have one number on all.
const FCHMODAT2: i64 = 452;
const SETXATTRAT: i64 = 463;
const REMOVEXATTRAT: i64 = 466;
const OPEN_TREE_ATTR: i64 = 467;
const FILE_SETATTR: i64 = 469;
const F_SETOWN_EX: i64 = 15;
const FIOSETOWN: i64 = 0x8901;
const SIOCSPGRP: i64 = 0x8902;
const SOCKET_TYPE: u64 = 0xf;

#[cfg(target_arch = "x86_64")]
mod older {
    pub(super) const CHMOD: &[i64] = &[libc::SYS_chmod];
    pub(super) const CHANGES: &[i64] = &[
        libc::SYS_chown,
        libc::SYS_lchown,
        libc::SYS_utime,
        libc::SYS_utimes,
        libc::SYS_futimesat,
    ];
}
#[cfg(not(target_arch = "x86_64"))]
mod older {
    pub(super) const CHMOD: &[i64] = &[];
    pub(super) const CHANGES: &[i64] = &[];
}

pub(super) fn apply(plan: &Plan) -> Result {
    // With ENOSYS, a program falls back to an older call whose arguments can be filtered.
    let mut absent = Refused::default();
    absent.always(&[libc::SYS_clone3, libc::SYS_io_uring_setup, libc::SYS_io_uring_enter]);
    let mut refused = Refused::everywhere();
    match plan.kernel.namespaces {
        true => refused.with_namespaces(),
        false => refused.without_namespaces(plan),
    }
    if !plan.kernel.scopes_signals() {
        refused.signals(plan.kernel.namespaces);
    }
    let filters = [absent.compile(libc::ENOSYS), refused.compile(libc::EPERM)];
    // `cp -p` and `sed -i` go on without extended attributes only if the error is ENOTSUP.
    let attributes =
        (!plan.kernel.namespaces).then(|| Refused::attributes().compile(libc::ENOTSUP));
    for filter in filters
        .into_iter()
        .chain(attributes)
        .chain(cfg!(target_arch = "x86_64").then(|| Ok(without_x32())))
    {
        seccompiler::apply_filter(&filter.cannot("make a seccomp filter")?)
            .cannot("apply seccomp")?;
    }
    Ok(())
}

impl Refused {
    fn everywhere() -> Self {
        let mut refused = Self::default();
        // The kernel's keyring and log, and kernel interfaces that a program seldom needs.
        refused.always(&[
            libc::SYS_add_key,
            libc::SYS_keyctl,
            libc::SYS_request_key,
            libc::SYS_syslog,
        ]);
        refused.always(&[libc::SYS_bpf, libc::SYS_perf_event_open, libc::SYS_userfaultfd]);
        refused.always(&[
            libc::SYS_open_by_handle_at,
            libc::SYS_setns,
            libc::SYS_open_tree,
            OPEN_TREE_ATTR,
        ]);
        for call in [libc::SYS_clone, libc::SYS_unshare] {
            refused.when(call, [has_bit(0, libc::CLONE_NEWUSER)]);
        }
        // Typing into the terminal, pasting into the console, and changing its line discipline.
        for request in [libc::TIOCSTI, libc::TIOCLINUX, libc::TIOCSETD] {
            refused.when(libc::SYS_ioctl, [(1, Eq, request as i64)]);
        }
        // Changing another process's resource limits, above all the warden's.
        refused.when(libc::SYS_prlimit64, [(0, Ne, 0)]);
        // Making a file setuid.
        for (call, mode) in chmod_calls() {
            refused.when(call, [has_bit(mode, libc::S_ISUID.cast_signed())]);
        }
        refused
    }

    /// Allows only the socket families that the network namespace isolates. vsock, for one, is not
    /// isolated.
    fn with_namespaces(&mut self) {
        let families = [libc::AF_UNIX, libc::AF_INET, libc::AF_INET6, libc::AF_NETLINK];
        self.when(libc::SYS_socket, families.map(|family| (0, Ne, family.into())));
    }

    fn without_namespaces(&mut self, plan: &Plan) {
        // A stream socket pair reaches nothing else, but a datagram socket can send to any path.
        let is_datagram = |kind: i32| (1, MaskedEq(SOCKET_TYPE), kind.into());
        for call in [libc::SYS_socket, libc::SYS_socketpair] {
            self.when(call, [(0, Ne, libc::AF_UNIX.into())]);
            self.when(call, [is_datagram(libc::SOCK_DGRAM)]);
            self.when(call, [is_datagram(libc::SOCK_RAW)]);
        }
        self.always(&[libc::SYS_connect]);
        // A program that can delegate must be able to listen: see `callback.rs`.
        if !plan.delegates {
            self.always(&[libc::SYS_socket, libc::SYS_bind]);
        }
        self.always(&[
            libc::SYS_shmget,
            libc::SYS_shmat,
            libc::SYS_shmctl,
            libc::SYS_mq_open,
            libc::SYS_mq_unlink,
        ]);
        self.always(&[libc::SYS_msgget, libc::SYS_msgsnd, libc::SYS_msgrcv, libc::SYS_msgctl]);
        self.always(&[libc::SYS_semget, libc::SYS_semop, libc::SYS_semtimedop, libc::SYS_semctl]);
        // Landlock does not restrict changes to a file's mode, owner and times. git and compilers
        // need those wherever they write, and seccomp cannot see paths, so they are refused only if
        // nothing is writable.
        if plan.files.write.is_empty() {
            self.always(&Vec::from_iter(chmod_calls().map(|(call, _)| call)));
            self.always(&[libc::SYS_fchown, libc::SYS_fchownat, libc::SYS_utimensat]);
            self.always(older::CHANGES);
        }
    }

    /// Landlock does not restrict changes to a file's extended attributes.
    fn attributes() -> Self {
        let mut refused = Self::default();
        refused.always(&[libc::SYS_setxattr, libc::SYS_lsetxattr, libc::SYS_fsetxattr]);
        refused.always(&[libc::SYS_removexattr, libc::SYS_lremovexattr, libc::SYS_fremovexattr]);
        refused.always(&[SETXATTRAT, REMOVEXATTRAT, FILE_SETATTR]);
        refused
    }

    /// For a kernel whose Landlock does not keep signals inside.
    fn signals(&mut self, namespaces: bool) {
        if namespaces {
            // The process group reaches outside the namespace.
            return self.when(libc::SYS_kill, [(0, Eq, 0)]);
        }
        let calls = [(libc::SYS_kill, 1), (libc::SYS_tkill, 1), (libc::SYS_tgkill, 2)];
        for (call, signal) in calls {
            // Go's runtime cannot do without SIGURG, which others ignore.
            self.when(call, [(signal, Ne, 0), (signal, Ne, libc::SIGURG.into())]);
        }
        self.always(&[
            libc::SYS_rt_sigqueueinfo,
            libc::SYS_rt_tgsigqueueinfo,
            libc::SYS_pidfd_send_signal,
        ]);
        [libc::F_SETOWN.into(), F_SETOWN_EX]
            .into_iter()
            .for_each(|it| self.when(libc::SYS_fcntl, [(1, Eq, it)]));
        [FIOSETOWN, SIOCSPGRP].into_iter().for_each(|it| self.when(libc::SYS_ioctl, [(1, Eq, it)]));
    }

    /// Refuses `calls` unconditionally. It replaces their cases, so call it after `when`.
    fn always(&mut self, calls: &[i64]) {
        self.0.extend(calls.iter().map(|call| (*call, Vec::new())));
    }

    fn when(&mut self, call: i64, all: impl Into<Vec<Condition>>) {
        self.0.entry(call).or_default().push(all.into());
    }

    /// A call of another architecture, such as a 32-bit one, kills its process.
    fn compile(self, error: i32) -> std::result::Result<BpfProgram, BackendError> {
        let condition = |(place, how, value): Condition| {
            SeccompCondition::new(place, SeccompCmpArgLen::Dword, how, value.cast_unsigned())
        };
        let mut rules = BTreeMap::new();
        for (call, cases) in self.0 {
            let rule = |case: Vec<Condition>| {
                SeccompRule::new(
                    case.into_iter().map(condition).collect::<std::result::Result<_, _>>()?,
                )
            };
            rules.insert(call, cases.into_iter().map(rule).collect::<std::result::Result<_, _>>()?);
        }
        let refusal = SeccompAction::Errno(error.cast_unsigned());
        SeccompFilter::new(rules, SeccompAction::Allow, refusal, ARCH.try_into()?)?.try_into()
    }
}

/// Each system call that changes a file's mode, with the index of its mode argument.
fn chmod_calls() -> impl Iterator<Item = (i64, u8)> {
    let older = older::CHMOD.iter().map(|call| (*call, 1));
    older.chain([(libc::SYS_fchmod, 1), (libc::SYS_fchmodat, 2), (FCHMODAT2, 2)])
}

fn has_bit(place: u8, bit: i32) -> Condition {
    (place, MaskedEq(bit.cast_unsigned().into()), bit.into())
}

/// x32 system calls report the x86-64 architecture but have other numbers, so they would bypass the
/// other filters.
fn without_x32() -> BpfProgram {
    let instruction = |code: u32, k, jf| sock_filter { code: code as u16, jt: 0, jf, k };
    vec![
        instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        instruction(libc::BPF_JMP | libc::BPF_JGE | libc::BPF_K, 0x4000_0000, 1),
        instruction(libc::BPF_RET, libc::SECCOMP_RET_ERRNO | libc::ENOSYS.cast_unsigned(), 0),
        instruction(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ]
}
