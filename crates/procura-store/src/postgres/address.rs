//! From a URL to servers, and the way to talk to them.

use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

use socket2::TcpKeepalive;
use tokio_postgres::Config;
use tokio_postgres::config::Host;

use super::parameters::{Environment, Parameters, malformed, refusal};
use super::socket::Probes;
use super::tls::{self, Tls};
use crate::Error;

const WAIT: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

pub(super) struct Address {
    pub(super) config: Config,
    /// At least one.
    pub(super) servers: Vec<Server>,
    pub(super) tls: Tls,
    pub(super) probes: Probes,
    /// How long any one wait may take.
    pub(super) wait: Duration,
}

pub(super) struct Server {
    pub(super) host: Host,
    pub(super) port: u16,
    /// What its certificate must name.
    pub(super) name: String,
}

impl Address {
    pub(super) fn parse(url: &str, environment: Environment<'_>) -> Result<Self, Error> {
        let given = Parameters::parse(url, environment)?;
        let servers = servers(&given)?;
        let home = environment("HOME").filter(|home| !home.is_empty());
        let folder = home.map(|home| PathBuf::from(home).join(".postgresql"));
        let tls = Tls::choose(&given, folder.as_deref())?;

        let mut config = Config::new();
        given.text("user")?.map(|user| config.user(user));
        given.text("dbname")?.map(|name| config.dbname(name));
        given.text("options")?.map(|options| config.options(options));
        given.get("password").map(|password| config.password(password.as_bytes()));
        let name = given.text("application_name")?.or(given.text("fallback_application_name")?);
        config.application_name(name.unwrap_or("procura"));
        config.ssl_negotiation(tls.negotiation);
        config.channel_binding(tls::channel_binding(&given)?);

        let wait = positive(&given, "connect_timeout")?.map(seconds).unwrap_or(WAIT);
        Ok(Self { config, servers, tls, probes: probes(&given)?, wait: wait.min(LONGEST_WAIT) })
    }
}

/// `host`, `hostaddr` and `port` are lists of one length, though one port will do for all.
fn servers(given: &Parameters) -> Result<Vec<Server>, Error> {
    let list =
        |name| given.text(name).map(|all| Vec::from_iter(all.iter().flat_map(|it| it.split(','))));
    let (hosts, addresses, ports) = (list("host")?, list("hostaddr")?, list("port")?);
    let count = hosts.len().max(addresses.len()).max(1);
    if ports.len() > 1 && ports.len() != count
        || [&hosts, &addresses].iter().any(|list| !list.is_empty() && list.len() != count)
    {
        return Err(refusal(
            "has lists of hosts and ports that differ in length; give each host its port",
        ));
    }
    let server = |at| {
        let [name, address] = [&hosts, &addresses].map(|list| list.get(at).copied().unwrap_or(""));
        let port = match ports.get(at).or(ports.first()) {
            None | Some(&"") => 5432,
            Some(port) => port.parse().map_err(|_| malformed())?,
        };
        let host = match (name, address) {
            ("", "") => {
                return Err(refusal(
                    "names no host; name the primary, or its socket's folder as ?host=",
                ));
            }
            (folder, "") if folder.starts_with('/') => Host::Unix(folder.into()),
            (name, "") => Host::Tcp(name.into()),
            (_, address) if address.parse::<IpAddr>().is_ok() => Host::Tcp(address.into()),
            _ => {
                return Err(refusal(
                    "has a hostaddr that is not an IP address; give a name as host",
                ));
            }
        };
        Ok(Server { host, port, name: if name.is_empty() { address } else { name }.into() })
    };
    (0..count).map(server).collect()
}

fn probes(given: &Parameters) -> Result<Probes, Error> {
    let mut keepalive = TcpKeepalive::new();
    if let Some(idle) = positive(given, "keepalives_idle")? {
        keepalive = keepalive.with_time(seconds(idle));
    }
    if let Some(interval) = positive(given, "keepalives_interval")? {
        keepalive = keepalive.with_interval(seconds(interval));
    }
    if let Some(count) = positive(given, "keepalives_count")? {
        keepalive = keepalive.with_retries(count);
    }
    let unanswered = positive(given, "tcp_user_timeout")?;
    Ok(Probes {
        keepalive: (given.number::<i32>("keepalives")? != Some(0)).then_some(keepalive),
        unanswered: unanswered.map(|millis| Duration::from_millis(millis.into())),
    })
}

