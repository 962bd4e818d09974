//! A URL as libpq reads it: each of its parts is a parameter, and a later one overrides an earlier.
//!
//! A slip of one character moves a password into any other part of a URL, so no part is ever shown.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::{fmt::Display, str::FromStr};

use percent_encoding::percent_decode_str;

use crate::Error;

/// Those that the ledger follows.
const FOLLOWED: &str = "host hostaddr port user password dbname options application_name \
    fallback_application_name connect_timeout keepalives keepalives_idle keepalives_interval \
    keepalives_count tcp_user_timeout sslmode sslrootcert sslcert sslkey sslsni sslnegotiation \
    ssl_min_protocol_version ssl_max_protocol_version channel_binding";

/// Those that change nothing. The ledger stores no text, uses one primary, and has no GSSAPI.
const IDLE: &str =
    "client_encoding load_balance_hosts sslcompression krbsrvname gsslib gssdelegation";

const VERIFY: &str = "use sslmode=verify-full";

/// Those that ask for what the ledger cannot do: the values that ask for nothing, and the remedy.
const UNSUPPORTED: [(&str, &[&str], &str); 11] = [
    ("service", &[], "write the service's settings in the URL"),
    ("passfile", &[], "put the password in PGPASSWORD"),
    ("sslpassword", &[], "give an sslkey that is not encrypted"),
    ("replication", &["0", "false", "off", "no"], "use an ordinary connection"),
    ("target_session_attrs", &["any", "read-write", "primary"], "name the primary"),
    ("gssencmode", &["disable", "prefer"], VERIFY),
    ("sslcertmode", &["allow"], VERIFY),
    ("sslcrl", &[], VERIFY),
    ("sslcrldir", &[], VERIFY),
    ("require_auth", &[], "use channel_binding=require"),
    ("requirepeer", &[], "close the socket's folder to other users"),
];

/// The variables that fill in what the URL leaves out: the password, and all that makes libpq
/// stricter. The others may be meant for another database.
const VARIABLES: [(&str, &str); 11] = [
    ("PGPASSWORD", "password"),
    ("PGSSLMODE", "sslmode"),
    ("PGSSLROOTCERT", "sslrootcert"),
    ("PGCHANNELBINDING", "channel_binding"),
    ("PGSSLMINPROTOCOLVERSION", "ssl_min_protocol_version"),
    ("PGSERVICE", "service"),
    ("PGGSSENCMODE", "gssencmode"),
    ("PGSSLCRL", "sslcrl"),
    ("PGSSLCRLDIR", "sslcrldir"),
    ("PGREQUIREAUTH", "require_auth"),
    ("PGREQUIREPEER", "requirepeer"),
];

/// An empty value of any other parameter is as none. Here it may be a variable that was not set.
const NEVER_EMPTY: [&str; 3] = ["sslmode", "sslrootcert", "channel_binding"];

/// Gives the value of an environment variable.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

#[derive(Default)]
pub(super) struct Parameters(BTreeMap<&'static str, OsString>);

impl Parameters {
    pub(super) fn parse(url: &str, environment: Environment<'_>) -> Result<Self, Error> {
        let mut all = Self::of_url(url)?;
        if let Some((name, remedy)) = all.unsupported() {
            return Err(refusal(format_args!(
                "asks with {name} for what Procura cannot do; remove that, and {remedy}"
            )));
        }
        let variable = |name| environment(name).filter(|value| !value.is_empty());
        for (source, name) in VARIABLES {
            let Some(value) = variable(source) else { continue };
            all.0.entry(name).or_insert(value);
            if let Some((_, remedy)) = all.unsupported() {
                return Err(Error::unusable(format_args!(
                    "{source} asks for what the PostgreSQL ledger cannot do; unset it for \
                     Procura, and {remedy}"
                )));
            }
        }
        if variable("PGREQUIRESSL").is_some_and(|value| value != "0") {
            all.0.entry("sslmode").or_insert("require".into());
        }
        Ok(all)
    }

    pub(super) fn get(&self, name: &str) -> Option<&OsStr> {
        self.0.get(name).map(OsString::as_os_str)
    }

    pub(super) fn text(&self, name: &str) -> Result<Option<&str>, Error> {
        self.get(name).map(|value| value.to_str().ok_or_else(malformed)).transpose()
    }

    pub(super) fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Error> {
        let bad = |_| refusal(format_args!("has a {name} that is not a whole number; write one"));
        self.text(name)?.map(|text| text.trim().parse().map_err(bad)).transpose()
    }

    fn of_url(url: &str) -> Result<Self, Error> {
        if url.contains(char::is_control) {
            return Err(refusal(
                "has a carriage return, a line break or another control character; remove it, \
                 and save the file that sets the URL with LF line endings",
            ));
        }
        let rest = url.strip_prefix("postgres://").or_else(|| url.strip_prefix("postgresql://"));
        let rest = rest.ok_or_else(malformed)?;
        // Where it is unclear where a password ends, a part of it could be looked up as a host.
        let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        if login.contains(['@', '/', '?']) {
            return Err(malformed());
        }
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (servers, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) =
            servers.split(',').map(host_and_port).collect::<Option<_>>().ok_or_else(malformed)?;

        let mut all = Self::default();
        all.set("user", user);
        all.set("password", password);
        all.set("host", &hosts.join(","));
        all.set("port", &ports.join(","));
        all.set("dbname", database);
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=').ok_or_else(unknown)? {
                ("ssl", "true") | ("requiressl", "1") => all.set("sslmode", "require"),
                ("requiressl", "0") => {}
                (name, value) => all.set(known(name).ok_or_else(unknown)?, value),
            }
        }
        Ok(all)
    }

    fn set(&mut self, name: &'static str, encoded: &str) {
        match encoded.is_empty() && !NEVER_EMPTY.contains(&name) {
            true => self.0.remove(name),
            false => self.0.insert(name, OsString::from_vec(percent_decode_str(encoded).collect())),
        };
    }

    fn unsupported(&self) -> Option<(&'static str, &'static str)> {
        UNSUPPORTED.into_iter().find_map(|(name, harmless, remedy)| {
            let value = self.get(name)?;
            (!harmless.iter().any(|each| value == *each)).then_some((name, remedy))
        })
    }
}

pub(super) fn refusal(problem: impl Display) -> Error {
    Error::unusable(format_args!("the ledger's URL {problem}"))
}

pub(super) fn malformed() -> Error {
    refusal(
        "is malformed; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, and percent-encode any \
         of @ / ? & % within a part",
    )
}

fn unknown() -> Error {
    refusal(
        "has an unknown parameter; write only those that psql takes, each as NAME=VALUE, and leave \
         out another driver's, such as pgbouncer, schema or connection_limit",
    )
}

fn known(name: &str) -> Option<&'static str> {
    let taken = FOLLOWED.split(' ').chain(IDLE.split(' '));
    taken.chain(UNSUPPORTED.map(|row| row.0)).find(|each| *each == name)
}

fn host_and_port(server: &str) -> Option<(&str, &str)> {
    let (host, port) = match server.strip_prefix('[').map(|rest| rest.split_once(']')) {
        Some(Some((host, ""))) => (host, ""),
        Some(bracketed) => (bracketed?.0, bracketed?.1.strip_prefix(':')?),
        None => server.split_once(':').unwrap_or((server, "")),
    };
    port.bytes().all(|byte| byte.is_ascii_digit()).then_some((host, port))
}
