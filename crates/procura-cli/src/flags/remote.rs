//! An MCP server at a URL, in place of a command.

use std::{env, path::Path};

use procura::http::Site;
use procura::mcp::http::Remote;

use super::follow::trusting;
use crate::failure::{Failure, Result};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "A remote server")]
pub(crate) struct RemoteArgs {
    /// Connect to a Streamable HTTP server, instead of starting one
    #[arg(long, value_name = "URL", conflicts_with = "server")]
    url: Option<String>,
    /// Send this header, with its value taken from this environment variable
    #[arg(long, value_name = "HEADER=VARIABLE", requires = "url", conflicts_with = "server")]
    header_env: Vec<String>,
    /// Send `Authorization: Bearer` with the token in this environment variable
    #[arg(long, value_name = "VARIABLE", requires = "url", conflicts_with = "server")]
    bearer_env: Option<String>,
}

impl RemoteArgs {
    pub(crate) fn url(&self) -> Option<&str> {
        self.url.as_deref()
    }

    /// The server, unless `command` starts one. It also trusts the CAs in the file `ca`.
    pub(crate) fn reached(&self, command: &[String], ca: Option<&Path>) -> Result<Option<Remote>> {
        let Some(url) = self.url() else { return expect_command(command).map(|()| None) };
        if !url.contains("://") {
            return Err(Failure::usage(
                "--url starts with neither http:// nor https://; write one such as \
                 http://127.0.0.1:8000/mcp",
            ));
        }
        Ok(Some(procura::mcp_at(trusting(Site::new(url)?, ca, Site::with_ca)?)))
    }

    /// The same, with its headers from the environment.
    pub(crate) fn server(&self, command: &[String], ca: Option<&Path>) -> Result<Option<Remote>> {
        let Some(mut remote) = self.reached(command, ca)? else { return Ok(None) };
        for (position, pair) in self.header_env.iter().enumerate() {
            // What is wrong here may be the token itself, so nothing of it is repeated.
            let is_name = |name: &str| name.bytes().all(|it| it == b'-' || is_in_name(it));
            let pair = pair.split_once('=').filter(|(name, _)| is_name(name));
            let (name, variable) = pair.ok_or_else(|| {
                Failure::usage(format_args!(
                    "--header-env number {} is not HEADER=VARIABLE; write one such as \
                     Authorization=MCP_AUTH, and put the value in that environment variable",
                    position + 1
                ))
            })?;
            let flag = format!("--header-env {name}");
            remote = with_header(remote, &flag, name, &value_of(&flag, variable)?)?;
        }
        if let Some(variable) = &self.bearer_env {
            let token = value_of("--bearer-env", variable)?;
            let token = token.trim().strip_prefix("Bearer ").unwrap_or(token.trim());
            remote =
                with_header(remote, "--bearer-env", "authorization", &format!("Bearer {token}"))?;
        }
        Ok(Some(remote))
    }
}

pub(crate) fn is_url(word: &str) -> bool {
    ["http://", "https://"].iter().any(|start| word.to_ascii_lowercase().starts_with(start))
}

fn expect_command(command: &[String]) -> Result<()> {
    match command.first().is_some_and(|word| is_url(word)) {
        true => Err(Failure::usage(
            "the server is a URL, not a command; give it as --url URL, with no `--` before it",
        )),
        false => Ok(()),
    }
}

fn with_header(remote: Remote, flag: &str, name: &str, value: &str) -> Result<Remote> {
    remote.with_header(name, value).map_err(|cause| Failure::usage(format_args!("{flag}: {cause}")))
}

fn value_of(flag: &str, variable: &str) -> Result<String> {
    let is_name = !variable.is_empty() && variable.bytes().all(is_in_name);
    if let Some(value) = is_name.then(|| env::var_os(variable)).flatten() {
        return Ok(value.to_string_lossy().into());
    }
    // A shell may have put the token where its variable's name belongs.
    let mut words = variable.split('_');
    let is_no_token = is_name
        && variable == variable.to_uppercase()
        && words
            .all(|word| word.len() <= 15 && word.bytes().filter(u8::is_ascii_digit).count() < 3);
    Err(Failure::usage(match is_no_token {
        true => format!("{flag}: the environment variable {variable} is not set; set it"),
        false => format!(
            "{flag}: no environment variable has that name; give the variable's name, with no `$`, \
             and not its value"
        ),
    }))
}

fn is_in_name(byte: u8) -> bool {
    byte == b'_' || byte.is_ascii_alphanumeric()
}
