//! What zarf.yaml says of a built package.

use digestry_canonical::Document;
use digestry_digest::{Digest, Limits};
use digestry_oci::Reference;
use digestry_report::{Code, Finding};
use serde_json::Value;

use super::DEFINITION;
use crate::{
    json::{is_true, items_at, text_at},
    pieces::each_yaml_document,
};

#[derive(Default)]
pub(super) struct Definition {
    pub(super) name: Option<String>,
    pub(super) version: Option<String>,
    /// The digest of checksums.txt, from each document. New Zarf reads the second and old Zarf the first.
    pub(super) aggregates: Vec<Digest>,
    pub(super) components: Vec<Component>,
    /// The files that a signed package may hold without listing them.
    pub(super) provenance_files: Vec<String>,
}

pub(super) struct Component {
    pub(super) name: String,
    pub(super) is_required: bool,
    pub(super) images: Vec<Reference>,
}

impl Definition {
    pub(super) fn read(bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        let (text, mut definition) =
            (digestry_canonical::decode_text(DEFINITION, bytes)?, Self::default());
        each_yaml_document(DEFINITION, &mut text.as_bytes(), limits, |document| {
            definition.add(document)
        })?;
        if definition.aggregates.is_empty() {
            return Err(Finding::new(Code::Unrecognised, "zarf.yaml is not that of a built package: it records no `aggregateChecksum`")
                .with_help("Check what `zarf package create` wrote. A package from before April 2023 has no checksums, and cannot be verified."));
        }
        Ok(definition)
    }

    fn add(&mut self, document: &Document) -> Result<(), Finding> {
        let top = document.value();
        let is_beta = match text_at(top, "/apiVersion") {
            None | Some("zarf.dev/v1alpha1") => false,
            Some("zarf.dev/v1beta1") => true,
            Some(_) => return Ok(()),
        };
        let aggregate =
            if is_beta { "/build/aggregateChecksum" } else { "/metadata/aggregateChecksum" };
        if let Some(value) = top.pointer(aggregate) {
            let hex = value.as_str().unwrap_or_default();
            let digest = format!("sha256:{hex}")
                .parse()
                .map_err(|error| Finding::bad_digest(hex, &error).at(document.locate(value)))?;
            self.aggregates.push(digest);
        }
        let text = |pointer| text_at(top, pointer).map(str::to_owned);
        self.name = self.name.take().or(text("/metadata/name"));
        self.version = self.version.take().or(text("/metadata/version"));
        self.provenance_files.extend(
            items_at(top, "/build/provenanceFiles")
                .iter()
                .filter_map(Value::as_str)
                .map(str::to_owned),
        );

        // A skeleton is only a part for other packages, and holds none of the images that it names.
        let is_skeleton = text_at(top, "/build/architecture") == Some("skeleton");
        for component in items_at(top, "/components") {
            self.components.push(Component {
                name: text_at(component, "/name").unwrap_or_default().to_owned(),
                is_required: if is_beta {
                    !is_true(component, "/optional")
                } else {
                    is_true(component, "/required")
                },
                images: if is_skeleton { Vec::new() } else { images_of(component, document)? },
            });
        }
        Ok(())
    }
}

fn images_of(component: &Value, document: &Document) -> Result<Vec<Reference>, Finding> {
    let mut images = Vec::new();
    let from_archives = items_at(component, "/imageArchives")
        .iter()
        .flat_map(|archive| items_at(archive, "/images"));
    for value in items_at(component, "/images").iter().chain(from_archives) {
        let name = value.get("name").unwrap_or(value).as_str().unwrap_or_default();
        images.push(
            name.parse::<Reference>()
                .map_err(|error| error.finding(name).at(document.locate(value)))?,
        );
    }
    Ok(images)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_version_says_in_its_own_way_which_components_are_required() {
        let checksum = format!("{{aggregateChecksum: {}}}", digestry_testkit::sha256_hex(""));
        let images = "images: [a.test/app], imageArchives: [{path: db.tar, images: [a.test/db]}]";
        for start in [
            format!("metadata: {checksum}\ncomponents: [{{name: extra}}, {{required: true,"),
            format!(
                "apiVersion: zarf.dev/v1beta1\nbuild: {checksum}\ncomponents: [{{optional: true}}, {{"
            ),
        ] {
            let text = format!("{start} {images}}}]");
            let definition = Definition::read(text.as_bytes(), &Limits::default()).unwrap();
            let seen =
                definition.components.iter().map(|part| (part.is_required, part.images.len()));
            assert_eq!(Vec::from_iter(seen), [(false, 0), (true, 2)], "{text}");
        }
    }
}
