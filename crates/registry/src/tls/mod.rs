//! Which certificates are trusted for which host, and which one the client shows.

mod connector;
mod p521;
mod verifier;

use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, OnceLock, atomic::AtomicBool},
};

use digestry_report::{Code, Finding};
use digestry_source::Memo;
use rustls::{
    ClientConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

pub(crate) use self::connector::{TlsConnector, Watched};
use self::verifier::Verifier;
use crate::Settings;

type Certificates = Vec<CertificateDer<'static>>;

#[derive(Debug)]
pub(crate) struct Tls {
    extra_roots: Certificates,
    /// Read when first needed, because that takes longer than many a check.
    system_roots: OnceLock<Certificates>,
    folders: Vec<PathBuf>,
    is_insecure: bool,
    pub(crate) has_skipped_a_certificate: Arc<AtomicBool>,
    configs: Memo<String, Result<Arc<ClientConfig>, String>>,
}

impl Tls {
    pub(crate) fn new(settings: &Settings) -> Result<Self, Finding> {
        let extra_roots = settings.ca_certificates.as_deref().map(certificates).unwrap_or_default();
        if settings.ca_certificates.is_some() && extra_roots.is_empty() {
            return Err(Finding::new(
                Code::DocumentMalformed,
                "the file holds no certificate in PEM",
            ));
        }
        Ok(Self {
            extra_roots,
            system_roots: OnceLock::new(),
            folders: settings.certs_folders.clone(),
            is_insecure: settings.insecure,
            has_skipped_a_certificate: Arc::default(),
            configs: Memo::default(),
        })
    }

    /// The configuration for one `HOST[:PORT]`, or what is wrong with its files in certs.d.
    pub(crate) fn config(&self, authority: &str) -> Result<Arc<ClientConfig>, String> {
        self.configs.get(authority.to_owned(), || {
            let files = self.files_for(authority);
            let with_ending = |ending: &'static str| {
                files.iter().filter(move |file| file.extension().is_some_and(|own| own == ending))
            };
            let mut roots = self.extra_roots.clone();
            for file in with_ending("crt") {
                roots.extend(certificates(&read(file)?));
            }
            let system =
                self.system_roots.get_or_init(|| rustls_native_certs::load_native_certs().certs);
            let provider = p521::provider();
            let verifier = Verifier::new(
                [roots, system.clone()].concat(),
                &provider,
                self.is_insecure.then(|| self.has_skipped_a_certificate.clone()),
            );
            let builder = ClientConfig::builder_with_provider(provider)
                .with_safe_default_protocol_versions()
                .map_err(|error| error.to_string())?;
            let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
            let Some(certificate) = with_ending("cert").next() else {
                return Ok(builder.with_no_client_auth().into());
            };
            let key_file = certificate.with_extension("key");
            let key = PrivateKeyDer::from_pem_slice(&read(&key_file)?)
                .map_err(|_| format!("{} holds no private key in PEM", key_file.display()))?;
            let config = builder.with_client_auth_cert(certificates(&read(certificate)?), key);
            config.map(Arc::new).map_err(|error| {
                format!("{} and its key cannot be used: {error}", certificate.display())
            })
        })
    }

    fn files_for(&self, authority: &str) -> Vec<PathBuf> {
        let names = match authority {
            "registry-1.docker.io" => vec![authority.to_owned(), "docker.io".into()],
            _ => vec![authority.to_owned(), format!("{authority}:443")],
        };
        // No name on Windows has a colon, so Docker drops it: `registry.example5000`.
        let names: Vec<_> = names
            .into_iter()
            .map(|name| if cfg!(windows) { name.replace(':', "") } else { name })
            .collect();
        let folders =
            self.folders.iter().flat_map(|folder| names.iter().map(move |name| folder.join(name)));
        let sorted = |folder: PathBuf| {
            std::collections::BTreeSet::from_iter(
                folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()),
            )
        };
        folders.flat_map(sorted).collect()
    }
}

fn read(file: &Path) -> Result<Vec<u8>, String> {
    fs::read(file).map_err(|error| format!("{} cannot be read: {error}", file.display()))
}

fn certificates(pem: &[u8]) -> Certificates {
    CertificateDer::pem_slice_iter(pem).map_while(Result::ok).collect()
}
