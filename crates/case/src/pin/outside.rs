//! The entries for content outside the CASE, which are copied, computed from `--with`, or kept.

use digestry_canonical::Document;
use digestry_digest::Digest;
use digestry_oci::{Lookup, Wanted};
use digestry_report::{Code, Finding};
use serde_json::{Map, Value, json};

use super::{Pinner, entry, list_of, member, merged};
use crate::{
    Dependency,
    documents::{self, items},
    entry::{Entry, NONE, RANGE},
    resources::{self, ListedImage, manifest_images},
};

impl Pinner<'_> {
    pub(super) fn images(&mut self, resources: Option<&Document>) -> Option<Value> {
        let mut entries = Vec::new();
        for listed in resources::list(resources, "containerImages") {
            let image = ListedImage::from_resources(listed);
            for (subject, text) in image.digests() {
                match text.parse::<Digest>() {
                    // `check` holds this entry against resources.yaml, so the digest must go there first.
                    Err(_)
                        if text.is_empty()
                            && subject == image.subject
                            && let Some((digest, source)) = self.resolve(&image) =>
                    {
                        let place =
                            resources?.locate(listed).map_or("resources.yaml".into(), |place| {
                                format!("line {} of {}", place.line(), place.file())
                            });
                        self.notes.push(format!("warning: {subject} is not pinned yet. It was verified in {source}. Add `digest: {digest}` to its entry at {place}, and run pin again."));
                        entries.push(json!({"digest": NONE, "skip": true}));
                    }
                    Ok(_) => entries.push(json!({"digest": text, "skip": false})),
                    Err(_) if text.is_empty() => entries.push(self.unpinned(
                        &subject,
                        NONE,
                        "resources.yaml has no digest for this image",
                    )),
                    Err(error) => self.faults.push(
                        Finding::bad_digest(text, &error)
                            .about(subject)
                            .at(resources?.locate(listed)),
                    ),
                }
            }
        }
        list_of(entries)
    }

    pub(super) fn dependencies(
        &mut self,
        listed: &[Value],
        old: &[Value],
        field: &str,
        folder: &str,
    ) -> Option<Value> {
        let dependencies: Vec<_> = listed
            .iter()
            .map(|listed| Dependency::new(field, Some(listed), format!("a {field} of {folder}")))
            .collect();
        let found: Vec<_> = dependencies.iter().map(|dependency| self.find(dependency)).collect();
        // IBM's lists often have another length than resources.yaml. While nothing is new, they stay so.
        if self.is_unchanged && old.len() != listed.len() && found.iter().all(Option::is_none) {
            self.notes.push(format!(
                "{folder}: kept {} {field} entries for the {} in resources.yaml",
                old.len(),
                listed.len()
            ));
            return list_of(old.iter().map(|entry| self.kept(entry, folder)).collect());
        }
        let entries =
            dependencies.iter().zip(found).enumerate().map(|(index, (dependency, found))| {
                let is_placeholder = |entry: &&Value| {
                    [RANGE, NONE].map(Some).contains(&member(entry, "digest").as_str())
                };
                match (
                    found,
                    old.get(index).filter(|entry| self.is_unchanged || !is_placeholder(entry)),
                ) {
                    (Some(entry), _) => entry,
                    (None, Some(entry)) => self.kept(entry, &dependency.subject),
                    (None, None) if dependency.is_range() => {
                        self.unpinned(&dependency.subject, RANGE, "a range pins no content")
                    }
                    (None, None) => self.unpinned(
                        &dependency.subject,
                        NONE,
                        "to pin this dependency, name its folder with --with",
                    ),
                }
            });
        let entries = entries.collect();
        if old.len() > listed.len() {
            self.notes.push(format!(
                "{folder}: dropped the last {} {field} entries, which resources.yaml does not list",
                old.len() - listed.len()
            ));
        }
        list_of(entries)
    }

    /// The entry for the one archive that has a dependency's very version.
    fn find(&mut self, dependency: &Dependency) -> Option<Value> {
        let candidates = (self.candidates)(dependency);
        let mut exact = candidates.iter().filter(|candidate| dependency.is_exactly(candidate));
        let first = exact.next()?;
        let fault = match (&first.measured, exact.find(|other| other.measured != first.measured)) {
            (Err(finding), _) => finding.clone().about(&first.path),
            (_, Some(other)) => Finding::new(
                Code::DigestConflict,
                format!("{} and {} differ", first.path, other.path),
            )
            .about(&dependency.subject),
            (Ok(measured), None) => {
                self.notes.push(format!("{}: pinned to {}", dependency.subject, first.path));
                return Some(entry(measured, dependency.is_case()));
            }
        };
        self.faults.push(fault);
        None
    }

    /// These digests are image IDs, which no file in the CASE gives, so old ones are kept by name.
    pub(super) fn image_manifest(&mut self, folder: &str, old: &Value) -> Value {
        let name = format!("{folder}/files/manifest.yaml");
        let Some(read) =
            self.tree.kind(&name).map(|_| documents::read(self.tree, &name, &mut self.yaml))
        else {
            return json!({});
        };
        let Ok(manifest) = read else { return merged(old, []) };
        let in_order = items(manifest.value(), "/images");
        let images = manifest_images(&manifest).into_iter().map(|(key, references)| {
            let position = || in_order.iter().rposition(|image| *member(image, "image") == key);
            let old_images = member(old, "images");
            let old_image = old_images
                .get(&key)
                .or_else(|| old_images.as_array()?.get(position()?))
                .unwrap_or(&Value::Null);
            let entries = (0..references.len()).map(|index| {
                let old = items(old_image, "/references").get(index);
                let is_open = old.is_none_or(|old| member(old, "digest") == NONE);
                if is_open
                    && let Some((digest, source)) =
                        self.resolve(&ListedImage::from_manifest(&key, references.get(index)))
                {
                    self.notes.push(format!("{key}: {digest} (verified in {source})"));
                    return json!({"digest": digest, "skip": false});
                }
                match old {
                    Some(entry) => self.kept(entry, &key),
                    None => self.unpinned(
                        &key,
                        NONE,
                        "to pin this image, list it under containerImages with its digest",
                    ),
                }
            });
            let image = merged(&Value::Null, [("references", list_of(entries.collect()))]);
            (key, image)
        });
        merged(
            old,
            [(
                "images",
                Some(images.collect::<Map<_, _>>())
                    .filter(|images| !images.is_empty())
                    .map(Value::Object),
            )],
        )
    }

    /// The digest that an image's tag leads to, and where it was verified. An image that is damaged or out of reach is a fault.
    fn resolve(&mut self, image: &ListedImage) -> Option<(Digest, String)> {
        let Lookup::Found(found) = self
            .sources
            .image(&Wanted::Name(image.names.first().filter(|name| name.tag().is_some())?.clone()))
        else {
            return None;
        };
        // A layout that knows only the tag may hold any image under it.
        let read = Some(found.image())
            .filter(|_| found.remark().is_none_or(|remark| remark.code() != Code::TagUnpinned))?;
        if let Some(fault) = read.findings().iter().find(|finding| !finding.code().can_be_allowed())
        {
            self.faults.push(fault.clone().renamed(format!(
                "{}{}",
                image.subject,
                fault.subject().filter(|subject| subject.starts_with(" > ")).unwrap_or_default()
            )));
            return None;
        }
        Some((read.root()?.clone(), read.source().to_owned()))
    }

    /// An old entry that cannot be recomputed. One that `check` would fail is not passed on.
    fn kept(&mut self, entry: &Value, subject: &str) -> Value {
        match self.old.map(|old| Entry::parse(old, entry, false)) {
            Some(Err(finding)) => self.faults.push(
                finding.about(subject).with_help("Mend or remove this entry of digests.yaml."),
            ),
            Some(Ok(Entry::Pinned(_))) if !self.is_unchanged => {
                self.notes.push(format!("{subject}: kept the old digest, which was not verified"))
            }
            Some(Ok(Entry::Skipped(reason))) => {
                self.notes.push(format!("{subject}: still unpinned, with skip: true ({reason})"))
            }
            _ => {}
        }
        entry.clone()
    }

    fn unpinned(&mut self, subject: &str, placeholder: &str, why: &str) -> Value {
        self.notes
            .push(format!("{subject}: unpinned, written as {placeholder} with skip: true ({why})"));
        json!({"digest": placeholder, "skip": true})
    }
}
