//! One registry: which scheme it speaks, and whether it has been given up on.

use std::{
    sync::{
        Arc, Mutex, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
    },
    thread,
    time::SystemTime,
};

use digestry_report::{Code, Finding};
use url::Url;

use crate::{
    Settings,
    client::Shared,
    retry,
    transport::{Failure, Request, Response, Trouble, is_loopback},
};

pub(crate) struct Host {
    pub(crate) name: String,
    pub(crate) shared: Arc<Shared>,
    /// Held for the first request, so that a host that is down is tried once and not by every thread.
    first_contact: Mutex<()>,
    base: OnceLock<Url>,
    given_up: OnceLock<Finding>,
    server_errors: AtomicU32,
    /// Whether it has accepted a login, after which a refusal concerns only one repository.
    pub(crate) has_accepted_login: AtomicBool,
    /// Held while logging in, so that a wrong password is sent once.
    pub(crate) logging_in: Mutex<()>,
}

impl Host {
    pub(crate) fn new(name: &str, shared: Arc<Shared>) -> Self {
        Self {
            name: name.to_owned(),
            shared,
            first_contact: Mutex::new(()),
            base: OnceLock::new(),
            given_up: OnceLock::new(),
            server_errors: 0.into(),
            has_accepted_login: false.into(),
            logging_in: Mutex::new(()),
        }
    }

    /// Where its API is, once it has answered.
    pub(crate) fn base(&self) -> Option<&Url> {
        self.base.get()
    }

    pub(crate) fn check(&self) -> Result<(), Finding> {
        self.given_up.get().cloned().map_or(Ok(()), Err)
    }

    /// Makes every later request fail at once with this finding, or with an earlier one.
    pub(crate) fn give_up(&self, finding: Finding) -> Finding {
        self.given_up.get_or_init(|| finding.about(&self.name)).clone()
    }

    /// Sends a request to a path below `/v2/`.
    pub(crate) fn send(&self, path: &str, request: &Request<'_>) -> Result<Response, Finding> {
        self.retrying(|| {
            let alone = self.first_contact.lock().unwrap_or_else(PoisonError::into_inner);
            self.check()?;
            if let Some(base) = self.base.get() {
                drop(alone);
                return Ok(self.send_below(base, path, request));
            }
            match self.find_base(path, request) {
                Err(Failure { trouble: Trouble::Unreachable, message }) => {
                    Err(self.give_up(unreachable(message)))
                }
                attempt => Ok(attempt),
            }
        })
    }

    /// Sends a request on this registry's behalf to its login service.
    pub(crate) fn send_to(&self, url: &Url, request: &Request<'_>) -> Result<Response, Finding> {
        self.retrying(|| {
            self.check()?;
            Ok(self.shared.transport.send(url, request).map_err(|failure| {
                let message = format!(
                    "at its login service {}, {}",
                    crate::transport::authority(url),
                    failure.message
                );
                Failure { message, ..failure }
            }))
        })
    }

    fn send_below(
        &self,
        base: &Url,
        path: &str,
        request: &Request<'_>,
    ) -> Result<Response, Failure> {
        let url = base
            .join(path)
            .map_err(|error| Failure { trouble: Trouble::Refused, message: error.to_string() })?;
        self.shared.transport.send(&url, request)
    }

    /// Sends the first request, in each scheme that the host may speak until one is understood.
    fn find_base(&self, path: &str, request: &Request<'_>) -> Result<Response, Failure> {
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
            message: "its name is not valid in a URL".into(),
        })
    }

    fn retrying(
        &self,
        attempt: impl Fn() -> Result<Result<Response, Failure>, Finding>,
    ) -> Result<Response, Finding> {
        let mut tries = 0;
        loop {
            tries += 1;
            let (message, status, wait) = match attempt()? {
                Ok(response) if !retry::is_passing(response.status()) => {
                    self.server_errors.store(0, Relaxed);
                    return Ok(response);
                }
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
                    (format!("it keeps answering {}{advice}", describe(response)), status, wait)
                }
                Err(Failure { trouble: Trouble::Refused, message }) => {
                    return Err(unreachable(message));
                }
                Err(Failure { trouble, message }) => (
                    message,
                    0,
                    retry::wait(tries, None, SystemTime::now())
                        .filter(|_| trouble == Trouble::Broken),
                ),
            };
            match wait {
                Some(wait) => thread::sleep(wait),
                // A registry answers 500 for one manifest that is damaged in its storage, and serves the rest.
                None if status == 500 && self.server_errors.fetch_add(1, Relaxed) < 8 => {
                    return Err(unreachable(message).with_help(
                        "Its storage may be damaged for this content. See the registry's log.",
                    ));
                }
                None => return Err(self.give_up(unreachable(message))),
            }
        }
    }
}

pub(crate) fn unreachable(why: impl std::fmt::Display) -> Finding {
    Finding::new(Code::RegistryUnreachable, format!("the registry cannot be read: {why}"))
}

/// The status with the registry's error code. Free text is left out, since it could repeat a secret.
pub(crate) fn describe(response: Response) -> String {
    let status = response.inner.status();
    let body = response.json().unwrap_or_default();
    let code = body.pointer("/errors/0/code").and_then(|code| code.as_str());
    match code.filter(|code| {
        code.len() <= 32 && code.bytes().all(|b| b.is_ascii_uppercase() || b == b'_')
    }) {
        Some(code) => format!("{status} ({code})"),
        None => status.to_string(),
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
