//! Guards an MCP server, and confines it in a sandbox made from the same credential.

use std::path::Path;
use std::{fmt, sync::Arc};

use crate::caveats::Terms;
use crate::confine::{freeze_way, hide};
use crate::error::{Error, Result};
use crate::gate::Gate;
#[cfg(feature = "http")]
use crate::mcp::http::Upstream;
use crate::mcp::{Decider, servers, stdio};
use crate::sandbox::{Kernel, Program, Sandbox, Supervisor};
use crate::{Authority, McpServer, Procura};

/// An MCP server that only ever runs in a sandbox, and so needs no profile (features `mcp` and
/// `sandbox`).
#[must_use]
pub struct SandboxedServer {
    server: McpServer,
    program: Program,
    kernel: Kernel,
    remark: Arc<dyn Fn(&str) + Send + Sync>,
}

impl SandboxedServer {
    /// `server` gives the profile, and `program` is the command that runs in the sandbox. Name an
    /// installed program: `npx` and `uvx` would need the network and a writable cache.
    pub fn new(server: McpServer, program: Program, kernel: Kernel) -> Self {
        Self { server, program, kernel, remark: Arc::new(|_| ()) }
    }

    /// See [`Sandbox::with_remarks`].
    pub fn with_remarks(self, remark: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self { remark: Arc::new(remark), ..self }
    }

    /// Like [`McpServer::issue_pinned`]. The server lists its tools in a sandbox of the same terms.
    pub fn issue_pinned(&self, procura: &Procura, gate: Gate, terms: Terms) -> Result<Authority> {
        let unpinned =
            Authority::issue(procura, gate.watcher(), terms.clone(), &self.server.words)?;
        let supervisor = self.sandboxes(&unpinned)?()?.start()?;
        let tools = stdio::definitions(&mut supervisor.command());
        // If the server failed to list its tools, `finish` reports what it may have lacked.
        match tools {
            Ok(_) => drop(supervisor),
            Err(_) => _ = supervisor.finish(Default::default()),
        }
        self.server.pin(procura, gate, terms, || tools.map_err(Error::unusable))
    }

    /// Returns the decider, and the supervisor whose [command](Supervisor::command) starts the
    /// server. The decider relies on the sandbox, so do not use it for any other process.
    pub fn guarded_by(self, authority: Authority) -> Result<(Decider, Supervisor)> {
        let sandbox = self.sandboxes(&authority)?()?;
        let has_network = sandbox.plan().has_network();
        let supervisor = sandbox.start()?;
        Ok((self.server.guarded_by(authority).with_sandboxed_server(has_network), supervisor))
    }

    /// Like [`guarded_by`](Self::guarded_by), for an endpoint that starts the server many times,
    /// each in a sandbox of its own (feature `http`).
    #[cfg(feature = "http")]
    pub fn serving(self, authority: Authority) -> Result<(Decider, Upstream)> {
        let sandbox = self.sandboxes(&authority)?;
        let has_network = sandbox()?.plan().has_network();
        let upstream = Upstream::command(move || {
            let started = sandbox().and_then(|sandbox| Ok(sandbox.start()?));
            started.map(|it| (it.command(), it)).map_err(std::io::Error::other)
        });
        Ok((self.server.guarded_by(authority).with_sandboxed_server(has_network), upstream))
    }

    /// Returns a function that makes a new sandbox on each call.
    fn sandboxes(
        &self,
        authority: &Authority,
    ) -> Result<impl Fn() -> Result<Sandbox> + Send + Sync + use<>> {
        let (gate, credential) =
            (Arc::new(authority.gate().watcher()), authority.credential().clone());
        let verified = gate.verify(&credential).map_err(|error| error.reason())?;
        let program = hide(&self.server.profile_file, authority.hide_from(self.program.clone()));
        let (kernel, remark) = (self.kernel, self.remark.clone());
        Ok(move || {
            let configs = servers::ungranted_configs(verified.chain());
            let program = configs.iter().map(Path::new).fold(program.clone(), freeze_way);
            let sandbox = Sandbox::for_server(gate.clone(), credential.clone(), program, kernel)?;
            let remark = remark.clone();
            Ok(sandbox.with_remarks(move |text| remark(text)))
        })
    }
}

impl fmt::Debug for SandboxedServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SandboxedServer").field("server", &self.server).finish_non_exhaustive()
    }
}
