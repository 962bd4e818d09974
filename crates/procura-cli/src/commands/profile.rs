use std::path::PathBuf;

use clap::ArgGroup;
use procura::McpServer;
use procura::mcp::{draft_profile, servers::KnownServer, stdio};

use crate::failure::{Failure, Result};
use crate::{flags::RemoteArgs, relay::remark, report::Report, session::Session};

/// Draft a profile for an MCP server, or print a built-in one.
///
/// A profile tells the guard what each tool does, such as which argument is a path that it reads.
/// The guard needs that to enforce terms such as --read without a sandbox.
#[derive(Debug, clap::Args)]
#[command(group(ArgGroup::new("source").args(["name", "server", "url"]).required(true)))]
#[command(
    override_usage = "procura profile -- <SERVER>...\n       procura profile --url <URL> [OPTIONS]\n       procura profile <NAME>"
)]
pub(crate) struct Args {
    /// A built-in profile: filesystem, git, fetch, memory, time, everything or playwright
    name: Option<KnownServer>,
    /// The command that starts the server
    #[arg(last = true)]
    server: Vec<String>,
    #[command(flatten)]
    remote: RemoteArgs,
    /// For https, also trust the CAs in this PEM file
    #[arg(long, value_name = "FILE", requires = "url", conflicts_with_all = ["name", "server"])]
    ca: Option<PathBuf>,
}

impl Args {
    pub(crate) fn run(self, _: &Session) -> Result {
        if let Some(server) = self.name {
            return Ok(Report::text(&server.to_toml()));
        }
        let tools = match self.remote.server(&self.server, self.ca.as_deref())? {
            Some(remote) => remote.with_remarks(remark).tools(),
            None => stdio::tools(&mut McpServer::new(&self.server, None)?.command()),
        };
        let tools = tools.map_err(Failure::usage)?;
        let advice = match KnownServer::from_command(&self.server) {
            Some(name) => {
                format!("the guard needs no draft here: it has the profile {name} built in")
            }
            None => "this draft is a set of guesses; check each tool, then give the file to guard \
                 --profile"
                .into(),
        };
        Ok(Report::text(&draft_profile(&tools)).remark(advice))
    }
}
