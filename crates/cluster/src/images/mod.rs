//! Lists of pinned images: plain lists, Kubernetes resources, operator catalogs and image sets.
//!
//! Such a document records no digest of a local file. Each image in it is a claim that only a source can settle.

mod catalog_sources;
mod resources;

use std::{collections::BTreeSet, io::BufRead};

use digestry_canonical::Document;
use digestry_digest::{Limit, Limits};
use digestry_oci::{Reference, Request, Wanted, WantedImages};
use digestry_report::{Claim, ClaimKind, Finding, Location, TargetReport};

pub use self::catalog_sources::hold_catalog_sources;
use crate::pieces::{each_json_object, each_line, each_yaml_document};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// One image on each line.
    Plain,
    /// An operator catalog, a CatalogSource or an image set, which are about nothing but images.
    Catalog,
    /// Any other resources of Kubernetes.
    Workloads,
}

impl Form {
    /// The form of a file, by its start. A plain list whose name says what it is may have faulty lines.
    pub fn of(start: &str, has_list_name: bool) -> Option<Self> {
        let start = &*digestry_canonical::with_line_feeds(start.into());
        let has_key = |key: &str| {
            start.contains(&format!("\"{key}\""))
                || start
                    .lines()
                    .any(|line| line.trim_start_matches([' ', '-']).starts_with(&format!("{key}:")))
        };
        let has_value = |value: &str| {
            start.contains(&format!("\"{value}\""))
                || start.lines().any(|line| line.trim_end().ends_with(&format!(": {value}")))
        };
        let is_resource = has_key("apiVersion") && has_key("kind");
        if has_key("schema")
            && ["olm.package", "olm.channel", "olm.bundle"].into_iter().any(has_value)
        {
            return Some(Self::Catalog);
        }
        if is_resource
            && ["CatalogSource", "CatalogSourceList", "ImageSetConfiguration"]
                .into_iter()
                .any(has_value)
        {
            return Some(Self::Catalog);
        }
        if is_resource {
            return ["containers", "relatedImages"]
                .into_iter()
                .any(|key| start.contains(key))
                .then_some(Self::Workloads);
        }
        is_plain_list(start, has_list_name).then_some(Self::Plain)
    }
}

fn entry_of(line: &str) -> Option<&str> {
    let entry = line.split('#').next().unwrap_or_default().trim();
    if entry.is_empty() { None } else { Some(entry) }
}

fn parse(text: &str) -> Result<Reference, Finding> {
    let name = text.trim().trim_start_matches("docker://");
    // People may type a digest in upper case.
    let spelled = name.split_once('@').map_or_else(
        || name.to_owned(),
        |(name, digest)| format!("{name}@{}", digest.to_ascii_lowercase()),
    );
    spelled.parse::<Reference>().map_err(|error| error.finding(text))
}

/// Any word reads as the name of an image, so some line must have a digest, or a tag and a file's name that says so.
fn is_plain_list(text: &str, has_list_name: bool) -> bool {
    let entries = || text.lines().filter_map(entry_of);
    let is_telling =
        |image: Reference| image.digest().is_some() || has_list_name && image.tag().is_some();
    let is_mirror_map = entries().any(|entry| entry.contains('='));
    let may_be_list =
        if has_list_name { !is_mirror_map } else { entries().all(|entry| parse(entry).is_ok()) };
    may_be_list && entries().filter_map(|entry| parse(entry).ok()).any(is_telling)
}

/// What a document names, each once.
#[derive(Default)]
pub struct ImageList {
    images: BTreeSet<Reference>,
    /// What an image set would copy without naming an image: catalogs in folders, release channels and charts.
    unpinned: BTreeSet<String>,
    faults: Vec<Finding>,
}

impl ImageList {
    pub fn read(
        name: &str,
        form: Form,
        text: &mut dyn BufRead,
        limits: &Limits,
    ) -> Result<Self, Finding> {
        let mut list = Self::default();
        if form == Form::Plain {
            each_line(text, limits, |line, lines_before| {
                let line = String::from_utf8_lossy(line);
                let Some(entry) = entry_of(&line) else { return Ok(()) };
                list.add(
                    parse(entry)
                        .map_err(|why| why.at(Location::line_start(name, lines_before + 1, &line))),
                    limits,
                )
            })?;
        } else if text.fill_buf()?.trim_ascii_start().starts_with(b"{") {
            each_json_object(name, text, limits, |document| list.add_document(document, limits))?;
        } else {
            each_yaml_document(name, text, limits, |document| list.add_document(document, limits))?;
        }
        Ok(list)
    }

    fn add(&mut self, image: Result<Reference, Finding>, limits: &Limits) -> Result<(), Finding> {
        match image {
            Ok(image) => _ = self.images.insert(image),
            Err(fault) => self.faults.push(fault),
        }
        Ok(limits.check(
            Limit::Entries,
            (self.images.len() + self.faults.len() + self.unpinned.len()) as u64,
        )?)
    }

