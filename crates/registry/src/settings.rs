use std::{path::PathBuf, time::Duration};

use crate::Logins;

/// How registries are reached.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Speaks HTTP to every registry. Without it, only those on loopback may lack TLS.
    pub plain_http: bool,
    /// Certificates in PEM to trust beside the system's.
    pub ca_certificates: Option<Vec<u8>>,
    /// How long a registry may stay silent.
    pub timeout: Duration,
    /// Where saved logins are. By default there are none.
    pub logins: Logins,
    /// Whether to use the proxy that `HTTPS_PROXY`, `HTTP_PROXY`, `ALL_PROXY` and `NO_PROXY` name.
    pub proxy_from_env: bool,
    /// Accepts any certificate.
    #[doc(hidden)]
    pub insecure: bool,
    /// The `certs.d` folders, in which a folder `HOST[:PORT]` holds the certificates for that registry.
    #[doc(hidden)]
    pub certs_folders: Vec<PathBuf>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            plain_http: false,
            ca_certificates: None,
            timeout: Duration::from_secs(15),
            logins: Logins::default(),
            proxy_from_env: false,
            insecure: false,
            certs_folders: Vec::new(),
        }
    }
}

impl Settings {
    /// The logins, proxies and certificates that Docker and Podman would use on this machine.
    #[doc(hidden)]
    pub fn from_env() -> Self {
        let in_home = [".config/containers", ".config/docker", ".docker"]
            .into_iter()
            .filter_map(|folder| Some(std::env::home_dir()?.join(folder)));
        let certs_folders =
            in_home.chain(system_folders()).map(|folder| folder.join("certs.d")).collect();
        Self { logins: Logins::from_env(), proxy_from_env: true, certs_folders, ..Self::default() }
    }
}

/// On Windows any user could make `\etc` on the current drive, so only the folders of Podman and Docker count there.
fn system_folders() -> Vec<PathBuf> {
    if cfg!(windows) {
        let below =
            |variable, folder| Some(PathBuf::from(std::env::var_os(variable)?).join(folder));
        return [below("APPDATA", "containers"), below("ProgramData", "docker")]
            .into_iter()
            .flatten()
            .collect();
    }
    vec!["/etc/containers".into(), "/etc/docker".into()]
}
