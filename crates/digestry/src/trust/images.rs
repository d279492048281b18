//! The signatures of images: those in the image's own store, and those in a lookaside.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use digestry_digest::{Digest, Limit};
use digestry_oci::{Envelope, Envelopes, Listed, Reference, inspect_envelopes, read_manifest};
use digestry_report::{Code, Finding, quote};
use digestry_source::{Context, Tree, read_document};

use super::{Seal, Sealing, Trust, unsigned};
use crate::{Error, outside::Sources};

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
            digest
                .into_iter()
                .for_each(|digest| files.entry(digest).or_default().push(folder.join(name)));
        }
        Ok(Self::Folder(files))
    }

    fn envelopes(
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

impl Trust {
    /// Whether something at the top of a layout holds only signatures, and so needs none itself.
    pub(crate) fn envelopes_of(&self, listed: &Listed, context: &Context) -> Envelopes {
        let is_well_formed = |envelope: &Envelope| self.verifier.is_well_formed(envelope);
        let leaves = listed.graph.leaves(&listed.digest).into_iter();
        leaves
            .map(|leaf| inspect_envelopes(leaf, &*listed.store, context.limits(), is_well_formed))
            .max()
            .unwrap_or(Envelopes::NotAll)
    }

    /// Verifies the signatures of one manifest or index of `listed`. `asked` is the name that the user or a document gave
    /// the image, and `named` the file of `--signature`.
    pub(crate) fn seal_image(
        &self,
        listed: &Listed,
        digest: &Digest,
        asked: Option<&Reference>,
        named: Option<&Path>,
        sources: &Sources,
        context: &Context,
    ) -> Sealing {
        let mut sealing = Sealing::default();
        let own_name =
            listed.name.split('@').next().and_then(|name| name.parse::<Reference>().ok());
        let in_lookaside = || {
            self.lookaside.as_ref().map_or(Ok(Vec::new()), |lookaside| {
                lookaside.envelopes(digest, asked.or(own_name.as_ref()), sources, context)
            })
        };
        let places = match named {
            Some(file) => {
                vec![read_document(file, context).map(|bytes| vec![Envelope::simple(bytes.into())])]
            }
            None => vec![listed.store.envelopes(digest), in_lookaside()],
        };
        for place in places {
            let verified = place.and_then(|envelopes| {
                let manifest = (!envelopes.is_empty())
                    .then(|| read_manifest(&*listed.store, digest))
                    .transpose()?
                    .unwrap_or_default();
                Ok(envelopes
                    .iter()
                    .flat_map(|envelope| self.verifier.image(envelope, digest, &manifest))
                    .collect())
            });
            match verified {
                Ok(verified) => sealing.add(&listed.name, verified),
                Err(why) => sealing.refuse(&listed.name, why),
            }
        }
        sealing.refuse(&listed.name, unsigned("the image"));
        if let Some(asked) = asked.filter(|_| sealing.seal == Seal::Signed) {
            let warning = other_name(&sealing, asked);
            sealing.remarks.extend(warning.map(|warning| warning.about(&listed.name)));
        }
        self.finish(sealing)
    }
}

/// A publisher signs once for each registry and tag, so one name that matches is enough.
fn other_name(sealing: &Sealing, asked: &Reference) -> Option<Finding> {
    let names: Vec<_> = sealing
        .seen
        .iter()
        .filter(|signature| signature.is_pinned())
        .filter_map(|signature| signature.signed_name())
        .collect();
    let is_asked = |signed: Reference| {
        signed.repository() == asked.repository()
            && signed.tag().zip(asked.tag()).is_none_or(|(signed, asked)| signed == asked)
    };
    let first =
        names.first().filter(|_| !names.iter().any(|name| name.parse().is_ok_and(is_asked)))?;
    Some(Finding::new(
        Code::SignedNameDiffers,
        format!("the image was signed under the name {}", quote(first)),
    ))
}
