//! One registry: which scheme it speaks, and whether it has been given up on.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant, SystemTime},
};

use digestry_report::{Code, Finding};
use digestry_source::{Context, Memo};
use url::Url;

use crate::{
    Settings,
    challenge::Challenge,
    helper,
    proxy::is_loopback,
    retry,
    throttle::Throttle,
    transport::{Failure, HttpRequest, Response, Transport, Trouble},
};

/// What all hosts of a run have in common.
pub(crate) struct Shared {
    pub(crate) settings: Settings,
    pub(crate) transport: Transport,
    pub(crate) context: Context,
    /// The bytes of the documents that all repositories keep.
    pub(crate) held: AtomicU64,
    /// By helper and server, so that a helper is run once for all repositories.
    pub(crate) helper_answers: Memo<(String, String), helper::Answer>,
}

pub(crate) struct Host {
    pub(crate) name: String,
    pub(crate) shared: Arc<Shared>,
    /// Held for the first request, so that a host that is down is tried once and not by every thread.
    first_contact: Mutex<()>,
    base: OnceLock<Url>,
    given_up: OnceLock<Finding>,
    is_registry: OnceLock<Result<(), Finding>>,
    /// Whether each login that was tried has worked. Held while a new one is tried, so that a wrong password is sent once.
    pub(crate) logins: Mutex<HashMap<String, bool>>,
    /// The login that `/v2/` itself asks for, once it has been asked.
    pub(crate) challenge: OnceLock<Option<Challenge>>,
    pub(crate) throttle: Throttle,
    pub(crate) has_signature_extension: AtomicBool,
}

impl Host {
    pub(crate) fn new(name: &str, shared: Arc<Shared>) -> Self {
        Self {
            name: name.to_owned(),
            shared,
            first_contact: Mutex::new(()),
            base: OnceLock::new(),
            given_up: OnceLock::new(),
            is_registry: OnceLock::new(),
            logins: Mutex::default(),
            challenge: OnceLock::new(),
            throttle: Throttle::default(),
            has_signature_extension: false.into(),
        }
    }

    /// Where its API is, once it has answered.
    pub(crate) fn base(&self) -> Option<&Url> {
        self.base.get()
    }

    pub(crate) fn check(&self) -> Result<(), Finding> {
        self.shared.context.progress().may_go_on()?;
        self.given_up.get().cloned().map_or(Ok(()), Err)
    }

    /// Makes every later request fail at once with this finding, or with an earlier one.
    pub(crate) fn give_up(&self, finding: Finding) -> Finding {
        let given_up = self.given_up.get_or_init(|| finding.about(&self.name)).clone();
        self.shared.context.progress().may_go_on().err().unwrap_or(given_up)
    }

    /// What a 404 means. A web server on the wrong port gives it for everything, which says nothing about an image.
    pub(crate) fn explain_absence(&self, response: Response) -> Result<String, Finding> {
        let (is_from_origin, answer) = (response.is_from_origin, describe(response));
        let ask = || match describe(self.send("", &HttpRequest::default())?) {
            ping if matches!(ping.status.as_u16(), 200 | 401) || ping.code.is_some() => Ok(()),
            ping => Err(self.give_up(
                unreachable(format!(
                    "this is a web server and no registry, as /v2/ answers {ping}"
                ))
                .with_help("Check the host name and the port."),
            )),
        };
        if is_from_origin && answer.code.is_none() {
            self.is_registry.get_or_init(ask).clone()?;
        }
        Ok(answer.to_string())
    }

    /// Whether OpenShift's extension for signatures is offered, which only the answer to `/v2/` need say.
    pub(crate) fn offers_signatures(&self) -> bool {
        self.is_registry.get_or_init(|| self.send("", &HttpRequest::default()).map(drop));
        self.has_signature_extension.load(Relaxed)
    }

    /// Sends a request to a path below `/v2/`.
    pub(crate) fn send(&self, path: &str, request: &HttpRequest<'_>) -> Result<Response, Finding> {
        self.retrying(|| {
            let alone = self.first_contact.lock().unwrap_or_else(PoisonError::into_inner);
            self.check()?;
            if let Some(base) = self.base.get() {
                drop(alone);
                return Ok(self.send_below(base, path, request));
            }
            match self.find_base(path, request) {
                Err(Failure {
                    trouble: Trouble::Unreachable | Trouble::Down | Trouble::Silent,
                    message,
                }) => Err(self.give_up(unreachable(message))),
                attempt => Ok(attempt),
            }
        })
    }

    /// Sends a request on this registry's behalf to its login service.
    pub(crate) fn send_to(
        &self,
        url: &Url,
        request: &HttpRequest<'_>,
    ) -> Result<Response, Finding> {
        self.retrying(|| {
            self.check()?;
            Ok(self.shared.transport.send(url, request).map_err(|failure| {
                let message =
                    format!("at {}, {}", crate::transport::authority(url), failure.message);
                Failure { message, ..failure }
            }))
        })
    }

    fn send_below(
        &self,
        base: &Url,
        path: &str,
        request: &HttpRequest<'_>,
    ) -> Result<Response, Failure> {
        let url = base
            .join(path)
            .map_err(|error| Failure { trouble: Trouble::Refused, message: error.to_string() })?;
        let response = self.shared.transport.send(&url, request)?;
        self.has_signature_extension
            .fetch_or(response.header("x-registry-supports-signatures") == Some("1"), Relaxed);
        Ok(response)
    }

