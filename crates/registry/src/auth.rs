//! Sends a repository's requests, logging in when the registry asks and again when a token runs out.

use std::sync::{
    Arc, Mutex, MutexGuard, OnceLock, PoisonError,
    atomic::{AtomicBool, AtomicU32, Ordering::Relaxed},
};

use digestry_report::{Code, Finding};
use ureq::http::Method;
use url::{Url, form_urlencoded};

use crate::{
    challenge::Challenge,
    helper,
    host::{Host, describe, unreachable},
    login::Login,
    logins::{Saved, helper_timeout},
    transport::{HttpRequest, Response, authority, may_lead_to},
};

/// After this many requests that failed for good, the rest of a repository is not asked for.
const MOST_FAILURES: u32 = 3;

pub(crate) struct Access {
    pub(crate) host: Arc<Host>,
    pub(crate) path: String,
    scope: String,
    saved: OnceLock<Saved>,
    /// Held while logging in.
    authorization: Mutex<Option<Arc<str>>>,
    /// Whether the registry has served anything of this repository.
    is_visible: AtomicBool,
    failures: AtomicU32,
    given_up: OnceLock<Finding>,
}

/// What came of one login.
enum Attempt {
    Served(Box<Response>, String),
    /// The password or token is wrong, and must not be sent to this host again.
    Wrong(String),
    /// The login may be right, but not for this repository.
    Denied(String),
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn challenge_of(response: &Response) -> Option<Challenge> {
    let values = response.inner.headers().get_all("www-authenticate").iter();
    let offers: Vec<_> = values.filter_map(|value| value.to_str().ok()).collect();
    Challenge::parse(&offers.join(", ")).filter(|_| response.status() == 401)
}

impl Access {
    pub(crate) fn new(host: Arc<Host>, path: &str) -> Self {
        Self {
            host,
            path: path.to_owned(),
            scope: format!("repository:{path}:pull"),
            saved: OnceLock::new(),
            authorization: Mutex::new(None),
            is_visible: false.into(),
            failures: 0.into(),
            given_up: OnceLock::new(),
        }
    }

    pub(crate) fn with_scope(self, scope: &str) -> Self {
        Self { scope: scope.into(), ..self }
    }

    /// Requests `manifests/…`, `blobs/…` or an absolute path. The response is neither a refusal nor a passing error.
    pub(crate) fn send(
        &self,
        resource: &str,
        request: &HttpRequest<'_>,
    ) -> Result<Response, Finding> {
        let path = if resource.starts_with('/') {
            resource.to_owned()
        } else {
            format!("{}/{resource}", self.path)
        };
        let mut used = lock(&self.authorization).clone();
        loop {
            let response = self.send_with(used.as_deref(), &path, request)?;
            let (challenge, answer) = match response.status() {
                401 | 403 => {
                    let (challenge, answer) =
                        (challenge_of(&response), describe(response).to_string());
                    (challenge.ok_or_else(|| self.refused(&answer))?, answer)
                }
                404 if used.is_none() && !self.is_visible.load(Relaxed) => {
                    match self.challenge_behind_absence() {
                        Some(challenge) => (challenge, describe(response).to_string()),
                        None => return Ok(response),
                    }
                }
                status => {
                    self.is_visible.fetch_or(status == 200, Relaxed);
                    return Ok(response);
                }
            };
            let mut current = lock(&self.authorization);
            if current.as_ref().map(Arc::as_ptr) == used.as_ref().map(Arc::as_ptr) {
                let (response, authorization) =
                    self.log_in(&challenge, answer, &|authorization| {
                        self.send_with(Some(authorization), &path, request)
                    })?;
                *current = Some(authorization.into());
                return Ok(response);
            }
            // Another thread has logged in meanwhile.
            used = current.clone();
        }
    }

    /// Some registries tell a stranger that a private name does not exist, and ask for a login only at `/v2/`.
    fn challenge_behind_absence(&self) -> Option<Challenge> {
        let ask = || challenge_of(&self.host.send("", &HttpRequest::default()).ok()?);
        let challenge = self.host.challenge.get_or_init(ask).clone()?;
        if self.saved().logins.is_empty() { None } else { Some(challenge) }
    }

    fn send_with(
        &self,
        authorization: Option<&str>,
        path: &str,
        request: &HttpRequest<'_>,
    ) -> Result<Response, Finding> {
        self.given_up.get().cloned().map_or(Ok(()), Err)?;
        let response = self
            .host
            .send(path, &HttpRequest { authorization, ..request.clone() })
            .inspect_err(|why| {
                if self.failures.fetch_add(1, Relaxed) + 1 >= MOST_FAILURES {
                    _ = self.given_up.set(why.clone());
                }
            })?;
        if matches!(response.status(), 401 | 403) && !response.is_from_origin {
            let store = authority(&response.url);
            let finding = unreachable(format!(
                "the registry redirects to the object store {store}, which answers {}",
                describe(response)
            ))
            .about(&store);
            return Err(finding.with_help("The registry accepted the request. Ask its operator to check the store's access policy, and check that a proxy or firewall lets the store through."));
        }
        Ok(response)
    }

    fn saved(&self) -> &Saved {
        let shared = &self.host.shared;
        let ask = |helper: &str, server: &str| {
            shared.helper_answers.get((helper.to_owned(), server.to_owned()), || {
                helper::ask(helper, server, helper_timeout(shared.settings.timeout))
            })
        };
        self.saved.get_or_init(|| shared.settings.logins.find(&self.host.name, &self.path, &ask))
    }

