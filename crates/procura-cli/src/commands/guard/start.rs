//! Starting the guard.

use std::process;

use procura::mcp::http::{Remote, Upstream};
use procura::mcp::{Decider, Guard, stdio};
use procura::sandbox::Supervisor;
use procura::{Authority, Installed, McpServer, Procura, SandboxedServer};

use super::{GuardArgs, kernel};
use crate::caveats::Terms;
use crate::commands::pool::warn_of_widening;
use crate::failure::{Failure, Result};
use crate::flags::{Follow, expect_grant};
use crate::gate::Gate;
use crate::relay::{finish, not_a_stream, relay, remark};
use crate::report::Report;
use crate::session::Session;
use crate::store::{self, read_object};

impl GuardArgs {
    pub(crate) fn run(self, session: &Session) -> Result {
        let remote =
            self.remote.server(&self.server, self.ca()?)?.map(|it| it.with_remarks(remark));
        let (terms, audience, _) = self.checked(session, |home| Ok(home.ask_key()?.public()))?;
        let mut server = self.server(remote.clone())?;
        if self.observe {
            server = server.observing();
        } else if self.ask {
            server = server.asking(session.procura()?.asker()?);
        }
        let settings = [self.terms.file(), self.credential.as_deref(), self.follow.ca()];
        let settings = settings.into_iter().chain([session.passphrase_file()]).flatten();
        let procura = settings.fold(self.details.usually(session)?, Procura::protect);
        let procura = self.pool.as_deref().into_iter().try_fold(procura, Procura::with_pool)?;
        let procura = if self.read_only { procura.sharing_only_limits() } else { procura };
        let (gate, _followed) =
            (self.follow).start(session, procura.guard_gate(audience)?, |trouble| {
                remark(&Follow::news(trouble))
            })?;
        if procura.ledger_is_in_memory() {
            remark("the ledger is in memory, so `approve`, `revoke` and `status` cannot reach it");
        }
        if self.sandbox {
            return self.run_sandboxed(session, &procura, gate, terms, server);
        }
        self.run_plain(session, &procura, gate, terms, (server, remote))
    }

    fn run_plain(
        &self,
        session: &Session,
        procura: &Procura,
        gate: Gate,
        terms: Terms,
        (server, remote): (McpServer, Option<Remote>),
    ) -> Result {
        if self.listen.is_given() {
            server.expect_program()?;
        }
        let mut command = server.command();
        let decider = if self.require_proof {
            server.requiring_proof(procura, gate)?
        } else {
            let authority =
                self.authority(procura, gate, terms, server.name(), |gate, terms| {
                    server.issue_pinned(procura, gate, terms)
                })?;
            if remote.is_none() && authority.withhold_ssh_agent(&mut command) {
                remark(
                    "the server gets no SSH_AUTH_SOCK, as that agent may sign for this credential",
                );
            }
            self.in_pool(server.guarded_by(authority))
        };
        match (remote, self.listen.is_given()) {
            (None, false) => relay(Guard::from(decider), command),
            (None, true) => self.listen.serve(session, decider, Upstream::from(command)),
            (Some(remote), false) => finish(remote.run(Guard::from(decider))),
            (Some(remote), true) => self.listen.serve(session, decider, remote.into()),
        }
    }

    fn run_sandboxed(
        &self,
        session: &Session,
        procura: &Procura,
        gate: Gate,
        terms: Terms,
        server: McpServer,
    ) -> Result {
        let kernel = kernel()?;
        let installed = Installed::new(&self.server, remark)?;
        let program = self.needs.program(installed.command(), &self.terms)?;
        let server = SandboxedServer::new(server, program, kernel).with_remarks(remark);
        let authority = self.authority(procura, gate, terms, &self.server, |gate, terms| {
            server.issue_pinned(procura, gate, terms)
        })?;
        if self.listen.is_given() {
            let (decider, upstream) = server.serving(authority)?;
            return self.listen.serve(session, self.in_pool(decider), upstream);
        }
        let (decider, supervisor) = server.guarded_by(authority)?;
        relay_supervised(Guard::from(self.in_pool(decider)), supervisor)
    }

    fn in_pool(&self, decider: Decider) -> Decider {
        self.pool.as_deref().into_iter().fold(decider, Decider::with_pool_name)
    }

    fn authority(
        &self,
        procura: &Procura,
        gate: Gate,
        terms: Terms,
        server: &[String],
        issue_pinned: impl FnOnce(Gate, Terms) -> std::result::Result<Authority, procura::Error>,
    ) -> Result<Authority> {
        if let Some((file, key)) = self.credential.as_ref().zip(self.key.as_ref()) {
            return Ok(Authority::from_credential(
                procura,
                gate,
                read_object(not_a_stream(file)?)?,
                key,
            )?);
        }
        match &self.pool {
            None => expect_grant(&terms)?,
            Some(name) => warn_of_widening(procura, name, &terms, remark)?,
        }
        let authority = match self.pin_tools {
            true => issue_pinned(gate, terms),
            false => Authority::issue(procura, gate, terms, server),
        }?;
        if let Some(file) = &self.credential_out {
            let text =
                format!("{}\n", authority.pool_credential().unwrap_or(authority.credential()));
            store::write_file(not_a_stream(file)?, text.as_bytes())?;
        }
        if let Some(pool) = self.pool.as_ref().filter(|_| self.observe) {
            remark(&format!(
                "WARNING: the pool {pool} counts these calls, but its limits do not stop them"
            ));
        } else if authority.counts_anew() {
            remark(
                "--max-calls and --budget count anew at each start; --pool NAME makes them hold \
                 across starts",
            );
        }
        Ok(authority)
    }
}

/// Relays to a sandboxed server, and exits with its status. If Procura ended the server, the status
/// is the sandbox's own.
fn relay_supervised(guard: Guard, supervisor: Supervisor) -> Result<Report> {
    let status = stdio::run(guard, &mut supervisor.command(), remark).map_err(Failure::usage)?;
    process::exit(supervisor.finish(status.unwrap_or_default()).into())
}
