//! Holds the images of a `docker save` listing against their configs.

use std::collections::{BTreeMap, HashSet};

use digestry_digest::{Digest, Expected, Limit, Measurement};
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport};
use digestry_source::{Compression, EntryKind, Plan, Tree};

use super::{
    saved::{Saved, SavedImage},
    store::{digest_of_path, readable},
};
use crate::{
    Graph, Level, Scope,
    config::Config,
    layer::{diff_id_claim, settle_diff_id},
    scope::{BY_LEVEL, BY_PLATFORM, ONLY_PRESENT},
    store::is_absent,
};

impl Saved {
    /// Checks every image, and gives whether any config was verified. `graph` has what is settled already.
    pub(super) fn check(
        &self,
        tree: &Tree,
        scope: &Scope,
        graph: &Graph,
        report: &mut TargetReport,
    ) -> bool {
        let mut checker = SavedImageCheck::new(tree, scope, graph, &self.images);
        let verified = self.images.iter().map(|image| {
            let first_finding = report.findings().len();
            let config = checker.image(image, &image.name, report);
            report.place_within(first_finding, &image.name);
            config
        });
        verified.filter(|&config| config == Status::Verified).count() > 0
    }
}

impl SavedImage {
    /// Whether its config records nothing of its layers.
    pub(super) fn is_of_modules(&self, tree: &Tree) -> bool {
        matches!(self.read_config(tree), Ok((_, Some(Ok(config)))) if config.is_of_modules())
    }

    /// The config's measurement and, if it has the digest of its name, what it says.
    fn read_config(&self, tree: &Tree) -> ReadConfig {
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

pub(crate) struct SavedImageCheck<'a> {
    tree: &'a Tree,
    scope: &'a Scope,
    graph: &'a Graph,
    configs: BTreeMap<&'a str, ReadConfig>,
    /// Layers that several images share are settled once.
    settled: HashSet<(&'a str, Digest)>,
}

impl<'a> SavedImageCheck<'a> {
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
        for image in images.iter().filter(|_| scope.level.reads_layers()) {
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
        let is_reported = image.is_id_computed
            || self.graph.named.contains(id) && digest_of_path(&image.config).is_some();
        let status = match config {
            Some(_) if is_reported => Status::Verified,
            _ => report.settle(
                claim.clone(),
                &id.clone().into(),
                read.as_ref().map(|(measured, _)| measured),
                |f| f,
            ),
        };
        // The walk of the layout has held such layers against their manifest.
        let is_walked = |path: &String| matches!(digest_of_path(path), Some(Ok(blob)) if self.graph.named.contains(&blob));
        if matches!(config, Some(Ok(config)) if config.is_of_modules())
            && image.layers.iter().all(is_walked)
        {
            return status;
        }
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
        let read = |file: String| match self.scope.level {
            Level::Present => self.tree.size(&file).map(|_| None),
            _ => self.tree.scan(&file, &self.plan(path, diff_id)).map(Some),
        };
        let scan = match readable(self.tree, path).and_then(read) {
            Ok(Some(scan)) => scan,
            Ok(None) => {
                report.skip(claim, ONLY_PRESENT);
                return;
            }
            Err(finding) if is_absent(&finding) && image.foreign.contains(diff_id.as_str()) => {
                report.add(
                    Finding::new(Code::ForeignLayer, "the layer is non-distributable and absent")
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
        settle_diff_id(trail, diff_id, (&scan, None), self.unpacks(path), report);
    }
}

/// The digest in `blobs/sha256/<hex>` or `<hex>.tar.gz`.
fn digest_in_name(path: &str) -> Option<Digest> {
    digest_of_path(path)
        .and_then(Result::ok)
        .or_else(|| format!("sha256:{}", path.strip_suffix(".tar.gz")?).parse().ok())
}
