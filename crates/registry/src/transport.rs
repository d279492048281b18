//! One HTTP exchange, redirects included. No URL leaves this module in a message, since its query
//! may be signed.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use digestry_report::{Code, Finding};
use ureq::{
    Agent, Body, Proxy,
    http::{self, Method},
    tls::{Certificate, PemItem, RootCerts, TlsConfig, parse_pem},
};
use url::{Host, Url};

use crate::Settings;

const MOST_REDIRECTS: usize = 10;

#[derive(Clone, Default)]
pub(crate) struct Request<'a> {
    pub(crate) method: Method,
    pub(crate) headers: Vec<(&'static str, String)>,
    pub(crate) authorization: Option<&'a str>,
    pub(crate) form: Option<String>,
    /// The size of the body, where it is known, for the time that it may take.
    pub(crate) size: Option<u64>,
}

pub(crate) struct Response {
    pub(crate) inner: http::Response<Body>,
    /// Whether it came from where the request went. No other server's challenge is answered.
    pub(crate) is_from_origin: bool,
    /// The `Docker-Content-Digest` of each hop.
    pub(crate) digests: Vec<String>,
}

impl Response {
    pub(crate) fn status(&self) -> u16 {
        self.inner.status().as_u16()
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.inner.headers().get(name)?.to_str().ok()
    }

    /// The body, if it is small JSON. Reading it also frees the connection for the next request.
    pub(crate) fn json(mut self) -> Option<serde_json::Value> {
        serde_json::from_slice(
            &self.inner.body_mut().with_config().limit(1 << 20).read_to_vec().ok()?,
        )
        .ok()
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Trouble {
    /// Nothing answers there, or its certificate is not trusted.
    Unreachable,
    /// The exchange broke off or made no sense, which another try or another scheme may mend.
    Broken,
    /// This one request cannot be completed.
    Refused,
}

pub(crate) struct Failure {
    pub(crate) trouble: Trouble,
    pub(crate) message: String,
}

pub(crate) struct Transport {
    timeout: Duration,
    extra_roots: Vec<Certificate<'static>>,
    proxy: Option<Proxy>,
    /// Made when first needed, because reading the system's roots takes longer than many a check.
    roots: OnceLock<RootCerts>,
    agents: digestry_source::Memo<(bool, bool), Agent>,
}

impl Transport {
    pub(crate) fn new(settings: &Settings) -> Result<Self, Finding> {
        let items =
            settings.ca_certificates.iter().flat_map(|pem| parse_pem(pem).map_while(Result::ok));
        let extra_roots: Vec<_> = items
            .filter_map(
                |item| if let PemItem::Certificate(root) = item { Some(root) } else { None },
            )
            .collect();
        if settings.ca_certificates.is_some() && extra_roots.is_empty() {
            return Err(Finding::new(Code::DocumentMalformed, "it holds no certificate in PEM"));
        }
        let proxy = settings.proxy_from_env.then(Proxy::try_from_env).flatten();
        Ok(Self {
            timeout: settings.timeout,
            extra_roots,
            proxy,
            roots: OnceLock::new(),
            agents: Default::default(),
        })
    }

    pub(crate) fn send(&self, url: &Url, request: &Request<'_>) -> Result<Response, Failure> {
        let refuse = |message: &str| Failure { trouble: Trouble::Refused, message: message.into() };
        let (mut at, mut request, mut digests, mut is_from_origin) =
            (url.clone(), request.clone(), Vec::new(), true);
        for _ in 0..=MOST_REDIRECTS {
            let inner = self.send_once(&at, &request).map_err(|error| {
                let mut failure = self.explain(&error, &at);
                if !is_from_origin {
                    failure.message = format!(
                        "it redirects to {}, and there {}",
                        authority(&at),
                        failure.message
                    );
                }
                failure
            })?;
            let header = |name| {
                inner
                    .headers()
                    .get_all(name)
                    .iter()
                    .map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
            };
            digests
                .extend(header("docker-content-digest").filter(|digest| !digest.trim().is_empty()));
            let location = header("location")
                .next()
                .filter(|_| matches!(inner.status().as_u16(), 301..=303 | 307 | 308));
            let Some(location) = location else {
                digests.dedup();
                return Ok(Response { inner, is_from_origin, digests });
            };
            let mut next = at
                .join(&location)
                .map_err(|_| refuse("it redirects to something that is not a URL"))?;
            if !may_lead_to(&at, &next) {
                return Err(refuse("it redirects from HTTPS to a URL that is not"));
            }
            _ = (next.set_username(""), next.set_password(None));
            if next.origin() != url.origin() {
                (request.authorization, is_from_origin) = (None, false);
                if request.form.is_some() {
                    return Err(refuse("it redirects a login to another host"));
                }
            }
            at = next;
        }
        Err(refuse("it redirects in a loop, or more than 10 times"))
    }

    fn send_once(
        &self,
        url: &Url,
        request: &Request<'_>,
    ) -> Result<http::Response<Body>, ureq::Error> {
        /// A body that trickles in more slowly would keep a run alive for ever.
        const SLOWEST_BYTES_A_SECOND: u64 = 8 << 10;
        let mut builder = http::Request::builder().method(request.method.clone()).uri(url.as_str());
        let authorization = request.authorization.map(|value| ("authorization", value));
        for (name, value) in
            request.headers.iter().map(|(name, value)| (*name, value.as_str())).chain(authorization)
        {
            builder = builder.header(name, value);
        }
        let agent = self.agent(url);
        let for_body =
            Duration::from_secs(request.size.unwrap_or(0).min(1 << 40) / SLOWEST_BYTES_A_SECOND)
                + self.timeout * 4;
        match &request.form {
            Some(form) => agent.run(
                builder.header("content-type", "application/x-www-form-urlencoded").body(form)?,
            ),
            None => agent.run(
                agent
                    .configure_request(builder.body(())?)
                    .timeout_recv_body(Some(for_body))
                    .build(),
            ),
        }
    }

    fn agent(&self, url: &Url) -> Agent {
        let proxy = self.proxy.clone().filter(|_| !is_loopback(url));
        let needs_roots = url.scheme() == "https"
            || proxy.as_ref().is_some_and(|proxy| proxy.uri().scheme_str() == Some("https"));
        self.agents.get((needs_roots, proxy.is_some()), || {
            let roots = if needs_roots { self.roots() } else { RootCerts::new_with_certs(&[]) };
            #[allow(
                deprecated,
                reason = "ring also verifies CASE signatures, and builds far sooner than aws-lc"
            )]
            let provider = Arc::new(rustls::crypto::ring::default_provider());
            let tls = TlsConfig::builder()
                .root_certs(roots)
                .unversioned_rustls_crypto_provider(provider)
                .build();
            let timeout = Some(self.timeout);
            Agent::config_builder()
                .tls_config(tls)
                .proxy(proxy)
                .http_status_as_error(false)
                .max_redirects(0)
                .user_agent(concat!("digestry/", env!("CARGO_PKG_VERSION")))
                .accept_encoding("identity")
                .max_idle_connections(64)
                .max_idle_connections_per_host(32)
                .timeout_resolve(timeout)
                .timeout_connect(timeout)
                .timeout_per_read(timeout)
                .timeout_per_write(timeout)
                .timeout_recv_response(Some(self.timeout * 2))
                .timeout_recv_body(Some(self.timeout * 4))
                .build()
                .new_agent()
        })
    }