    fn add_document(&mut self, document: &Document, limits: &Limits) -> Result<(), Finding> {
        self.unpinned.extend(
            resources::open_sections(document.value()).map(|section| format!("mirror.{section}")),
        );
        for value in resources::images_in(document.value()) {
            match value.as_str() {
                Some("") => {}
                Some(text) if text.starts_with("oci:") => _ = self.unpinned.insert(text.to_owned()),
                Some(text) => self
                    .add(Ok(parse(text).map_err(|why| why.at(document.locate(value)))?), limits)?,
                None if value.is_null() => {}
                // Some custom resources give an image as a mapping of its parts.
                None => _ = self.unpinned.insert(value.to_string()),
            }
        }
        Ok(())
    }

    /// Makes a claim of each image, and settles those that have a digest from the sources. Gives the faults of its lines.
    pub fn check(self, request: &Request<'_>, report: &mut TargetReport) -> Vec<Finding> {
        let wanted =
            |image: &Reference| Some(Wanted::Digest(vec![image.clone()], image.digest()?.clone()));
        let mut found = WantedImages::find(
            self.images.iter().filter_map(wanted),
            request.outside,
            request.context,
            report,
        );
        for image in &self.images {
            report.describe("image", image.to_string(), "");
            let claim = Claim::new(ClaimKind::Image, image.clone().with_digest(None).to_string());
            match wanted(image).zip(image.digest()) {
                Some((wanted, digest)) => {
                    found.settle(&wanted, claim.expecting(digest), || None, report)
                }
                None => report.leave_unchecked(claim, "images: a tag pins nothing"),
            };
        }
        for name in self.unpinned {
            report.leave_unchecked(
                Claim::new(ClaimKind::Image, name),
                "images: only a digest pins an image",
            );
        }
        self.faults
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn images(text: &str) -> Option<(Form, String)> {
        let text = text.replace("DIGEST", &digestry_testkit::sha256(""));
        let form = Form::of(&text, false)?;
        let list = ImageList::read("list", form, &mut text.as_bytes(), &Limits::default()).unwrap();
        Some((form, Vec::from_iter(list.images.iter().map(Reference::path)).join(" ")))
    }

    #[test]
    fn each_form_gives_its_images() {
        let resource = |kind: &str, rest: &str| format!("apiVersion: v1\nkind: {kind}\n{rest}\n");
        let cron_job = resource(
            "CronJob",
            "spec:\n  jobTemplate:\n    spec:\n      initContainers: [{image: a.test/init}]\n      containers:\n      - {image: a.test/job@DIGEST, env: [{image: no}]}",
        );
        for (text, form, expected) in [
            ("# Ours\r\ndocker://a.test/db:1@DIGEST\r\n\r\na.test/app:2 # next\r\n".to_owned(), Form::Plain, "app db"),
            (format!("---\n{cron_job}---\n{}", resource("ConfigMap", "data: {image: a.test/no}")), Form::Workloads, "init job"),
            (r#"{"apiVersion": "v1", "kind": "List", "items": [{"kind": "CatalogSource", "spec": {"image": "a.test/catalog"}}]}"#.into(), Form::Catalog, "catalog"),
            (resource("ClusterServiceVersion", "spec:\n  relatedImages: [{image: a.test/operand}]"), Form::Workloads, "operand"),
 (format!("%YAML 1.1\n---\n{}", resource("PodList", "items: [{spec: {containers: [{image: a.test/db}]}}]")), Form::Workloads, "db"),
 (resource("Pod", "base: &base {image: a.test/db}\nspec: {containers: [{<<: *base}]}"), Form::Workloads, "db"),
            (resource("AllowList", "spec: {containers: [{image: a.test/db}]}"), Form::Workloads, "db"),
            (resource("CatalogSourceList", "items: [{spec: {image: a.test/catalog}}]"), Form::Catalog, "catalog"),
            (resource("ImageSetConfiguration", "mirror: {additionalImages: [{<<: {name: a.test/db}}]}"), Form::Catalog, "db"),
            (resource("ImageSetConfiguration", "mirror: {additionalImages: [{name: a.test/db}], operators: [{catalog: a.test/catalog}]}"), Form::Catalog, "catalog db"),
            (r#"{"schema": "olm.package"} {"schema": "olm.bundle", "image": "a.test/bundle", "relatedImages": [{"image": "a.test/bundle"}, {"image": "a.test/db"}]}"#.into(), Form::Catalog, "bundle db"),
        ] {
            assert_eq!(images(&text), Some((form, expected.into())), "{text}");
        }
        for other in [
            "hello\nworld\n",
            "a.test/db@DIGEST=b.test/db\n",
            "a.test/db@DIGEST\nsome prose\n",
            &resource("Secret", ""),
        ] {
            assert_eq!(images(other), None, "{other}");
        }
    }
}
