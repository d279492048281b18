//! The view of `docker save`: manifest.json lists configs, and their diff IDs vouch for the layers.

use std::collections::{BTreeMap, HashSet};

use digestry_canonical::Document;
use digestry_digest::{Digest, Expected, Limit, Measurement};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport};
use digestry_source::{Compression, EntryKind, Plan, Tree, clean_path};
use serde_json::Value;

use super::{read_json, store::digest_of_path};
use crate::{
    Descriptor, Graph, Level, Scope,
    config::Config,
    fields::Fields,
    layer::{diff_id_claim, settle_diff_id},
    media_type::Label,
    scope::{BY_LEVEL, BY_PLATFORM},
    store::is_absent,
};

/// manifest.json is a common name, so it counts only with the keys of Docker's, or as an archive's
/// empty listing, or beside the other files that `docker save` writes.
pub(super) fn is_listing(tree: &Tree) -> bool {
    let has_repositories = matches!(tree.kind("repositories"), Some(EntryKind::File(_)));
    let Ok(bytes) = tree.read("manifest.json") else {
        return tree.kind("manifest.json").is_some() && has_repositories;
    };
    let text = String::from_utf8_lossy(&bytes);
    text.contains("\"Layers\"")
        || text.contains("\"RepoTags\"")
        || tree.is_archive() && matches!(text.trim(), "null" | "[]")
        || has_repositories
}

#[derive(Debug, Default)]
pub(crate) struct Saved {
    pub(crate) images: Vec<SavedImage>,
}

#[derive(Debug)]
pub(crate) struct SavedImage {
    pub(super) name: String,
    pub(super) tags: Vec<String>,
    /// The digest in the config's file name, or why the entry cannot be read.
    pub(crate) id: Result<Digest, Finding>,
    pub(super) config: String,
    pub(super) layers: Vec<String>,
    /// The diff IDs of layers that may be absent.
    foreign: HashSet<String>,
}

impl Saved {
    pub(crate) fn read(tree: &Tree) -> Result<Self, Finding> {
        let document = read_json(tree, "manifest.json")?;
        let entries = match document.value() {
            Value::Array(entries) => entries.as_slice(),
            Value::Null => &[],
            other => {
                return Err(document
                    .finding(Code::DocumentMalformed, other, "it must be a list of images")
                    .about("manifest.json"));
            }
        };
        let images = entries.iter().enumerate().map(|(index, entry)| {
            let name = format!("manifest.json > image {}", index + 1);
            SavedImage::parse(&document, entry, &name).unwrap_or_else(|finding| SavedImage {
                name,
                tags: Vec::new(),
                id: Err(finding),
                config: String::new(),
                layers: Vec::new(),
                foreign: HashSet::new(),
            })
        });
        let images: Vec<_> = images.collect();
        let parts = images.iter().map(|image| 1 + image.layers.len() as u64).sum();
        tree.context().limits().check(Limit::GraphNodes, parts)?;
        Ok(Self { images })
    }

    /// Checks every image, and gives whether any config was verified. `graph` has what is settled already.
    pub(super) fn check(
        &self,
        tree: &Tree,
        scope: &Scope,
        graph: &Graph,
        report: &mut TargetReport,
    ) -> bool {
        let mut checker = Checker::new(tree, scope, graph, &self.images);
        let verified = self.images.iter().map(|image| checker.image(image, &image.name, report));
        verified.filter(|&config| config == Status::Verified).count() > 0
    }
}