    /// Tries each saved login in turn, and then none. Gives the response and the `Authorization` that got it.
    fn log_in(
        &self,
        challenge: &Challenge,
        mut answer: String,
        send: &dyn Fn(&str) -> Result<Response, Finding>,
    ) -> Result<(Response, String), Finding> {
        for login in self.saved().logins.iter().map(Some).chain([None]) {
            let mut untried = None;
            if let Some(key) = login.map(Login::as_basic) {
                let known = lock(&self.host.logins);
                match known.get(&key) {
                    // Registries lock accounts.
                    Some(false) => continue,
                    Some(true) => {}
                    None => untried = Some((known, key)),
                }
            }
            let attempt = self.attempt(challenge, login, send)?;
            untried
                .map(|(mut known, key)| known.insert(key, !matches!(attempt, Attempt::Wrong(_))));
            match attempt {
                Attempt::Served(response, authorization) => return Ok((*response, authorization)),
                Attempt::Wrong(refusal) | Attempt::Denied(refusal) if !refusal.is_empty() => {
                    answer = refusal
                }
                _ => {}
            }
        }
        Err(self.refused(&answer))
    }

    fn attempt(
        &self,
        challenge: &Challenge,
        login: Option<&Login>,
        send: &dyn Fn(&str) -> Result<Response, Finding>,
    ) -> Result<Attempt, Finding> {
        let judge = |authorization: String| {
            Ok::<_, Finding>(match send(&authorization)? {
                response if response.status() == 401 => {
                    Attempt::Wrong(describe(response).to_string())
                }
                response if response.status() == 403 => {
                    Attempt::Denied(describe(response).to_string())
                }
                response => Attempt::Served(response.into(), authorization),
            })
        };
        let (realm, service, scope) = match (challenge, login) {
            (Challenge::Basic, None) => return Ok(Attempt::Denied(String::new())),
            (Challenge::Basic, Some(login)) => return judge(login.as_basic()),
            (_, Some(Login::RegistryToken(token))) => return judge(format!("Bearer {token}")),
            (Challenge::Bearer { realm, service, scope }, _) => (realm, service, scope),
        };
        // A challenge may name the repository otherwise than the path does, but must not talk the client into more than reading.
        let named =
            scope.as_deref().filter(|named| named.split(' ').all(|scope| scope.ends_with(":pull")));
        let mut refusal = String::new();
        // The second token also mends one that ran out before it was used.
        for scope in [named.unwrap_or(&self.scope), &self.scope] {
            match self.token(realm, service.as_deref(), scope, login)?.map(judge) {
                Ok(attempt) => match attempt? {
                    Attempt::Wrong(answer) | Attempt::Denied(answer) => refusal = answer,
                    served => return Ok(served),
                },
                Err(Attempt::Denied(answer)) => refusal = answer,
                Err(wrong) => return Ok(wrong),
            }
        }
        Ok(Attempt::Denied(refusal))
    }

    /// The `Authorization` with a new token, or the login service's refusal.
    fn token(
        &self,
        realm: &str,
        service: Option<&str>,
        scope: &str,
        login: Option<&Login>,
    ) -> Result<Result<String, Attempt>, Finding> {
        let is_safe = |realm: &Url| self.host.base().is_some_and(|base| may_lead_to(base, realm));
        let realm = Url::parse(realm).ok().filter(is_safe);
        let mut realm = realm.ok_or_else(|| {
            self.host.give_up(unreachable("the server asks for a login at a URL that is not HTTPS"))
        })?;
        let query: Vec<_> = service
            .map(|service| ("service", service))
            .into_iter()
            .chain(scope.split(' ').map(|scope| ("scope", scope)))
            .collect();
        let mut response = None;
        if let Some(Login::IdentityToken(token)) = login {
            let grant = [
                ("grant_type", "refresh_token"),
                ("client_id", "digestry"),
                ("refresh_token", token),
            ];
            let form = form_urlencoded::Serializer::new(String::new())
                .extend_pairs(grant)
                .extend_pairs(&query)
                .finish();
            let posted = self.host.send_to(
                &realm,
                &HttpRequest { method: Method::POST, form: Some(form), ..HttpRequest::default() },
            )?;
            response = Some(posted).filter(|posted| posted.status() == 200);
        }
        realm.query_pairs_mut().extend_pairs(&query);
        let basic = login.map(Login::as_basic);
        let response = response.map_or_else(
            || {
                self.host.send_to(
                    &realm,
                    &HttpRequest { authorization: basic.as_deref(), ..HttpRequest::default() },
                )
            },
            Ok,
        )?;
        match response.status() {
            200 => {}
            401 => return Ok(Err(Attempt::Wrong(describe(response).to_string()))),
            400..=403 => return Ok(Err(Attempt::Denied(describe(response).to_string()))),
            _ => {
                return Err(unreachable(format!(
                    "the login service answers {}",
                    describe(response)
                ))
                .about(&self.host.name));
            }
        }
        let body = response.json().unwrap_or_default();
        let token = ["token", "access_token"]
            .iter()
            .find_map(|name| body.get(name)?.as_str().filter(|token| !token.is_empty()));
        let token = token
            .ok_or_else(|| unreachable("the login service gave no token").about(&self.host.name))?;
        Ok(Ok(format!("Bearer {token}")))
    }

    fn refused(&self, answer: &str) -> Finding {
        let (host, saved) = (&self.host.name, self.saved());
        let why = match (saved.logins.len(), &saved.trouble) {
            (0, None) => "and no login is saved for this registry".to_owned(),
            (0, Some(trouble)) => format!("and {trouble}"),
            (1, _) => "with the saved login".to_owned(),
            (logins, _) => format!("with each of the {logins} saved logins"),
        };
        let help =
            format!("Check the name, and run `docker login {host}` or `podman login {host}`.");
        Finding::new(Code::LoginRefused, format!("the registry refused access: {answer}, {why}"))
            .about(host)
            .with_help(help)
    }
}
