use std::sync::{Arc, atomic::Ordering::Relaxed};

use digestry_digest::Limit;
use digestry_oci::Reference;
use digestry_report::Finding;
use digestry_source::{Context, Memo};
use url::Url;

use crate::{
    Repository, Settings,
    auth::Access,
    host::{Host, Shared, describe, unreachable},
    listing,
    transport::{HttpRequest, Transport, authority},
};

/// The connections, logins and results of one run.
pub struct Client {
    shared: Arc<Shared>,
    hosts: Memo<String, Arc<Host>>,
    repositories: Memo<String, Arc<Repository>>,
}

impl Client {
    /// A client that has not connected to anything yet. It fails only for certificates that cannot be read.
    pub fn new(settings: Settings, context: &Context) -> Result<Self, Finding> {
        let transport = Transport::new(&settings, context)?;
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
        self.repositories
            .get(name.repository(), || Repository::new(self.host(name.host()), name.path()).into())
    }

    fn host(&self, name: &str) -> Arc<Host> {
        self.hosts.get(name.to_owned(), || Host::new(name, self.shared.clone()).into())
    }
}

#[doc(hidden)]
impl Client {
    /// The names of a registry's repositories, sorted. `prefix` chooses the login.
    pub fn catalog(&self, host: &str, prefix: &str) -> Result<Vec<String>, Finding> {
        let access = Access::new(self.host(host), prefix).with_scope("registry:catalog:*");
        let help = "Many registries show their catalog only to administrators, and Docker Hub to nobody. Log in as one, or name each repository as docker://HOST/PATH:*.";
        let names = listing::names(&access, "/v2/_catalog", "repositories").and_then(|names| {
            names.ok_or_else(|| unreachable("the registry has no catalog").about(host))
        });
        names.map_err(|why| {
            if why.code() == digestry_report::Code::LimitExceeded {
                why
            } else {
                why.with_help(help)
            }
        })
    }

    /// A file of a lookaside server, or `None` if there is none. No login is sent.
    pub fn lookaside(&self, url: &str) -> Result<Option<Vec<u8>>, Finding> {
        let url = Url::parse(url).map_err(unreachable)?;
        let response = self.host(&authority(&url)).send_to(&url, &HttpRequest::default())?;
        match response.status() {
            200 => response.bytes(self.shared.context.limits(), Limit::SignatureBytes).map(Some),
            404 => Ok(None),
            _ => Err(unreachable(format!("the lookaside server answers {}", describe(response)))
                .about(authority(&url))),
        }
    }

    /// Whether `insecure` let a certificate through unchecked.
    pub fn has_skipped_a_certificate(&self) -> bool {
        self.shared.transport.tls.has_skipped_a_certificate.load(Relaxed)
    }
}
