//! The signatures of images that are kept apart from them.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use digestry_digest::{Digest, Limit};
use digestry_oci::{Envelope, Reference};
use digestry_report::Finding;
use digestry_source::{Context, Tree, read_document};

use crate::{error::Error, outside::Sources};

/// Where Podman and skopeo keep signatures that are not in the registry.
pub(crate) enum Lookaside {
    /// The files of a folder, by the digest in the name of their own folder. A layout has no repository to look under.
    Folder(HashMap<Digest, Vec<PathBuf>>),
    Server(String),
}

impl Lookaside {
    pub(crate) fn is_server(base: &str) -> bool {
        base.starts_with("http://") || base.starts_with("https://")
    }

    pub(super) fn new(base: &str, context: &Context) -> Result<Self, Error> {
        if Self::is_server(base) {
            return match base.contains(['@', '?', '#']) {
                true => Err(Error::new("--lookaside takes a URL with no login and no query")),
                false => Ok(Self::Server(base.trim_end_matches('/').into())),
            };
        }
        let folder = Path::new(base.strip_prefix("file://").unwrap_or(base));
        let tree = Tree::folder(folder, context)
            .map_err(|why| Error::in_file("--lookaside", folder, &why))?;
        let mut files = HashMap::<_, Vec<_>>::new();
        for (name, _) in tree.entries() {
            let digest = name.rsplit_once("/signature-").and_then(|(folder, _)| {
                folder.rsplit_once('@')?.1.replacen('=', ":", 1).parse().ok()
            });
            if let Some(digest) = digest {
                files.entry(digest).or_default().push(folder.join(name));
            }
        }
        Ok(Self::Folder(files))
    }

    pub(super) fn envelopes(
        &self,
        digest: &Digest,
        name: Option<&Reference>,
        sources: &Sources,
        context: &Context,
    ) -> Result<Vec<Envelope>, Finding> {
        let (mut found, limits) = (Vec::new(), context.limits());
        match (self, name.zip(sources.remote.as_ref())) {
            (Self::Folder(files), _) => {
                for file in files.get(digest).into_iter().flatten() {
                    limits.check(Limit::Signatures, found.len() as u64 + 1)?;
                    limits.check(Limit::SignatureBytes, file.metadata()?.len())?;
                    found.push(read_document(file, context)?);
                }
            }
            (Self::Server(base), Some((name, remote))) => {
                let folder = format!(
                    "{base}/{}@{}={}",
                    name.path(),
                    digest.algorithm_name(),
                    digest.encoded()
                );
                while (found.len() as u64) < limits.get(Limit::Signatures)
                    && let Some(bytes) =
                        remote.lookaside(&format!("{folder}/signature-{}", found.len() + 1))?
                {
                    found.push(bytes);
                }
            }
            (Self::Server(_), None) => {}
        }
        Ok(found.into_iter().map(|bytes| Envelope::simple(bytes.into())).collect())
    }
}
