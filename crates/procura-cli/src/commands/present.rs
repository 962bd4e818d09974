use std::{path::PathBuf, process};

use procura::mcp::Presenter;

use crate::failure::Result;
use crate::flags::RemoteArgs;
use crate::relay::{finish, keep_off_streams, not_a_stream, relay, remark};
use crate::{caveats::Label, cert::Agent, session::Session, store::read_object};

/// Sign an MCP client's requests, for a guard that has --require-proof.
///
/// The client needs no change. It starts this command in place of the server.
#[derive(Debug, clap::Args)]
#[command(override_usage = "procura present [OPTIONS] --credential <FILE> --key <SECRET> \
                            --audience <NAME>\n               (--url <URL> | -- <SERVER>...)")]
pub(crate) struct Args {
    /// The credential to present
    #[arg(long, value_name = "FILE")]
    credential: PathBuf,
    /// The secret key of the credential's holder
    #[arg(long, value_name = "SECRET")]
    key: String,
    /// The guard's name, as given in its --audience
    #[arg(long, value_name = "NAME")]
    audience: Label,
    /// The command that starts the guard, or connects to it
    #[arg(last = true, required_unless_present = "url")]
    server: Vec<String>,
    #[command(flatten)]
    remote: RemoteArgs,
    /// For https, also trust the CAs in this PEM file
    #[arg(long, value_name = "FILE", requires = "url", conflicts_with = "server")]
    ca: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self, session: &Session) -> Result {
        keep_off_streams(session, Some(&self.key))?;
        let ca = self.ca.as_deref().map(not_a_stream).transpose()?;
        let remote = self.remote.server(&self.server, ca)?;
        let credential = read_object(not_a_stream(&self.credential)?)?;
        let agent = Agent::new(session.secret(&self.key)?, credential)?;
        if let Some(remote) = remote {
            return finish(remote.with_remarks(remark).present(agent, self.audience));
        }
        let mut words = self.server.iter();
        let mut command = process::Command::new(words.next().map_or("", String::as_str));
        command.args(words);
        relay(Presenter::new(agent, self.audience), command)
    }
}
