use std::{
    sync::{Arc, atomic::AtomicU64},
    time::Duration,
};

use digestry_oci::Reference;
use digestry_report::Finding;
use digestry_source::{Context, Memo};

use crate::{Logins, Repository, helper, host::Host, transport::Transport};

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
}

impl Default for Settings {
    fn default() -> Self {
        let timeout = Duration::from_secs(15);
        Self {
            plain_http: false,
            ca_certificates: None,
            timeout,
            logins: Logins::default(),
            proxy_from_env: false,
        }
    }
}

/// The connections, logins and results of one run.
pub struct Client {
    shared: Arc<Shared>,
    hosts: Memo<String, Arc<Host>>,
    repositories: Memo<String, Arc<Repository>>,
}

pub(crate) struct Shared {
    pub(crate) settings: Settings,
    pub(crate) transport: Transport,
    pub(crate) context: Context,
    /// The bytes of the documents that all repositories keep.
    pub(crate) held: AtomicU64,
    /// By helper and server, so that a helper is run once for all repositories.
    pub(crate) helper_answers: Memo<(String, String), helper::Answer>,
}

impl Client {
    /// A client that has not connected to anything yet. It fails only for certificates that cannot be read.
    pub fn new(settings: Settings, context: &Context) -> Result<Self, Finding> {
        let transport = Transport::new(&settings)?;
        let shared = Shared {
            settings,
            transport,
            context: context.clone(),
            held: 0.into(),
            helper_answers: Memo::default(),
        };
        Ok(Self { shared: shared.into(), hosts: Memo::default(), repositories: Memo::default() })
    }

    /// The repository of an image name. It reads each blob once, however often it is asked.
    pub fn repository(&self, name: &Reference) -> Arc<Repository> {
        let host = self
            .hosts
            .get(name.host().to_owned(), || Host::new(name.host(), self.shared.clone()).into());
        self.repositories.get(name.repository(), || Repository::new(host, name.path()).into())
    }
}
