/// The sandboxing features of a system's kernel. Get them from [`Kernel::probe`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernel {
    pub(crate) landlock: u8,
    pub(crate) namespaces: bool,
}

impl Kernel {
    /// A kernel with this version of Landlock's ABI, or 0 for none, and with or without
    /// unprivileged user namespaces. A sandbox fails to start if the real kernel has less.
    #[doc(hidden)]
    pub fn new(landlock: u8, namespaces: bool) -> Self {
        Self { landlock, namespaces }
    }

    /// The newest version of Landlock's ABI that both the kernel and this crate support, or 0 for
    /// none.
    pub fn landlock(self) -> u8 {
        self.landlock
    }

    /// Whether an unprivileged user can create namespaces. Without them, a sandbox cannot grant any
    /// network access.
    pub fn has_namespaces(self) -> bool {
        self.namespaces
    }

    /// Whether Landlock keeps signals inside a sandbox.
    pub(crate) fn scopes_signals(self) -> bool {
        self.landlock >= 6
    }
}