    fn roots(&self) -> RootCerts {
        let load = || {
            let system = rustls_native_certs::load_native_certs().certs;
            let system = system.iter().map(|root| Certificate::from_der(root).to_owned());
            RootCerts::new_with_certs(
                &system.chain(self.extra_roots.iter().cloned()).collect::<Vec<_>>(),
            )
        };
        self.roots.get_or_init(load).clone()
    }

    fn explain(&self, error: &ureq::Error, url: &Url) -> Failure {
        use Trouble::{Broken, Refused, Unreachable};
        use std::io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        let tls = match error {
            ureq::Error::Rustls(error) => Some(error),
            ureq::Error::Io(error) => error.get_ref().and_then(|inner| inner.downcast_ref()),
            _ => None,
        };
        let (trouble, message) = match (tls, error) {
            (Some(rustls::Error::InvalidCertificate(why)), _) => {
                (Unreachable, format!("its certificate is not trusted ({why}); see --ca-file"))
            }
            (Some(rustls::Error::InvalidMessage(_)), _) => {
                (Broken, "it does not speak TLS; see --plain-http".into())
            }
            (Some(why), _) => (Unreachable, format!("TLS failed: {why}")),
            (_, ureq::Error::Timeout(_)) => (
                Unreachable,
                format!("it did not answer within {} s; see --timeout", self.timeout.as_secs_f32()),
            ),
            (_, ureq::Error::HostNotFound) => (Unreachable, "its name is not known".into()),
            (_, ureq::Error::Io(why))
                if matches!(
                    why.kind(),
                    BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof
                ) =>
            {
                (Broken, "it closed the connection without an answer".into())
            }
            (_, ureq::Error::Io(why)) => (Unreachable, format!("connecting failed: {why}")),
            (_, ureq::Error::ConnectProxyFailed(why)) => {
                (Unreachable, format!("the proxy refused: {why}"))
            }
            (_, ureq::Error::Protocol(_) | ureq::Error::LargeResponseHeader(..)) => {
                (Broken, "its answer is not HTTP".into())
            }
            (_, ureq::Error::Http(_) | ureq::Error::BadUri(_)) => {
                (Refused, "it gave a URL or token that HTTP cannot carry".into())
            }
            _ => (Unreachable, "connecting failed".into()),
        };
        let by_proxy = self.proxy.as_ref().filter(|proxy| {
            !is_loopback(url) && url.as_str().parse().is_ok_and(|uri| !proxy.is_no_proxy(&uri))
        });
        let by_proxy =
            by_proxy.map(|proxy| format!(" (through the proxy {}:{})", proxy.host(), proxy.port()));
        Failure { trouble, message: message + &by_proxy.unwrap_or_default() }
    }
}

/// Whether a redirect or login realm keeps the protection that the request had.
pub(crate) fn may_lead_to(from: &Url, to: &Url) -> bool {
    to.scheme() == "https" || (from.scheme(), to.scheme()) == ("http", "http")
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

pub(crate) fn authority(url: &Url) -> String {
    let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
    format!("{}{port}", url.host_str().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_step_leads_from_https_down() {
        let leads =
            |from: &str, to: &str| may_lead_to(&from.parse().unwrap(), &to.parse().unwrap());
        assert!(
            leads("https://a.test", "https://b.test")
                && leads("http://a.test", "https://b.test")
                && leads("http://a.test", "http://b.test")
        );
        assert!(
            !leads("https://a.test", "http://a.test")
                && !leads("http://a.test", "file:///etc/passwd")
        );
    }
}