    /// Sends the first request, in each scheme that the host may speak until one is understood.
    fn find_base(&self, path: &str, request: &HttpRequest<'_>) -> Result<Response, Failure> {
        let mut bases = bases(&self.name, &self.shared.settings).into_iter().peekable();
        while let Some(base) = bases.next() {
            let attempt = self.send_below(&base, path, request);
            // Go answers plain HTTP on a TLS port with 400.
            let is_wrong_scheme = attempt.as_ref().map_or_else(
                |failure| failure.trouble == Trouble::Broken,
                |r| {
                    r.status() == 400
                        && base.scheme() == "http"
                        && r.header("docker-distribution-api-version").is_none()
                },
            );
            if !is_wrong_scheme || bases.peek().is_none() {
                if attempt.is_ok() {
                    _ = self.base.set(base);
                }
                return attempt;
            }
        }
        Err(Failure {
            trouble: Trouble::Unreachable,
            message: "the host name is not valid in a URL".into(),
        })
    }

    fn retrying(
        &self,
        attempt: impl Fn() -> Result<Result<Response, Failure>, Finding>,
    ) -> Result<Response, Finding> {
        let (mut tries, mut silences) = (0, 0);
        loop {
            tries += 1;
            let (message, status, wait) = match attempt()? {
                Ok(response) if !retry::is_passing(response.status()) => return Ok(response),
                Ok(response) => {
                    let (status, wait) = (
                        response.status(),
                        retry::wait(tries, response.header("retry-after"), SystemTime::now()),
                    );
                    let advice = if status == 429 {
                        "; log in, or try again later with fewer --jobs"
                    } else {
                        ""
                    };
                    (
                        format!("the server keeps answering {}{advice}", describe(response)),
                        status,
                        wait,
                    )
                }
                Err(Failure { trouble: Trouble::Refused, message }) => {
                    return Err(unreachable(message));
                }
                Err(Failure { trouble, message }) => {
                    // Each silence costs a whole timeout.
                    silences += u32::from(trouble == Trouble::Silent);
                    (
                        message,
                        0,
                        retry::wait(tries, None, SystemTime::now())
                            .filter(|_| trouble != Trouble::Unreachable && silences < 2),
                    )
                }
            };
            match wait {
                Some(wait) if status == 429 => self.throttle.back_off(|| self.pause(wait))?,
                Some(wait) => self.pause(wait)?,
                // One repository can be broken, or cut off from its upstream, while the registry serves the rest.
                None if status >= 500 && self.is_alive() => {
                    return Err(unreachable(message).with_help(
                        "The registry serves other content. See its log for this repository.",
                    ));
                }
                None => return Err(self.give_up(unreachable(message))),
            }
        }
    }

    fn is_alive(&self) -> bool {
        self.base().is_some_and(|base| {
            self.send_below(base, "", &HttpRequest::default())
                .is_ok_and(|ping| !retry::is_passing(ping.status()))
        })
    }

    fn pause(&self, wait: Duration) -> Result<(), Finding> {
        let started = Instant::now();
        while let Some(left) = wait.checked_sub(started.elapsed()) {
            self.check()?;
            thread::sleep(left.min(Duration::from_millis(100)));
        }
        Ok(())
    }
}

pub(crate) fn unreachable(why: impl std::fmt::Display) -> Finding {
    Finding::new(Code::RegistryUnreachable, format!("the registry cannot be read: {why}"))
}

/// The status with the registry's error code. Free text is left out, since it could repeat a secret.
pub(crate) struct Answer {
    status: ureq::http::StatusCode,
    code: Option<String>,
}

pub(crate) fn describe(response: Response) -> Answer {
    let (status, body) = (response.inner.status(), response.json().unwrap_or_default());
    let is_code =
        |code: &&str| code.len() <= 32 && code.bytes().all(|b| b.is_ascii_uppercase() || b == b'_');
    Answer {
        status,
        code: body
            .pointer("/errors/0/code")
            .and_then(|code| code.as_str())
            .filter(is_code)
            .map(str::to_owned),
    }
}

impl std::fmt::Display for Answer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.status)?;
        self.code.iter().try_for_each(|code| write!(f, " ({code})"))
    }
}

/// The URLs at which a host's API may be, the likelier first.
fn bases(host: &str, settings: &Settings) -> Vec<Url> {
    let host = if host == "docker.io" { "registry-1.docker.io" } else { host };
    let base = |scheme: &&str| Url::parse(&format!("{scheme}://{host}/v2/")).ok();
    let schemes: &[&str] = match base(&"https").is_some_and(|url| is_loopback(&url)) {
        _ if settings.plain_http => &["http"],
        true if settings.ca_certificates.is_some() => &["https", "http"],
        true => &["http", "https"],
        false => &["https"],
    };
    schemes.iter().filter_map(base).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_may_lack_tls_unasked() {
        let first = |host, plain_http| {
            Vec::from_iter(
                bases(host, &Settings { plain_http, ..Settings::default() })
                    .iter()
                    .map(Url::to_string),
            )
        };
        assert_eq!(first("docker.io", false), ["https://registry-1.docker.io/v2/"]);
        assert_eq!(first("localhost.example:5000", false), ["https://localhost.example:5000/v2/"]);
        assert_eq!(first("mirror.example", true), ["http://mirror.example/v2/"]);
        assert_eq!(first("[::1]:5000", false), ["http://[::1]:5000/v2/", "https://[::1]:5000/v2/"]);
    }
}
