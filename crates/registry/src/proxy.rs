//! Which proxy serves a URL, by the rules of Go and curl.

use std::net::IpAddr;

use ipnet::IpNet;
use ureq::Proxy;
use url::{Host, Url};

#[derive(Default)]
pub(crate) struct Proxies {
    https: Option<String>,
    http: Option<String>,
    all: Option<String>,
    exceptions: String,
}

impl Proxies {
    pub(crate) fn read(variable: impl Fn(&str) -> Option<String>) -> Self {
        let either_case = |name: &str| {
            [name.to_owned(), name.to_lowercase()]
                .iter()
                .find_map(|name| variable(name).filter(|value| !value.trim().is_empty()))
        };
        Self {
            https: either_case("HTTPS_PROXY"),
            http: either_case("HTTP_PROXY"),
            all: either_case("ALL_PROXY"),
            exceptions: either_case("NO_PROXY").unwrap_or_default(),
        }
    }

    /// The proxy for a URL, or why the one that is set cannot be used. Its address may hold a password, and is never repeated.
    pub(crate) fn for_url(&self, url: &Url) -> Result<Option<Proxy>, &'static str> {
        let own = if url.scheme() == "https" { &self.https } else { &self.http };
        match [own, &self.all, &self.https, &self.http]
            .into_iter()
            .flatten()
            .next()
            .map(|address| address.trim())
        {
            _ if is_loopback(url)
                || self
                    .exceptions
                    .split([',', ' '])
                    .any(|entry| is_exception(&entry.trim().to_ascii_lowercase(), url)) =>
            {
                Ok(None)
            }
            Some(address) if address.to_ascii_lowercase().starts_with("socks") => Err(
                "the proxy is a SOCKS proxy, which digestry cannot use; set HTTPS_PROXY to an HTTP proxy, or add the registry to NO_PROXY",
            ),
            address => address
                .map(Proxy::new)
                .transpose()
                .map_err(|_| "the proxy's address in the environment is not a URL"),
        }
    }
}

fn is_exception(entry: &str, url: &Url) -> bool {
    let address = match url.host() {
        Some(Host::Ipv4(address)) => Some(IpAddr::V4(address)),
        Some(Host::Ipv6(address)) => Some(IpAddr::V6(address)),
        _ => None,
    };
    if let Ok(network) =
        entry.parse::<IpNet>().or_else(|_| entry.parse::<IpAddr>().map(IpNet::from))
    {
        return address.is_some_and(|address| network.contains(&address));
    }
    let (name, port) = entry
        .rsplit_once(':')
        .and_then(|(name, port)| Some((name, Some(port.parse::<u16>().ok()?))))
        .unwrap_or((entry, None));
    let (name, host) = (
        name.strip_prefix('*').filter(|rest| rest.starts_with('.')).unwrap_or(name),
        url.host_str().unwrap_or_default(),
    );
    let is_below = host.strip_suffix(name).is_some_and(|before| {
        address.is_none() && (name.starts_with('.') || before.ends_with('.'))
    });
    entry == "*"
        || !name.is_empty()
            && (host == name || is_below)
            && port.is_none_or(|port| url.port_or_known_default() == Some(port))
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy(variables: &[(&str, &str)], url: &str) -> Result<Option<String>, &'static str> {
        let proxies = Proxies::read(|name| {
            variables.iter().find(|(set, _)| *set == name).map(|(_, value)| value.to_string())
        });
        Ok(proxies.for_url(&url.parse().unwrap())?.map(|proxy| proxy.host().to_owned()))
    }

    #[test]
    fn each_scheme_has_its_own_variable_and_the_others_are_the_fallback() {
        let all = [
            ("HTTPS_PROXY", "http://secure.test"),
            ("http_proxy", "http://plain.test"),
            ("ALL_PROXY", "socks5://all.test"),
        ];
        assert_eq!(proxy(&all, "https://a.example"), Ok(Some("secure.test".into())));
        assert_eq!(proxy(&all, "http://a.example"), Ok(Some("plain.test".into())));
        assert_eq!(proxy(&all[1..2], "https://a.example"), Ok(Some("plain.test".into())));
        assert_eq!(proxy(&all, "https://127.0.0.1:5000"), Ok(None));
        assert!(proxy(&all[2..], "https://a.example").unwrap_err().contains("SOCKS"));
    }

    /// The expectations are those of Go's `httpproxy` package.
    #[test]
    fn no_proxy_takes_names_ports_and_networks() {
        let variables = [
            ("HTTPS_PROXY", "http://p.test"),
            (
                "NO_PROXY",
                " a.example , .b.example,c.example:5000, 10.0.0.0/8,fd00::1,[fd00::2]:443",
            ),
        ];
        for (host, is_direct) in [
            ("a.example", true),
            ("x.a.example", true),
            ("xa.example", false),
            ("b.example", false),
            ("x.b.example", true),
            ("c.example:5000", true),
            ("c.example", false),
            ("10.1.2.3", true),
            ("11.1.2.3", false),
            ("[fd00::1]", true),
            ("[fd00::2]", true),
            ("[fd00::3]", false),
        ] {
            assert_eq!(
                proxy(&variables, &format!("https://{host}")).unwrap().is_none(),
                is_direct,
                "{host}"
            );
        }
    }
}
