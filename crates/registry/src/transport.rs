//! One HTTP exchange, redirects included. No URL leaves this module in a message, since its query
//! may be signed.

use std::{io::Read, sync::Arc, time::Duration};

use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding};
use digestry_source::{Context, Memo, Progress};
use ureq::{
    Agent, Body, Proxy,
    http::{self, Method},
    unversioned::{
        resolver::DefaultResolver,
        transport::{ConnectProxyConnector, Connector, TcpConnector},
    },
};
use url::Url;

use crate::{
    Settings,
    pace::Pace,
    proxy::Proxies,
    tls::{Tls, TlsConnector, Watched},
};

const MOST_REDIRECTS: usize = 10;

#[derive(Clone, Default)]
pub(crate) struct HttpRequest<'a> {
    pub(crate) method: Method,
    pub(crate) headers: Vec<(&'static str, String)>,
    pub(crate) authorization: Option<&'a str>,
    pub(crate) form: Option<String>,
    /// The size of the body, where it is known, for the time that it may take.
    pub(crate) size: Option<u64>,
}

pub(crate) struct Response {
    pub(crate) inner: http::Response<Body>,
    /// Where it came from. Only its host may be shown.
    pub(crate) url: Url,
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

    /// The whole body, within a limit.
    pub(crate) fn bytes(self, limits: &Limits, limit: Limit) -> Result<Vec<u8>, Finding> {
        let mut bytes = Vec::new();
        let read = self
            .inner
            .into_body()
            .into_reader()
            .take(limits.get(limit).saturating_add(1))
            .read_to_end(&mut bytes);
        read.map_err(|_| {
            Finding::new(Code::RegistryUnreachable, "an answer of the registry broke off")
                .about(authority(&self.url))
        })?;
        limits.check(limit, bytes.len() as u64)?;
        Ok(bytes)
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
    /// Its name is not known, or its certificate is not trusted.
    Unreachable,
    /// Nothing listens there, perhaps because it is restarting.
    Down,
    /// It did not answer in time.
    Silent,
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
    pub(crate) tls: Arc<Tls>,
    proxies: Proxies,
    progress: Progress,
    pace: Pace,
    /// One for each proxy, and one for none.
    agents: Memo<Option<String>, Agent>,
}

impl Transport {
    pub(crate) fn new(settings: &Settings, context: &Context) -> Result<Self, Finding> {
        let proxies =
            Proxies::read(|name| std::env::var(name).ok().filter(|_| settings.proxy_from_env));
        Ok(Self {
            timeout: settings.timeout,
            tls: Tls::new(settings)?.into(),
            proxies,
            progress: context.progress().clone(),
            pace: Pace::new(context.limits().get(Limit::SlowestDownload), settings.timeout),
            agents: Memo::default(),
        })
    }

