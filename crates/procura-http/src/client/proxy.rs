//! The proxy that the environment names for a URL, chosen as curl chooses it.

use std::net::IpAddr;

use ipnet::IpNet;
use ureq::ProxyProtocol;
use url::{Host, Url};

use super::ClientError;

/// Gives the value of an environment variable.
type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Clone)]
pub(super) struct Proxy {
    /// The variable that names it. Its value may hold a password, and is never shown.
    pub(super) variable: &'static str,
    pub(super) server: ureq::Proxy,
}

impl Proxy {
    /// The proxy for `url`, if any. An unusable proxy is an error, because connecting directly may
    /// be exactly what the proxy is there to prevent.
    pub(super) fn of(url: &Url, environment: Environment<'_>) -> Result<Option<Self>, ClientError> {
        let first = |names: &[&'static str]| {
            let value = |name| environment(name).filter(|value| !value.trim().is_empty());
            names.iter().find_map(|name| Some((*name, value(name)?)))
        };
        let exempt = first(&["no_proxy", "NO_PROXY"]).map(|(_, list)| list).unwrap_or_default();
        if url.host().is_none_or(|host| is_local(&host) || is_listed(&host, &exempt)) {
            return Ok(None);
        }
        let own: &[_] = match url.scheme() {
            "https" => &["https_proxy", "HTTPS_PROXY"],
            // Under CGI, a request's `Proxy` header sets the name in capitals.
            _ if environment("REQUEST_METHOD").is_some() => &["http_proxy"],
            _ => &["http_proxy", "HTTP_PROXY"],
        };
        let Some((variable, value)) = first(own).or_else(|| first(&["all_proxy", "ALL_PROXY"]))
        else {
            return Ok(None);
        };
        let problem = match ureq::Proxy::new(value.trim()) {
            Ok(server)
                if matches!(server.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) =>
            {
                return Ok(Some(Self { variable, server }));
            }
            Ok(_) => "names a SOCKS proxy, which Procura cannot use",
            Err(_) => "is not the URL of a proxy",
        };
        Err(ClientError::setup(format_args!(
            "{variable} {problem}; set {}_proxy to http://HOST:PORT, or list the service's host in \
             no_proxy",
            url.scheme()
        )))
    }
}

pub(super) fn is_local(host: &Host<&str>) -> bool {
    match host {
        Host::Ipv4(address) => address.is_loopback(),
        Host::Ipv6(address) => address.is_loopback(),
        Host::Domain(name) => *name == "localhost",
    }
}

/// An entry is `*`, an address, a network, or a name, which covers the names under it too.
fn is_listed(host: &Host<&str>, list: &str) -> bool {
    let covers = |entry: &str, address: IpAddr| {
        let entry = entry.replace(['[', ']'], "");
        entry.parse() == Ok(address) || entry.parse().is_ok_and(|it: IpNet| it.contains(&address))
    };
    let mut entries = list.split(',').flat_map(str::split_whitespace);
    entries.any(|entry| match *host {
        _ if entry == "*" => true,
        Host::Ipv4(address) => covers(entry, address.into()),
        Host::Ipv6(address) => covers(entry, address.into()),
        Host::Domain(name) => {
            let entry = entry.strip_prefix("*.").unwrap_or(entry).trim_matches('.');
            let above = name.trim_end_matches('.').strip_suffix(&entry.to_ascii_lowercase());
            !entry.is_empty() && above.is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        }
    })
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "a test fails by panicking")]
mod tests {
    use super::*;

    fn chosen(url: &str, variables: &[(&str, &str)]) -> Result<Option<&'static str>, String> {
        let find = |name: &str| variables.iter().find(|each| each.0 == name).map(|it| it.1.into());
        let proxy = Proxy::of(&url.parse().unwrap(), &find).map_err(|error| error.to_string())?;
        Ok(proxy.map(|proxy| proxy.variable))
    }

    #[test]
    fn the_variable_of_the_scheme_comes_first_and_serves_no_other() {
        for (url, set, expected) in [
            ("http://a.test", "HTTPS_PROXY https_proxy", None),
            ("https://a.test", "HTTP_PROXY http_proxy", None),
            ("https://a.test", "ALL_PROXY HTTPS_PROXY", Some("HTTPS_PROXY")),
            ("https://a.test", "HTTPS_PROXY https_proxy", Some("https_proxy")),
            ("http://a.test", "ALL_PROXY HTTPS_PROXY", Some("ALL_PROXY")),
            ("http://a.test", "HTTP_PROXY", Some("HTTP_PROXY")),
            ("http://a.test", "HTTP_PROXY REQUEST_METHOD", None),
            ("http://127.0.0.1", "http_proxy", None),
        ] {
            let variables: Vec<_> = set.split(' ').map(|name| (name, "proxy.test:3128")).collect();
            assert_eq!(chosen(url, &variables), Ok(expected), "{url} {set}");
        }
    }

    #[test]
    fn no_proxy_lists_names_addresses_and_networks() {
        for (list, direct, proxied) in [
            ("a.test, b.test", "b.test", "ab.test"),
            ("a.test b.test,", "x.b.test", "b.test.x"),
            (".A.Test.", "a.test.", "test"),
            ("*.a.test,.", "x.a.test", "b.test"),
            ("192.0.2.1", "192.0.2.1", "192.0.2.10"),
            ("192.0.2.0/28", "192.0.2.15", "192.0.2.16"),
            ("2001:db8::1", "[2001:db8:0::1]", "[2001:db8::2]"),
            ("[2001:db8::]/64", "[2001:db8::9]", "[2001:db8:1::9]"),
        ] {
            let variables = [("ALL_PROXY", "http://proxy.test"), ("NO_PROXY", list)];
            let of = |host| chosen(&format!("https://{host}:8470"), &variables).unwrap();
            assert_eq!((of(direct), of(proxied)), (None, Some("ALL_PROXY")), "{list}");
        }
    }

    #[test]
    fn a_proxy_that_cannot_be_used_is_refused_and_not_shown() {
        for (value, expected) in [
            ("socks5://u:hunter2@proxy.test", "ALL_PROXY names a SOCKS proxy"),
            ("socks4a://proxy.test", "ALL_PROXY names a SOCKS proxy"),
            ("ftp://u:hunter2@proxy.test", "ALL_PROXY is not the URL"),
            ("http://u:hunter2 x@proxy.test", "ALL_PROXY is not the URL"),
        ] {
            let with = |other| chosen("https://a.test", &[("ALL_PROXY", value), other]);
            let message = with(("https_proxy", "")).unwrap_err();
            assert!(message.contains(expected) && !message.contains("hunter2"), "{message}");
            assert_eq!(with(("no_proxy", "*")), Ok(None));
            assert_eq!(with(("https_proxy", "proxy.test:1\r")), Ok(Some("https_proxy")));
        }
    }
}
