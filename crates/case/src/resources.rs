//! What the documents of a CASE say its entries are for. `check` and `pin` both read them here.

use std::collections::BTreeMap;

use digestry_canonical::Document;
use digestry_oci::Reference;
use digestry_report::{Code, Finding};
use digestry_source::join_path;
use serde_json::Value;

use crate::{
    dependency::LISTS,
    documents::{Documents, items, text},
};

/// One of the lists of a resources.yaml or a certification.
pub(crate) fn list<'a>(document: Option<&'a Document>, name: &str) -> &'a [Value] {
    document
        .map_or(&[], |document| items(document.value(), &format!("/resources/resourceDefs/{name}")))
}

/// A warning for each of those lists that is something else, and so may name content that no claim covers.
pub(crate) fn unreadable_lists(document: &Document) -> Vec<Finding> {
    let names = ["files", "containerImages"].into_iter().chain(LISTS.map(|(list, _)| list));
    let members = names.filter_map(|name| {
        Some((name, document.value().pointer("/resources/resourceDefs")?.get(name)?))
    });
    let is_readable = |list: &Value| {
        list.is_array() || list.is_null() || list.as_object().is_some_and(|map| map.is_empty())
    };
    let warn = |(name, list)| {
        document
            .finding(Code::UnknownEntry, list, format!("`{name}` is not a list"))
            .with_help("Start each item of the list with `- `.")
    };
    members.filter(|(_, list)| !is_readable(list)).map(warn).collect()
}

/// The path in the CASE of an item of a `files` list.
pub(crate) fn file_path(
    document: &Document,
    folder: &str,
    file: &Value,
) -> Result<String, Finding> {
    let reference = text(file, "ref")
        .ok_or_else(|| document.finding(Code::FieldInvalid, file, "a file needs a `ref`"))?;
    join_path(&format!("{folder}/files"), &reference)
        .map_err(|finding| finding.at(document.locate(file.get("ref").unwrap_or(file))))
}

/// The path in the CASE of the licence with this key.
pub(crate) fn license_path(documents: &Documents, key: &str) -> Result<String, Finding> {
    let license = documents.case().and_then(|case| case.get("licenses")?.get(key));
    join_path(
        "licenses",
        license.and_then(|license| text(license, "ref")).as_deref().unwrap_or(key),
    )
}

/// An image that a CASE names.
#[derive(Clone, Debug)]
pub(crate) struct ListedImage {
    pub(crate) subject: String,
    /// One for each registry. Empty if no client could fetch the name.
    pub(crate) names: Vec<Reference>,
    /// `None` for an image of a manifest.yaml, which goes by its tag.
    pub(crate) digest: Option<String>,
    pub(crate) manifests: Vec<Manifest>,
}

#[derive(Clone, Debug)]
pub(crate) struct Manifest {
    pub(crate) platform: String,
    pub(crate) tag: Option<String>,
    pub(crate) digest: String,
}

impl ListedImage {
    pub(crate) fn from_resources(image: &Value) -> Self {
        /// Real CASEs name one or two.
        const MOST_REGISTRIES: usize = 8;
        let path = text(image, "image").unwrap_or_default();
        let hosts = items(image, "/registries")
            .iter()
            .filter_map(|registry| text(registry, "host"))
            .take(MOST_REGISTRIES);
        let mut repositories: Vec<_> = hosts.map(|host| repository(&host, &path)).collect();
        if repositories.is_empty() {
            repositories.push(path);
        }
        let tag = text(image, "tag").map(|tag| format!(":{tag}")).unwrap_or_default();
        let name = |repository: &String| {
            format!("{repository}{tag}").parse().or_else(|_| repository.parse()).ok()
        };
        let manifest = |(index, manifest): (usize, &Value)| {
            let parts =
                ["os", "architecture", "variant"].map(|part| text(manifest.get("platform")?, part));
            let platform = parts.into_iter().flatten().collect::<Vec<_>>().join("/");
            let platform =
                if platform.is_empty() { format!("manifest {}", index + 1) } else { platform };
            Manifest {
                platform,
                tag: text(manifest, "tag"),
                digest: text(manifest, "digest").unwrap_or_default(),
            }
        };
        Self {
            subject: shortened(format!("{}{tag}", repositories.first().map_or("", String::as_str))),
            names: repositories.iter().filter_map(name).collect(),
            digest: Some(text(image, "digest").unwrap_or_default()),
            manifests: items(image, "/manifests").iter().enumerate().map(manifest).collect(),
        }
    }

    pub(crate) fn from_manifest(key: &str, reference: Option<&Value>) -> Self {
        let location = reference.and_then(|reference| text(reference, "pull-repository"));
        let names = Vec::from_iter(location.as_ref().and_then(|name| name.parse().ok()));
        Self {
            subject: shortened(location.unwrap_or_else(|| key.to_owned())),
            names,
            digest: None,
            manifests: Vec::new(),
        }
    }

    /// One for each place that an image of a manifest.yaml is at, or one with no name if it gives none.
    pub(crate) fn all_from_manifest(image: &Value) -> Vec<Self> {
        let key = shortened(text(image, "image").unwrap_or_default());
        match items(image, "/references") {
            [] if key.is_empty() => Vec::new(),
            [] => vec![Self::from_manifest(&key, None)],
            references => references.iter().map(|at| Self::from_manifest(&key, Some(at))).collect(),
        }
    }

    /// Its digest and then those of its manifests, as digests.yaml lists them, each with its subject.
    pub(crate) fn digests(&self) -> impl Iterator<Item = (String, &str)> {
        let manifests = self
            .manifests
            .iter()
            .map(|m| (format!("{} > {}", self.subject, m.platform), m.digest.as_str()));
        self.digest.iter().map(|digest| (self.subject.clone(), digest.as_str())).chain(manifests)
    }
}

/// A subject is repeated for each manifest, so a huge one must not be.
fn shortened(mut subject: String) -> String {
    subject.truncate(subject.floor_char_boundary(512));
    subject
}

/// A real `host` may have a path, and a real `image` may repeat the host.
pub(crate) fn repository(host: &str, path: &str) -> String {
    let host = host.rsplit("://").next().unwrap_or(host).trim_matches('/');
    let has_host =
        host.is_empty() || path.strip_prefix(host).is_some_and(|rest| rest.starts_with('/'));
    if has_host { path.to_owned() } else { format!("{host}/{path}") }
}

/// The `references` of each image of a manifest.yaml. Of two images with one name the last counts,
/// as it does in the map that IBM's tool writes.
pub(crate) fn manifest_images(manifest: &Document) -> BTreeMap<String, &[Value]> {
    let images = items(manifest.value(), "/images").iter();
    images.filter_map(|image| Some((text(image, "image")?, items(image, "/references")))).collect()
}
