//! The logins that Docker and Podman have saved.

use std::{env, fs, io, path::PathBuf, time::Duration};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::Value;

use crate::helper;

const DOCKER_HUB_KEY: &str = "https://index.docker.io/v1/";

/// The files in which to look for a login, in order. They are read only when a registry asks for one.
#[derive(Clone, Debug, Default)]
pub struct Logins(Vec<PathBuf>);

/// It has no `Debug`, so that it cannot be printed by accident.
#[derive(Clone)]
pub(crate) enum Login {
    Password { user: String, password: String },
    IdentityToken(String),
    RegistryToken(String),
}

impl Login {
    /// A credential helper gives an identity token under the user name `<token>`.
    pub(crate) fn new(user: &str, secret: &str) -> Option<Self> {
        match user {
            _ if secret.is_empty() => None,
            "<token>" => Some(Self::IdentityToken(secret.into())),
            _ => Some(Self::Password { user: user.into(), password: secret.into() }),
        }
    }

    pub(crate) fn as_basic(&self) -> String {
        let pair = match self {
            Self::Password { user, password } => format!("{user}:{password}"),
            Self::IdentityToken(token) | Self::RegistryToken(token) => format!("<token>:{token}"),
        };
        format!("Basic {}", STANDARD.encode(pair))
    }
}

impl Logins {
    /// The files that the environment names: `REGISTRY_AUTH_FILE`, Docker's config.json, and Podman's auth.json.
    pub fn from_env() -> Self {
        let var = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let in_home = |folder| Some(env::home_dir()?.join(folder));
        let podman = |folder: Option<PathBuf>| Some(folder?.join("containers/auth.json"));
        let files = [
            var("REGISTRY_AUTH_FILE"),
            var("DOCKER_CONFIG")
                .or_else(|| in_home(".docker"))
                .map(|folder| folder.join("config.json")),
            podman(var("XDG_RUNTIME_DIR")),
            podman(var("XDG_CONFIG_HOME").or_else(|| in_home(".config"))),
        ];
        Self(files.into_iter().flatten().collect())
    }

    /// The login for a repository or, with none, why a place where it might be could not be read.
    pub(crate) fn find(
        &self,
        host: &str,
        path: &str,
        ask: &dyn Fn(&str, &str) -> helper::Answer,
    ) -> Result<Option<Login>, String> {
        let mut trouble = None;
        for file in &self.0 {
            let found = match fs::read(file) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                Err(error) => Err(format!("{} cannot be read: {error}", file.display())),
                // The parser's message could quote a secret.
                Ok(bytes) => {
                    serde_json::from_slice(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes))
                        .map_err(|error| {
                            format!("{} is not valid JSON at line {}", file.display(), error.line())
                        })
                        .and_then(|config| in_config(&config, host, path, ask))
                }
            };
            match found {
                Ok(Some(login)) => return Ok(Some(login)),
                Ok(None) => {}
                Err(why) => trouble = trouble.or(Some(why)),
            }
        }
        trouble.map_or(Ok(None), Err)
    }
}

/// A helper may ask a person to unlock a keychain.
pub(crate) fn helper_timeout(network_timeout: Duration) -> Duration {
    network_timeout * 2
}

fn in_config(
    config: &Value,
    host: &str,
    path: &str,
    ask: &dyn Fn(&str, &str) -> helper::Answer,
) -> Result<Option<Login>, String> {
    let members = |name| config.get(name).and_then(Value::as_object).into_iter().flatten();
    let own_helper =
        members("credHelpers").find(|(key, _)| scope_of(key) == host).map(|(_, helper)| helper);
    let helper = own_helper
        .or(config.get("credsStore"))
        .and_then(Value::as_str)
        .filter(|helper| !helper.is_empty());
    let asked = helper.map_or(Ok(None), |helper| {
        ask(helper, if host == "docker.io" { DOCKER_HUB_KEY } else { host })
    });
    if let Ok(Some(login)) = asked {
        return Ok(Some(login));
    }
    // Podman also saves logins for a part of a registry, and the longest that fits counts.
    let repository = format!("{host}/{path}/");
    let fitting = members("auths")
        .map(|(key, entry)| (scope_of(key), entry))
        .filter(|(scope, _)| repository.starts_with(&format!("{scope}/")));
    let saved = fitting
        .filter_map(|(scope, entry)| Some((scope.len(), saved_login(entry)?)))
        .max_by_key(|(length, _)| *length);
    saved.map_or(asked, |(_, login)| Ok(Some(login)))
}

/// A key of `auths` as a host, or a host and path. Docker's keys may be whole URLs.
fn scope_of(key: &str) -> String {
    let scope = key.split_once("://").map_or(key, |(_, url)| url.split('/').next().unwrap_or(url));
    let (host, path) = scope.split_at(scope.find('/').unwrap_or(scope.len()));
    let host =
        if matches!(host, "index.docker.io" | "registry-1.docker.io") { "docker.io" } else { host };
    format!("{}{}", host.to_ascii_lowercase(), path.trim_end_matches('/'))
}

fn saved_login(entry: &Value) -> Option<Login> {
    let text = |name| entry.get(name)?.as_str().filter(|text| !text.is_empty());
    let encoded = || {
        let pair = String::from_utf8(STANDARD.decode(text("auth")?).ok()?).ok()?;
        pair.split_once(':').and_then(|(user, password)| Login::new(user, password))
    };
    (text("identitytoken").map(|token| Login::IdentityToken(token.into())))
        .or_else(|| text("registrytoken").map(|token| Login::RegistryToken(token.into())))
        .or_else(encoded)
        .or_else(|| Login::new(text("username")?, text("password")?))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn user(config: &Value, host: &str, path: &str) -> Option<String> {
        let ask = |helper: &str, server: &str| {
            Ok(Login::new(&format!("{helper} for {server}"), "x").filter(|_| helper != "empty"))
        };
        match in_config(config, host, path, &ask).unwrap()? {
            Login::Password { user, .. } => Some(user),
            _ => Some("token".into()),
        }
    }

    #[test]
    fn a_login_goes_only_to_its_own_host_and_path() {
        let entry = |user| json!({"username": user, "password": "x"});
        let config = json!({"auths": {
            DOCKER_HUB_KEY: {"auth": "aHViOng="}, "quay.io": entry("all"), "quay.io/team": entry("team"), "https://old.test/v2/": entry("old"),
        }});
        for (host, path, expected) in [
            ("docker.io", "library/alpine", Some("hub")),
            ("quay.io", "team/app", Some("team")),
            ("quay.io", "teammate/app", Some("all")),
            ("old.test", "app", Some("old")),
            ("quay.io.evil.test", "app", None),
            ("quay.io:8443", "app", None),
        ] {
            assert_eq!(user(&config, host, path).as_deref(), expected, "{host}/{path}");
        }
    }

    #[test]
    fn helpers_come_before_the_store_and_that_before_auths() {
        let config = json!({
            "credHelpers": {"a.test": "own", "c.test": "empty"},
            "credsStore": "store",
            "auths": {"a.test": {"identitytoken": "t"}, "c.test": {"identitytoken": "t"}},
        });
        assert_eq!(user(&config, "a.test", "x").unwrap(), "own for a.test");
        assert_eq!(
            user(&config, "docker.io", "x").unwrap(),
            "store for https://index.docker.io/v1/"
        );
        assert_eq!(user(&config, "c.test", "x").unwrap(), "token");
    }
}