impl SavedImage {
    fn parse(document: &Document, entry: &Value, fallback_name: &str) -> Result<Self, Finding> {
        let fields = Fields::of(document, entry, "an image")?;
        let text = |value: &Value| {
            let short = value.as_str().filter(|text| text.len() <= 1024).map(str::to_owned);
            short.ok_or_else(|| {
                document.finding(Code::FieldInvalid, value, "a name must be a short string")
            })
        };
        let path = |value: &Value| {
            clean_path(&text(value)?).map_err(|finding| finding.at(document.locate(value)))
        };
        let config_field = fields.get("Config")?.ok_or_else(|| fields.missing("Config"))?;
        let config = path(config_field)?;
        let id = digest_of_path(&config).unwrap_or_else(|| {
            let stem = config.rsplit('/').next().unwrap_or_default().trim_end_matches(".json");
            let text = if stem.contains(':') { stem.to_owned() } else { format!("sha256:{stem}") };
            text.parse().map_err(|error| Finding::bad_digest(&text, &error))
        });
        let tags: Vec<_> = fields.list("RepoTags")?.iter().map(text).collect::<Result<_, _>>()?;
        let sources =
            fields.typed("LayerSources", "an object", Value::as_object)?.into_iter().flatten();
        let is_foreign = |source| {
            Descriptor::parse(document, source)
                .is_ok_and(|d| matches!(d.label, Label::Layer { foreign: true, .. }))
        };
        Ok(Self {
            name: tags.first().map_or(fallback_name, String::as_str).to_owned(),
            id: Ok(id.map_err(|finding| finding.at(document.locate(config_field)))?),
            layers: fields.list("Layers")?.iter().map(path).collect::<Result<_, _>>()?,
            foreign: sources
                .filter(|(_, source)| is_foreign(source))
                .map(|(id, _)| id.clone())
                .collect(),
            tags,
            config,
        })
    }

    /// The config's measurement and, if it has the digest of its name, what it says.
    fn read_config(
        &self,
        tree: &Tree,
    ) -> Result<(Measurement, Option<Result<Config, Finding>>), Finding> {
        let (id, bytes) = (self.id.clone()?, tree.read(&tree.follow(&self.config))?);
        let measured = Measurement::of(&bytes, Plan::default().checking([&id]).algorithms());
        let is_right = Expected::from(id).check(&measured).is_ok();
        Ok((
            measured,
            is_right.then(|| Config::parse(&self.config, &bytes, tree.context().limits())),
        ))
    }
}

type ReadConfig = Result<(Measurement, Option<Result<Config, Finding>>), Finding>;

pub(crate) struct Checker<'a> {
    tree: &'a Tree,
    scope: &'a Scope,
    graph: &'a Graph,
    configs: BTreeMap<&'a str, ReadConfig>,
    /// Layers that several images share are settled once.
    settled: HashSet<(&'a str, Digest)>,
}

impl<'a> Checker<'a> {
    /// Reads the configs, and then the layers on all threads.
    pub(crate) fn new(
        tree: &'a Tree,
        scope: &'a Scope,
        graph: &'a Graph,
        images: &'a [SavedImage],
    ) -> Self {
        let (mut configs, mut diff_ids) = (BTreeMap::new(), 0);
        for image in images {
            configs.entry(image.config.as_str()).or_insert_with(|| {
                tree.context().limits().check(Limit::GraphNodes, diff_ids)?;
                let read = image.read_config(tree)?;
                diff_ids +=
                    read.1.iter().flatten().flat_map(|config| &config.diff_ids).flatten().count()
                        as u64;
                Ok(read)
            });
        }
        let checker = Self { tree, scope, graph, configs, settled: HashSet::new() };
        let mut layers = BTreeMap::new();
        for image in images.iter().filter(|_| scope.level != Level::Manifests) {
            let Some(Ok((_, Some(Ok(config))))) = checker.configs.get(image.config.as_str()) else {
                continue;
            };
            let diff_ids = config
                .diff_ids
                .iter()
                .flatten()
                .filter(|_| !scope.leaves_out(config.platform.as_ref()));
            for (path, diff_id) in image
                .layers
                .iter()
                .zip(diff_ids.flatten())
                .filter(|(path, id)| !checker.is_in_graph(path, id))
            {
                layers.insert(tree.follow(path), checker.plan(path, diff_id));
            }
        }
        let layers: Vec<_> = layers.into_iter().inspect(|(path, _)| tree.announce(path)).collect();
        let size = |(path, _): &(String, Plan)| {
            if let Some(&EntryKind::File(size)) = tree.kind(path) { size } else { 0 }
        };
        tree.context().map_largest_first(&layers, size, |(path, plan)| _ = tree.scan(path, plan));
        checker
    }

    /// `--level blobs` leaves a diff ID out only where another digest vouches for the layer. Beside a
    /// layout, a layer that gets here is not the one that the manifest names.
    fn unpacks(&self, path: &str) -> bool {
        self.scope.level == Level::Full
            || digest_in_name(path).is_none()
            || !self.graph.roots().is_empty()
    }

    /// Whether the walk of the layout has dealt with this very layer and diff ID.
    fn is_in_graph(&self, path: &str, diff_id: &Digest) -> bool {
        matches!(digest_of_path(path), Some(Ok(blob)) if self.graph.unpacked.contains(&(blob.clone(), diff_id.clone())))
    }