/// To libpq, zero and less mean the default.
fn positive(given: &Parameters, name: &str) -> Result<Option<u32>, Error> {
    let number = given.number::<i64>(name)?.filter(|number| *number > 0);
    Ok(number.map(|number| u32::try_from(number).unwrap_or(u32::MAX)))
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use tokio_postgres::config::{ChannelBinding, SslMode};

    use super::*;

    fn parse(url: &str, variables: &[(&str, &str)]) -> Result<Address, String> {
        let find = |name: &str| variables.iter().find(|each| each.0 == name).map(|it| it.1.into());
        Address::parse(url, &find).map_err(|error| format!("{error} {error:?}"))
    }

    #[test]
    fn the_url_comes_before_the_environment() {
        let variables =
            [("PGPASSWORD", "other"), ("PGSSLMODE", "require"), ("PGCHANNELBINDING", "require")];
        let seen = |url, variables| {
            let Address { config, tls, .. } = parse(url, variables).unwrap();
            let password = String::from_utf8(config.get_password().unwrap().into()).unwrap();
            (password, tls.mode, config.get_channel_binding())
        };
        assert_eq!(
            seen("postgres://u:a%40b@db.test/d", &[]),
            ("a@b".into(), SslMode::Prefer, ChannelBinding::Prefer)
        );
        assert_eq!(
            seen("postgresql://u@db.test/d", &variables),
            ("other".into(), SslMode::Require, ChannelBinding::Require)
        );
        assert_eq!(
            seen(
                "postgres://db.test?password=p&sslmode=disable&channel_binding=prefer",
                &variables
            ),
            ("p".into(), SslMode::Disable, ChannelBinding::Prefer)
        );
    }

    #[test]
    fn hosts_ports_and_waits_are_read() {
        for (url, host, port, wait) in [
            ("postgres://db.test", Host::Tcp("db.test".into()), 5432, 5),
            ("postgres://u@[::1]:6/d?connect_timeout=2", Host::Tcp("::1".into()), 6, 2),
            ("postgres://db.test/d?port=7&connect_timeout=0", Host::Tcp("db.test".into()), 7, 5),
            (
                "postgres:///d?host=/run/pg&connect_timeout=9999",
                Host::Unix("/run/pg".into()),
                5432,
                3600,
            ),
        ] {
            let found = parse(url, &[]).unwrap();
            let [server] = found.servers.try_into().ok().unwrap();
            assert_eq!((server.host, server.port, found.wait.as_secs()), (host, port, wait));
        }
    }

    #[test]
    fn each_server_has_its_port_and_its_name() {
        let servers = |url| {
            let all = parse(url, &[]).unwrap().servers.into_iter();
            all.map(|it| format!("{:?} {} {}", it.host, it.port, it.name)).collect::<Vec<_>>()
        };
        assert_eq!(
            servers("postgres://a:1,[::1]/d"),
            [r#"Tcp("a") 1 a"#, r#"Tcp("::1") 5432 ::1"#]
        );
        assert_eq!(servers("postgres://?host=a,b&port=2"), [r#"Tcp("a") 2 a"#, r#"Tcp("b") 2 b"#]);
        assert_eq!(servers("postgres://a:3/d?host=/s"), [r#"Unix("/s") 3 /s"#]);
        assert_eq!(servers("postgres://u@%2Fs/d"), [r#"Unix("/s") 5432 /s"#]);
        assert_eq!(servers("postgres://a/d?hostaddr=127.0.0.2"), [r#"Tcp("127.0.0.2") 5432 a"#]);
    }

    #[test]
    fn a_bad_url_is_refused_and_not_shown() {
        for (url, expected) in [
            ("postgres:/u:hunter2@db.test/d", "is malformed"),
            ("postgres://u:a@hunter2@db.test/d", "is malformed"),
            ("postgres://u:a/hunter2@db.test/d", "is malformed"),
            ("postgres://db.test/d?password=a@hunter2", "is malformed"),
            ("postgres://u:hunter2/d", "is malformed"),
            ("postgres://u:hunter2@:5432/d", "names no host"),
            ("postgres://u:hunter2@/d", "names no host"),
            ("postgres://u:hunter2@a.test,b.test/d?port=1,2,3", "differ in length"),
            ("postgres://u:hunter2@db.test/d\r", "carriage return"),
            ("postgres://db.test/d?hostaddr=hunter2", "not an IP address"),
            ("postgres://db.test/d?keepalives_idle=hunter2", "keepalives_idle that is not a whole"),
            ("postgres://db.test/d?target_session_attrs=standby", "name the primary"),
            ("postgres://db.test/d?gssencmode=require", "asks with gssencmode"),
            ("postgres://db.test/d?sslnegotiation=direct", "sslmode=require"),
            ("postgres://db.test/d?ssl_max_protocol_version=TLSv1.1", "TLSv1.2 or TLSv1.3"),
            ("postgres://db.test/d?sslcert=/none/hunter2", "sslcert and sslkey"),
            ("postgres://db.test/d?sslmode=", "sslmode is unknown"),
            ("postgres://db.test/d?password=a&hunter2", "unknown parameter"),
            ("postgres://db.test/d?sslcrl=hunter2", "asks with sslcrl"),
            ("postgres://db.test/d?sslmode=hunter2", "use disable, allow, prefer"),
            ("postgres://db.test/d?channel_binding=hunter2", "use disable, prefer"),
            ("postgres://db.test/d?sslmode=verify-ca", "no root certificates"),
            ("postgres://db.test/d?sslmode=verify-full", "no root certificates"),
            ("postgres://db.test/d?sslrootcert=/none/hunter2", "cannot be read"),
            ("postgres://db.test/d?sslrootcert=system&sslmode=verify-ca", "use verify-full"),
        ] {
            let message = parse(url, &[]).err().unwrap();
            assert!(message.contains(expected) && !message.contains("hunter2"), "{url}: {message}");
        }
    }

    #[test]
    fn what_would_make_libpq_stricter_is_never_ignored() {
        let with = |name, value| parse("postgres://db.test/d", &[(name, value)]).err();
        assert_eq!(with("PGGSSENCMODE", "prefer"), None);
        assert!(with("PGGSSENCMODE", "require").unwrap().contains("PGGSSENCMODE asks"));
        let required = parse("postgres://db.test/d", &[("PGREQUIRESSL", "1")]).unwrap();
        assert_eq!(required.tls.mode, SslMode::Require);
        assert!(with("PGSSLROOTCERT", "/none").unwrap().contains("cannot be read"));

        let home = tempfile::tempdir().unwrap();
        let (folder, home) = (home.path().join(".postgresql"), home.path().to_str().unwrap());
        std::fs::create_dir(&folder).unwrap();
        assert_eq!(with("HOME", home), None);
        std::fs::write(folder.join("root.crt"), "").unwrap();
        assert!(with("HOME", home).unwrap().contains("cannot be read"));
        std::fs::write(folder.join("root.crl"), "").unwrap();
        assert!(with("HOME", home).unwrap().contains("root.crl"));
    }
}
