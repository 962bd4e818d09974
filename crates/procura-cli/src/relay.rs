//! What the commands share whose standard streams carry MCP.

use std::os::unix::process::ExitStatusExt;
use std::{io, path::Path, process};

use procura::mcp::{Relay, stdio};

use crate::failure::{Failure, Result};
use crate::{report, session::Session};

pub(crate) fn keep_off_streams(session: &Session, key: Option<&str>) -> Result<()> {
    let files = [key.map(Path::new), session.passphrase_file()];
    files.into_iter().flatten().try_for_each(|file| not_a_stream(file).map(drop))
}

pub(crate) fn not_a_stream(file: &Path) -> Result<&Path> {
    let problem = "stdin and stdout carry the MCP messages; name a file instead of `-`";
    if ["-", "/dev/stdin", "/dev/fd/0"].iter().any(|name| file == *name) {
        Err(Failure::usage(problem))
    } else {
        Ok(file)
    }
}

/// Ends with the server's status, if the server ended by itself.
pub(crate) fn relay(relay: impl Relay + 'static, mut server: process::Command) -> Result {
    let status = stdio::run(relay, &mut server, remark).map_err(Failure::usage)?;
    let failed = status.filter(|status| !status.success());
    failed.inspect(|status| remark(&format!("the server ended with {status}")));
    let code = failed.and_then(|status| status.code().or(status.signal().map(|n| 128 + n)));
    // Not even an empty report may follow the protocol on standard output.
    process::exit(code.unwrap_or(0))
}

/// Ends after a relay to a remote server, which has no status.
pub(crate) fn finish(relayed: io::Result<()>) -> Result {
    relayed.map_err(Failure::usage)?;
    process::exit(0)
}

pub(crate) fn remark(text: &str) {
    report::print_remarks([format!("procura: {text}")]);
}