    fn plan(&self, path: &str, diff_id: &Digest) -> Plan {
        Plan::default()
            .checking(digest_in_name(path).iter().chain([diff_id]))
            .unpacking(self.unpacks(path))
    }

    /// Checks one image, and gives the status of its config.
    pub(crate) fn image(
        &mut self,
        image: &'a SavedImage,
        name: &str,
        report: &mut TargetReport,
    ) -> Status {
        let trail = format!("{name} > config");
        let claim = Claim::new(ClaimKind::Blob, &trail);
        let (id, read) = match (&image.id, self.configs.get(image.config.as_str())) {
            (Ok(id), Some(read)) => (id, read),
            (Err(finding), _) => return report.reject(claim, finding.clone().renamed(name)),
            (_, None) => return Status::Unchecked,
        };
        let config = read.as_ref().ok().and_then(|(_, config)| config.as_ref());
        if config
            .is_some_and(|c| c.as_ref().is_ok_and(|c| self.scope.leaves_out(c.platform.as_ref())))
        {
            return report.skip(Claim::new(ClaimKind::Blob, name).expecting(id), BY_PLATFORM);
        }
        let is_reported = self.graph.named.contains(id) && digest_of_path(&image.config).is_some();
        let status = match config {
            Some(_) if is_reported => Status::Verified,
            _ => report.settle(
                claim.clone(),
                &id.clone().into(),
                read.as_ref().map(|(measured, _)| measured),
                |f| f,
            ),
        };
        let diff_ids = config.map(|config| {
            config
                .as_ref()
                .map_err(Clone::clone)?
                .diff_ids_for(image.layers.len())
                .map(<[_]>::to_vec)
        });
        match diff_ids {
            Some(Ok(diff_ids)) => {
                for (index, (path, diff_id)) in image.layers.iter().zip(diff_ids).enumerate() {
                    let trail = format!("{name} > layer {}", index + 1);
                    match diff_id {
                        Ok(diff_id) => self.layer(image, path, &diff_id, &trail, report),
                        Err(finding) => {
                            _ = report.reject(Claim::new(ClaimKind::Blob, trail), finding)
                        }
                    }
                }
            }
            Some(Err(finding)) => _ = report.reject(claim, finding.renamed(trail)),
            None => {}
        }
        status
    }

    fn layer(
        &mut self,
        image: &SavedImage,
        path: &'a str,
        diff_id: &Digest,
        trail: &str,
        report: &mut TargetReport,
    ) {
        if !self.settled.insert((path, diff_id.clone())) || self.is_in_graph(path, diff_id) {
            return;
        }
        let claim = diff_id_claim(trail, diff_id);
        if self.scope.level == Level::Manifests {
            report.skip(claim, BY_LEVEL);
            return;
        }
        let scan = match self.tree.scan(&self.tree.follow(path), &self.plan(path, diff_id)) {
            Ok(scan) => scan,
            Err(finding) if is_absent(&finding) && image.foreign.contains(diff_id.as_str()) => {
                report.add(
                    Finding::new(Code::ForeignLayer, "it is non-distributable and absent")
                        .about(trail),
                );
                report.leave_unchecked(claim, "non-distributable layer");
                return;
            }
            Err(finding) => {
                report.reject(claim, finding.about(trail));
                return;
            }
        };
        // Tools name a compressed layer by its digest, which covers what a diff ID does not: the gzip header.
        let is_own_name = |named: &Digest| {
            path.starts_with("blobs/")
                || named != diff_id && scan.compression() != Compression::None
        };
        if let Some(named) = digest_in_name(path).filter(is_own_name) {
            let status = report.settle(
                Claim::new(ClaimKind::Blob, trail),
                &named.into(),
                Ok(scan.raw()),
                |f| f,
            );
            if status != Status::Verified {
                return;
            }
        }
        settle_diff_id(trail, diff_id, &scan, self.unpacks(path), report);
    }
}

/// The digest in `blobs/sha256/<hex>` or `<hex>.tar.gz`.
fn digest_in_name(path: &str) -> Option<Digest> {
    digest_of_path(path)
        .and_then(Result::ok)
        .or_else(|| format!("sha256:{}", path.strip_suffix(".tar.gz")?).parse().ok())
}