    pub(crate) fn send(&self, url: &Url, request: &HttpRequest<'_>) -> Result<Response, Failure> {
        let refuse = |message: &str| Failure { trouble: Trouble::Refused, message: message.into() };
        let (mut at, mut request, mut digests, mut is_from_origin) =
            (url.clone(), request.clone(), Vec::new(), true);
        for _ in 0..=MOST_REDIRECTS {
            let proxy = self
                .proxies
                .for_url(&at)
                .map_err(|why| Failure { trouble: Trouble::Unreachable, message: why.into() })?;
            let inner = self.send_once(&at, &request, proxy.as_ref()).map_err(|error| {
                let mut failure = self.explain(&error, proxy.as_ref());
                if !is_from_origin {
                    failure.message = format!(
                        "the server redirects to {}, and there {}",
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
                return Ok(Response { inner, url: at, is_from_origin, digests });
            };
            let mut next = at
                .join(&location)
                .map_err(|_| refuse("the server redirects to something that is not a URL"))?;
            if !may_lead_to(&at, &next) {
                return Err(refuse("the server redirects from HTTPS to a URL that is not"));
            }
            _ = (next.set_username(""), next.set_password(None));
            if next.origin() != url.origin() {
                (request.authorization, is_from_origin) = (None, false);
                if request.form.is_some() {
                    return Err(refuse("the server redirects a login to another host"));
                }
            }
            at = next;
        }
        Err(refuse("the server redirects in a loop, or more than 10 times"))
    }

    fn send_once(
        &self,
        url: &Url,
        request: &HttpRequest<'_>,
        proxy: Option<&Proxy>,
    ) -> Result<http::Response<Body>, ureq::Error> {
        let mut builder = http::Request::builder().method(request.method.clone()).uri(url.as_str());
        let authorization = request.authorization.map(|value| ("authorization", value));
        for (name, value) in
            request.headers.iter().map(|(name, value)| (*name, value.as_str())).chain(authorization)
        {
            builder = builder.header(name, value);
        }
        let agent = self.agent(proxy);
        // The pace counts every byte on the socket. This deadline also ends a stream of framing with no content in it.
        let for_body =
            self.pace.time_for(request.size.unwrap_or(0)).map(|time| time + self.timeout * 4);
        match &request.form {
            Some(form) => agent.run(
                builder.header("content-type", "application/x-www-form-urlencoded").body(form)?,
            ),
            None => agent.run(
                agent.configure_request(builder.body(())?).timeout_recv_body(for_body).build(),
            ),
        }
    }

    fn agent(&self, proxy: Option<&Proxy>) -> Agent {
        self.agents.get(proxy.map(|proxy| proxy.uri().to_string()), || {
            let timeout = Some(self.timeout);
            let config = Agent::config_builder()
                .proxy(proxy.cloned())
                .http_status_as_error(false)
                .max_redirects(0)
                .user_agent(concat!("digestry/", env!("CARGO_PKG_VERSION")))
                .accept_encoding("identity")
                .max_idle_connections(64)
                .max_idle_connections_per_host(64)
                .timeout_resolve(timeout)
                .timeout_connect(timeout)
                .timeout_per_read(timeout)
                .timeout_per_write(timeout)
                .timeout_recv_response(Some(self.timeout * 2))
                .timeout_recv_body(Some(self.timeout * 4))
                .build();
            let sockets =
                ().chain(ConnectProxyConnector::default()).chain(TcpConnector::default()).chain(
                    Watched { progress: self.progress.clone(), pace: self.pace, socket: () },
                );
            Agent::with_parts(
                config,
                sockets.chain(TlsConnector(self.tls.clone())),
                DefaultResolver::default(),
            )
        })
    }

    fn explain(&self, error: &ureq::Error, proxy: Option<&Proxy>) -> Failure {
        use Trouble::{Broken, Down, Refused, Silent, Unreachable};
        use std::io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        let tls = match error {
            ureq::Error::Rustls(error) => Some(error),
            ureq::Error::Io(error) => error.get_ref().and_then(|inner| inner.downcast_ref()),
            _ => None,
        };
        let (trouble, message) = match (tls, error) {
            (Some(rustls::Error::InvalidCertificate(why)), _) => {
                let why = why.to_string().replace("Other(OtherError(CaUsedAsEndEntity))", "self-signed");
(Unreachable, format!("the server's certificate is not trusted ({why}); pass the certificate or its issuer's with --ca-file"))
            }
            (Some(rustls::Error::InvalidMessage(_)), _) => {
                (Broken, "the server does not speak TLS; see --plain-http".into())
            }
            (Some(rustls::Error::AlertReceived(rustls::AlertDescription::CertificateRequired)), _) => {
    (Unreachable, "the server demands a client certificate; put it in certs.d/HOST as client.cert and client.key".into())
}
(Some(why), _) => (Unreachable, format!("TLS failed: {why}")),
            (_, ureq::Error::Timeout(_)) => (Silent, format!("the server did not answer within {} s; see --timeout", self.timeout.as_secs_f32()),
            ),
            (_, ureq::Error::HostNotFound) => (Unreachable, "the host name is not known".into()),
            (_, ureq::Error::Io(why))
                if matches!(
                    why.kind(),
                    BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof
                ) =>
            {
                (Broken, "the server closed the connection without an answer".into())
            }
            (_, ureq::Error::Io(why)) if why.kind() == std::io::ErrorKind::ConnectionRefused => (Down, format!("connecting failed: {why}")),
(_, ureq::Error::Io(why)) => (Unreachable, format!("connecting failed: {why}")),
            (_, ureq::Error::ConnectProxyFailed(why)) => {
                (Unreachable, format!("the proxy refused: {why}"))
            }
            (_, ureq::Error::Protocol(_) | ureq::Error::LargeResponseHeader(..)) => {
                (Broken, "the server's answer is not HTTP".into())
            }
            (_, ureq::Error::Http(_) | ureq::Error::BadUri(_)) => {
                (Refused, "the server gave a URL or token that HTTP cannot carry".into())
            }
            _ => (Unreachable, "connecting failed".into()),
        };
        let by_proxy =
            proxy.map(|proxy| format!(" (through the proxy {}:{})", proxy.host(), proxy.port()));
        Failure { trouble, message: message + &by_proxy.unwrap_or_default() }
    }
}

/// Whether a redirect or login realm keeps the protection that the request had.
pub(crate) fn may_lead_to(from: &Url, to: &Url) -> bool {
    to.scheme() == "https" || (from.scheme(), to.scheme()) == ("http", "http")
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
