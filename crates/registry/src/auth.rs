//! Sends a repository's requests, logging in when the registry asks and again when a token runs out.

use std::sync::{Arc, Mutex, OnceLock, PoisonError, atomic::Ordering::Relaxed};

use digestry_report::{Code, Finding};
use ureq::http::Method;
use url::{Url, form_urlencoded};

use crate::{
    challenge::Challenge,
    helper,
    host::{Host, describe, unreachable},
    logins::{Login, helper_timeout},
    transport::{Request, Response, may_lead_to},
};

pub(crate) struct Access {
    pub(crate) host: Arc<Host>,
    path: String,
    login: OnceLock<helper::Answer>,
    authorization: Mutex<Option<Arc<str>>>,
}

impl Access {
    pub(crate) fn new(host: Arc<Host>, path: &str) -> Self {
        Self {
            host,
            path: path.to_owned(),
            login: OnceLock::new(),
            authorization: Mutex::new(None),
        }
    }

    /// Requests `manifests/…` or `blobs/…`. The response is neither a refusal nor a passing error.
    pub(crate) fn send(&self, resource: &str, request: &Request<'_>) -> Result<Response, Finding> {
        /// A new token may be spent by other threads' requests, or run out, before this one uses it.
        const MOST_RENEWALS: usize = 2;
        const MOST_ROUNDS: usize = 16;
        let (path, mut renewals) = (format!("{}/{resource}", self.path), 0);
        for _ in 0..MOST_ROUNDS {
            let used = self.current();
            let response = self
                .host
                .send(&path, &Request { authorization: used.as_deref(), ..request.clone() })?;
            if !matches!(response.status(), 401 | 403) {
                self.host.has_accepted_login.fetch_or(used.is_some(), Relaxed);
                return Ok(response);
            }
            let offers: Vec<_> = response
                .inner
                .headers()
                .get_all("www-authenticate")
                .iter()
                .filter_map(|v| v.to_str().ok())
                .collect();
            let challenge = Challenge::parse(&offers.join(", "))
                .filter(|_| response.status() == 401 && response.is_from_origin);
            let answer = describe(response);
            let Some(challenge) = challenge.filter(|_| renewals < MOST_RENEWALS) else {
                return Err(self.refused(&answer));
            };

            let _alone = self.host.logging_in.lock().unwrap_or_else(PoisonError::into_inner);
            if self.current().map(|now| Arc::as_ptr(&now)) == used.as_ref().map(Arc::as_ptr) {
                renewals += 1;
                let fresh = self.answer(&challenge, used.as_deref(), &answer)?;
                *self.authorization.lock().unwrap_or_else(PoisonError::into_inner) =
                    Some(fresh.into());
            }
        }
        Err(self.refused("401 Unauthorized"))
    }

    fn current(&self) -> Option<Arc<str>> {
        self.authorization.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn login(&self) -> &helper::Answer {
        let shared = &self.host.shared;
        let ask = |helper: &str, server: &str| {
            let ask = || helper::ask(helper, server, helper_timeout(shared.settings.timeout));
            shared.helper_answers.get((helper.to_owned(), server.to_owned()), ask)
        };
        self.login.get_or_init(|| shared.settings.logins.find(&self.host.name, &self.path, &ask))
    }

    /// The `Authorization` that answers a challenge. `refusal` is what the registry said to `used`.
    fn answer(
        &self,
        challenge: &Challenge,
        used: Option<&str>,
        refusal: &str,
    ) -> Result<String, Finding> {
        self.host.check()?;
        let fixed = match (challenge, self.login().as_ref().ok().and_then(Option::as_ref)) {
            (Challenge::Bearer { .. }, Some(Login::RegistryToken(token))) => {
                Some(format!("Bearer {token}"))
            }
            (Challenge::Bearer { realm, service }, login) => {
                return self.token(realm, service.as_deref(), login);
            }
            (Challenge::Basic, login) => login.map(Login::as_basic),
        };
        fixed
            .filter(|fixed| Some(fixed.as_str()) != used)
            .ok_or_else(|| self.refused_login(refusal))
    }

    fn token(
        &self,
        realm: &str,
        service: Option<&str>,
        login: Option<&Login>,
    ) -> Result<String, Finding> {
        let is_safe = |realm: &Url| self.host.base().is_some_and(|base| may_lead_to(base, realm));
        let realm = Url::parse(realm).ok().filter(is_safe);
        let mut realm = realm.ok_or_else(|| {
            self.host.give_up(unreachable("it asks for a login at a URL that is not HTTPS"))
        })?;
        let scope = format!("repository:{}:pull", self.path);
        let query: Vec<_> = service
            .map(|service| ("service", service))
            .into_iter()
            .chain([("scope", scope.as_str())])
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
                &Request { method: Method::POST, form: Some(form), ..Request::default() },
            )?;
            response = Some(posted).filter(|posted| posted.status() == 200);
        }
        realm.query_pairs_mut().extend_pairs(&query);
        let basic = login.map(Login::as_basic);
        let get = || {
            self.host
                .send_to(&realm, &Request { authorization: basic.as_deref(), ..Request::default() })
        };
        let response = response.map_or_else(get, Ok)?;
        match response.status() {
            200 => {}
            // Without a login, the refusal may concern this repository alone.
            401 if login.is_some() => return Err(self.refused_login(&describe(response))),
            400..=403 => return Err(self.refused(&describe(response))),
            _ => {
                return Err(unreachable(format!(
                    "its login service answers {}",
                    describe(response)
                ))
                .about(&self.host.name));
            }
        }
        let body = response.json().unwrap_or_default();
        let token = ["token", "access_token"]
            .iter()
            .find_map(|name| body.get(name)?.as_str().filter(|token| !token.is_empty()));
        token
            .map(|token| format!("Bearer {token}"))
            .ok_or_else(|| unreachable("its login service gave no token").about(&self.host.name))
    }

    /// A login that has never worked is not sent again: registries lock accounts.
    fn refused_login(&self, answer: &str) -> Finding {
        if self.host.has_accepted_login.load(Relaxed) {
            self.refused(answer)
        } else {
            self.host.give_up(self.refused(answer))
        }
    }

    fn refused(&self, answer: &str) -> Finding {
        let host = &self.host.name;
        let why = match self.login() {
            Ok(Some(_)) => "with the saved login".to_owned(),
            Ok(None) => "and no login is saved for it".to_owned(),
            Err(trouble) => format!("and {trouble}"),
        };
        let help =
            format!("Check the name, and run `docker login {host}` or `podman login {host}`.");
        Finding::new(Code::LoginRefused, format!("the registry refused access: {answer}, {why}"))
            .about(host)
            .with_help(help)
    }
}
