//! Standing in front of an MCP server: the flags.

mod checks;
mod start;

use std::path::{Path, PathBuf};

use clap::{Arg, ArgGroup, builder::Resettable};
use procura::{McpServer, mcp::http::Remote, sandbox::Kernel};

use crate::failure::{Failure, Result};
use crate::flags::{Details, Follow, ListenArgs, RemoteArgs, SandboxArgs, TermsArgs};
use crate::relay::not_a_stream;

const CREDENTIALS: &str = "Credentials";

/// Run an MCP server, and let through only the calls that you allow.
///
/// The guard stands between an MCP client and the server. Say what is allowed with the flags under
/// "Terms", or give a credential with --credential. `procura wrap` adds the guard to a client's
/// config for you.
#[derive(Debug, clap::Args)]
#[command(mut_args = adapted, group(ArgGroup::new("reached").args(["follow", "url"]).multiple(true)))]
pub(crate) struct GuardArgs {
    /// Enforce this credential, instead of terms given as flags
    #[arg(long, value_name = "FILE", requires = "key", help_heading = CREDENTIALS)]
    credential: Option<PathBuf>,
    /// The secret key of the credential's holder
    #[arg(long, value_name = "SECRET", requires = "credential", help_heading = CREDENTIALS)]
    key: Option<String>,
    /// Require a credential and a signature with each request. `procura present` adds them for any
    /// client
    #[arg(long, requires = "audience", conflicts_with = "credential", help_heading = CREDENTIALS)]
    require_proof: bool,
    /// Also confine the server's process to the terms (Linux). The kernel enforces them, so the
    /// server needs no profile
    #[arg(long)]
    sandbox: bool,
    /// Allow only tools that are marked read-only. The mark comes from the profile, or else from
    /// the server. Without --sandbox, this trusts the server
    #[arg(long)]
    read_only: bool,
    /// Ask the user for approval, in the MCP client. Every call needs it, unless --approve-tool or
    /// a threshold selects some. This trusts the client, and does not work with --credential
    #[arg(long)]
    ask: bool,
    /// Enforce no terms, and record calls for `procura suggest`
    #[arg(long)]
    observe: bool,
    /// The profile, which says what each tool reads, writes or contacts: a built-in one such as
    /// filesystem, or a file [default: the server's built-in profile, if it has one]
    #[arg(long, value_name = "NAME|FILE")]
    profile: Option<String>,
    /// List the server's tools at the start, and deny any tool that is added or changed later
    #[arg(long, conflicts_with_all = ["credential", "require_proof"])]
    pin_tools: bool,
    /// Save the credential that is made from the terms, for `status`, `revoke` and `audit`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["credential", "require_proof"])]
    #[arg(help_heading = CREDENTIALS)]
    credential_out: Option<PathBuf>,
    /// Keep counting limits across restarts, in this pool. All guards and runs in a pool share its
    /// --max-calls, --budget and --rate
    #[arg(long, value_name = "NAME", conflicts_with_all = ["credential", "require_proof"])]
    pool: Option<String>,
    /// The command that starts the server
    #[arg(last = true, required_unless_present = "url")]
    server: Vec<String>,
    #[command(flatten)]
    terms: TermsArgs,
    #[command(flatten)]
    needs: SandboxArgs,
    #[command(flatten)]
    remote: RemoteArgs,
    #[command(flatten)]
    listen: ListenArgs,
    #[command(flatten)]
    follow: Follow,
    #[command(flatten)]
    details: Details,
}

impl GuardArgs {
    fn ca(&self) -> Result<Option<&Path>> {
        self.follow.ca().filter(|_| self.remote.url().is_some()).map(not_a_stream).transpose()
    }

    fn server(&self, remote: Option<Remote>) -> Result<McpServer> {
        let server = match self.remote.url().zip(remote) {
            Some((url, remote)) => McpServer::remote(url, remote, self.profile.as_deref()),
            None => McpServer::new(&self.server, self.profile.as_deref()),
        }?;
        Ok(if self.read_only { server.read_only() } else { server })
    }
}

/// How the guard's use of a shared flag differs from other commands'.
fn adapted(flag: Arg) -> Arg {
    match flag.get_id().as_str() {
        "ttl" => flag.help("The lifetime, such as 15m [default: as long as the guard runs]"),
        "runtime" | "env" => flag.requires("sandbox"),
        "trace" => flag.requires("sandbox").conflicts_with("listen"),
        "ca" => flag.requires(Resettable::Reset).requires("reached"),
        _ => flag,
    }
}

fn kernel() -> Result<Kernel> {
    let kernel = Kernel::probe()?;
    if kernel.landlock() == 0 {
        return Err(Failure::usage(
            "--sandbox needs Linux with Landlock, and this system has none; run the guard in a \
                 Linux container, or leave the flag out and rely on a profile",
        ));
    }
    Ok(kernel)
}
