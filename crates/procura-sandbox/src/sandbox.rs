//! A sandbox that is ready to start.

use std::net::IpAddr;
use std::sync::Arc;
use std::{fmt, io};

use crate::authority::Authority;
use crate::caveats::Object;
use crate::cert::Credential;
use crate::error::Result;
use crate::gate::{Admitted, Gate};
use crate::kernel::Kernel;
use crate::plan::Plan;
use crate::program::Program;

pub(crate) type Resolver = Arc<dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync>;
pub(crate) type Remark = Arc<dyn Fn(&str) + Send + Sync>;

/// A sandbox that is ready to [start](Self::start): a program, its [`Plan`], and the gate that
/// checks its credential.
#[derive(Clone)]
#[must_use]
pub struct Sandbox {
    pub(crate) authority: Authority,
    pub(crate) plan: Plan,
    pub(crate) resolver: Resolver,
    pub(crate) remark: Remark,
}

/// What the outer sandbox reports about an inner one, before the inner one starts.
#[derive(Debug)]
#[non_exhaustive]
pub struct Granted {
    /// The delegated credential.
    pub credential: Credential,
    /// The plan, as [`Plan`] displays.
    pub explanation: String,
    /// The plan, as [`Plan::to_object`] gives it.
    pub plan: Object,
}

impl Sandbox {
    /// A sandbox that confines `program` to the credential of `agent`, which [`Gate::admit`]
    /// returns. It fails if `kernel` cannot enforce the credential's terms.
    ///
    /// Starting the program counts as one call of the tool `run`, and each connection as one call
    /// of `connect`. If the credential's depth allows, the program can start a narrower sandbox of
    /// its own.
    pub fn new(
        gate: impl Into<Arc<Gate>>,
        agent: Admitted,
        program: Program,
        kernel: Kernel,
    ) -> Result<Self> {
        let (gate, credential) = (gate.into(), agent.credential().clone());
        Self::of(
            Authority { gate, credential, agent: Some(agent), is_inner: false },
            program,
            kernel,
        )
    }

    /// A sandbox for a server whose calls a guard decides. It counts nothing itself. Where an https
    /// entry has a path, it enforces only the host.
    #[doc(hidden)]
    pub fn for_server(
        gate: Arc<Gate>,
        credential: Credential,
        program: Program,
        kernel: Kernel,
    ) -> Result<Self> {
        Self::of(Authority { gate, credential, agent: None, is_inner: false }, program, kernel)
    }

    /// Resolves host names with `resolver` instead of the system's DNS resolver.
    pub fn with_resolver(
        self,
        resolver: impl Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync + 'static,
    ) -> Self {
        Self { resolver: Arc::new(resolver), ..self }
    }

    /// Calls `remark` with each message for the user: a warning, a refused connection, or why the
    /// program was killed. The text may quote the program, so escape it for a terminal.
    pub fn with_remarks(self, remark: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { remark: Arc::new(remark), ..self }
    }

    /// What the program will be able to reach.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn of(authority: Authority, program: Program, kernel: Kernel) -> Result<Self> {
        let plan = authority.plan(program, kernel)?;
        let resolver = Arc::new(|name: &str| {
            Ok(std::net::ToSocketAddrs::to_socket_addrs(&(name, 0))?.map(|it| it.ip()).collect())
        });
        Ok(Self { authority, plan, resolver, remark: Arc::new(|_| ()) })
    }
}

impl fmt::Debug for Sandbox {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sandbox").field("plan", &self.plan.to_object()).finish_non_exhaustive()
    }
}
