//! The logins that Docker and Podman have saved.

use std::{env, fs, io, path::PathBuf, time::Duration};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::Value;

use crate::{helper, login::Login};

const DOCKER_HUB_KEY: &str = "https://index.docker.io/v1/";

/// The files in which to look for a login, in order. They are read only when a registry asks for one.
#[derive(Clone, Debug, Default)]
pub struct Logins {
    files: Vec<PathBuf>,
    /// Whether `DOCKER_AUTH_CONFIG` counts, which holds what a config.json would.
    reads_variable: bool,
}

/// The logins that fit a repository, in the order in which to try them.
#[derive(Default)]
pub(crate) struct Saved {
    pub(crate) logins: Vec<Login>,
    /// Why a place where one might be could not be read.
    pub(crate) trouble: Option<String>,
}

#[cfg(unix)]
fn user_runtime_file() -> Option<PathBuf> {
    Some(format!("/run/containers/{}/auth.json", rustix::process::getuid().as_raw()).into())
}

#[cfg(not(unix))]
fn user_runtime_file() -> Option<PathBuf> {
    None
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
            podman(var("XDG_RUNTIME_DIR"))
                .or_else(|| user_runtime_file().filter(|file| file.exists())),
            podman(var("XDG_CONFIG_HOME")),
            // Podman saves here on Windows and macOS, whatever the two variables say.
            podman(
                in_home(".config")
                    .filter(|_| !cfg!(target_os = "linux") || var("XDG_CONFIG_HOME").is_none()),
            ),
        ];
        Self { files: files.into_iter().flatten().collect(), reads_variable: true }
    }

    pub(crate) fn find(
        &self,
        host: &str,
        path: &str,
        ask: &dyn Fn(&str, &str) -> helper::Answer,
    ) -> Saved {
        let variable = env::var("DOCKER_AUTH_CONFIG")
            .ok()
            .filter(|text| self.reads_variable && !text.trim().is_empty());
        let variable =
            variable.map(|text| ("DOCKER_AUTH_CONFIG".to_owned(), Ok(text.into_bytes())));
        let mut saved = Saved::default();
        for (place, read) in variable
            .into_iter()
            .chain(self.files.iter().map(|file| (file.display().to_string(), fs::read(file))))
        {
            let config =
                match read {
                    Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                    Err(error) => Err(format!("{place} cannot be read: {error}")),
                    // The parser's message could quote a secret.
                    Ok(bytes) => serde_json::from_slice(
                        bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes),
                    )
                    .map_err(|error| format!("{place} is not valid JSON at line {}", error.line())),
                };
            for found in config
                .map_or_else(|why| vec![Err(why)], |config| in_config(&config, host, path, ask))
            {
                match found {
                    Ok(login) if saved.logins.contains(&login) => {}
                    Ok(login) => saved.logins.push(login),
                    Err(why) => _ = saved.trouble.get_or_insert(why),
                }
            }
        }
        saved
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
) -> Vec<Result<Login, String>> {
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

    // Podman also saves logins for a part of a registry, and the longest that fits comes first.
    let repository = format!("{host}/{path}/");
    let fitting = members("auths")
        .map(|(key, entry)| (scope_of(key), entry))
        .filter(|(scope, _)| repository.starts_with(&format!("{scope}/")));
    let mut saved: Vec<_> =
        fitting.filter_map(|(scope, entry)| Some((scope.len(), saved_login(entry)?))).collect();
    saved.sort_by_key(|(length, _)| std::cmp::Reverse(*length));
    asked.transpose().into_iter().chain(saved.into_iter().map(|(_, login)| Ok(login))).collect()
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
        let pair =
            String::from_utf8(STANDARD.decode(text("auth")?.replace(['\n', '\r'], "")).ok()?)
                .ok()?;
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
        match in_config(config, host, path, &ask).into_iter().next()?.unwrap() {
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
