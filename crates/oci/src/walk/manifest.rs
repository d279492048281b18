//! Judges a manifest's config and layers.

use digestry_digest::{Digest, Expected};
use digestry_report::{Code, Finding, Status};
use digestry_source::Scan;

use super::{
    judge::{Judge, Site},
    request::Absence,
};
use crate::{
    Descriptor, Level,
    graph::{Payload, Visited},
    layer::{diff_id_claim, settle_diff_id},
    media_type::Label,
    node::{Position, Slot},
    scope::{BY_LEVEL, ONLY_PRESENT},
    store::is_absent,
};

type DiffId = Result<Digest, Finding>;

impl<'a> Judge<'a> {
    pub(super) fn manifest(
        &mut self,
        digest: &'a Digest,
        config: Option<&'a Slot>,
        layers: &'a [Slot],
        site: &Site<'_>,
    ) -> Visited {
        let below = |step: &str, position| Site {
            trail: format!("{} > {step}", site.trail),
            parent: Some((Some(digest), position)),
        };
        let config_site = below("config", Position::Config);
        let mut statuses = Vec::from_iter(config.map(|slot| self.config(slot, &config_site)));
        let diff_ids = self.diff_ids(config, layers, &config_site).unwrap_or_else(|status| {
            statuses.push(status);
            &[]
        });
        for (index, slot) in layers.iter().enumerate() {
            let site = below(&format!("layer {}", index + 1), Position::Layer(index));
            statuses.push(match slot {
                Ok(layer) => self.layer(layer, diff_ids.get(index), &site),
                Err(finding) => self.reject(&site.trail, finding),
            });
        }
        let status = statuses
            .into_iter()
            .filter(|&status| status != Status::Skipped)
            .max()
            .unwrap_or(Status::Verified);
        let image_config = self.loaded.image_config(config);
        let sizes = layers.iter().flatten().filter_map(|layer| layer.expected.size());
        Visited {
            holds_image: status != Status::Failed,
            is_plain_image: image_config.is_some_and(|config| {
                config.diff_ids.is_some() && config.diff_ids_for(layers.len()).is_ok()
            }) && layers.iter().all(is_tar),
            platform: image_config.and_then(|config| config.platform.clone()),
            config: config
                .and_then(|slot| slot.as_ref().ok())
                .map(|config| config.expected.clone()),
            payload: payload(config, layers),
            layer_bytes: sizes.fold(0, u64::saturating_add),
            ..Visited::leaf(status)
        }
    }

    fn config(&mut self, slot: &'a Slot, site: &Site<'_>) -> Status {
        let config = match slot {
            Ok(config) => config,
            Err(finding) => return self.reject(&site.trail, finding),
        };
        let Some(parsed) =
            self.loaded.configs.get(config.digest()).filter(|_| config.label == Label::ImageConfig)
        else {
            return self.blob(config, site).0;
        };
        let reading =
            parsed.measured.as_ref().map(|served| (&served.content, served.digests.as_slice()));
        let status = self.content(config, &config.expected, site, reading);
        match &parsed.body {
            Some(Err(finding)) => status.max(self.reject(&site.trail, finding)),
            _ => status,
        }
    }

    /// One diff ID for each layer, or none where the layers are not those of an image.
    fn diff_ids(
        &mut self,
        slot: Option<&'a Slot>,
        layers: &[Slot],
        site: &Site<'_>,
    ) -> Result<&'a [DiffId], Status> {
        let Some(config) = self.loaded.image_config(slot) else { return Ok(&[]) };
        if config.is_empty
            || config.diff_ids.is_none() && config.platform.is_none() && layers.iter().any(is_tar)
        {
            self.remark(
                Code::ArtifactConfig,
                site,
                "the config is labelled an image config, and has no `rootfs`",
            );
        }
        let is_artifact = !layers.is_empty() && !layers.iter().any(is_tar);
        match config.diff_ids_for(layers.len()) {
            Ok(diff_ids) => Ok(diff_ids),
            Err(_) if is_artifact || config.diff_ids.is_none() => Ok(&[]),
            Err(finding) => Err(self.reject(&site.trail, &finding)),
        }
    }

    /// Settles a blob by its digest and size, and gives its scan if the digest is right.
    fn blob(&mut self, blob: &Descriptor, site: &Site<'_>) -> (Status, Option<&'a Scan>) {
        let Some(fetched) = self.loaded.blobs.get(blob.digest()) else {
            return (Status::Unchecked, None);
        };
        let reading =
            fetched.as_ref().map(|served| (served.content.raw(), served.digests.as_slice()));
        let status = self.content(blob, &blob.expected, site, reading);
        let has_digest =
            |scan: &&Scan| Expected::from(blob.digest().clone()).check(scan.raw()).is_ok();
        (status, fetched.as_ref().ok().map(|served| &*served.content).filter(has_digest))
    }

    fn layer(&mut self, layer: &Descriptor, diff_id: Option<&DiffId>, site: &Site<'_>) -> Status {
        let ill_formed = diff_id.and_then(|id| id.as_ref().err());
        let ill_formed = ill_formed.map_or(Status::Verified, |finding| {
            self.reject(&format!("{} > diff ID", site.trail), finding)
        });
        if let Some(Ok(diff_id)) = diff_id.filter(|_| layer.label.is_layer()) {
            self.graph.unpacked.insert((layer.digest().clone(), diff_id.clone()));
        }
        if self.walk.scope.level == Level::Manifests {
            return ill_formed.max(self.pass_over(layer, &site.trail, Status::Skipped, BY_LEVEL));
        } else if self.walk.scope.level == Level::Present {
            return ill_formed.max(self.present(layer, site));
        }
        if self.is_absent_foreign(layer) {
            if !self.graph.named.contains(layer.digest()) {
                let place =
                    layer.url.as_deref().and_then(|url| url.split('?').next()).unwrap_or("no URL");
                self.remark(
                    Code::ForeignLayer,
                    site,
                    format!(
                        "the layer is non-distributable and absent; clients fetch it from {place}"
                    ),
                );
            }
            return ill_formed.max(self.pass_over(
                layer,
                &site.trail,
                Status::Unchecked,
                "non-distributable layer",
            ));
        }
        let (status, scan) = self.blob(layer, site);
        let Some((Ok(diff_id), scan)) = diff_id.zip(scan) else { return status.max(ill_formed) };
        let key = (layer.digest().clone(), layer.label, diff_id.clone());
        let unpacked = self
            .layers
            .get(&key)
            .copied()
            .unwrap_or_else(|| self.unpacked(layer, diff_id, scan, site));
        self.layers.insert(key, unpacked);
        if unpacked == Status::Skipped { status } else { status.max(unpacked) }
    }

    /// Settles a layer by its size alone, which can fail it and never verify it.
    fn present(&mut self, layer: &Descriptor, site: &Site<'_>) -> Status {
        let is_foreign = matches!(layer.label, Label::Layer { foreign: true, .. });
        let finding = match (self.loaded.sizes.get(layer.digest()), layer.expected.size()) {
            (Some(Err(why)), _) if is_foreign && is_absent(why) => {
                return self.pass_over(
                    layer,
                    &site.trail,
                    Status::Unchecked,
                    "non-distributable layer",
                );
            }
            (Some(Err(why)), _) => why.clone(),
            (Some(&Ok(size)), Some(recorded)) if size != recorded => wrong_size(size, recorded),
            _ => return self.pass_over(layer, &site.trail, Status::Skipped, ONLY_PRESENT),
        };
        self.content(layer, &layer.expected, site, Err(&finding))
    }

    fn is_absent_foreign(&self, layer: &Descriptor) -> bool {
        matches!(layer.label, Label::Layer { foreign: true, .. })
            && self.walk.absence != Absence::OutOfReach
            && self
                .loaded
                .blobs
                .get(layer.digest())
                .is_some_and(|read| read.as_ref().is_err_and(is_absent))
    }

    fn unpacked(
        &mut self,
        layer: &Descriptor,
        diff_id: &Digest,
        scan: &Scan,
        site: &Site<'_>,
    ) -> Status {
        let recalled = self.loaded.recalled(layer.digest());
        let Label::Layer { compression, .. } = layer.label else {
            // An attestation's diff ID is the digest of its bytes. An encrypted layer's needs the key.
            let claim = diff_id_claim(&site.trail, diff_id).recalled(recalled);
            return match Expected::from(diff_id.clone()).check(scan.raw()) {
                Ok(()) => self.report.accept(claim),
                Err(_) => {
                    self.report.leave_unchecked(claim, "a layer of unknown type is not unpacked")
                }
            };
        };
        let labelled = if compression == scan.compression() {
            Status::Verified
        } else {
            self.remark(
                Code::CompressionMismatch,
                site,
                format!("the layer is labelled {compression}, and is {}", scan.compression()),
            )
        };
        labelled.max(settle_diff_id(
            &site.trail,
            diff_id,
            (scan, recalled),
            self.walk.scope.level == Level::Full,
            self.report,
        ))
    }
}

fn wrong_size(size: u64, recorded: u64) -> Finding {
    Finding::new(
        Code::SizeMismatch,
        format!("the content has {size} bytes, and {recorded} are recorded"),
    )
}

fn payload(config: Option<&Slot>, layers: &[Slot]) -> Payload {
    let is_envelope =
        |slot: &Slot| slot.as_ref().is_ok_and(|layer| matches!(layer.label, Label::Envelope(_)));
    let has_image_config = config
        .is_none_or(|slot| slot.as_ref().map_or(true, |config| config.label == Label::ImageConfig));
    if !layers.is_empty() && layers.iter().all(is_envelope) {
        Payload::Envelopes
    } else if has_image_config
        && (config.is_none() || layers.is_empty() || layers.iter().any(is_tar))
    {
        Payload::Runnable
    } else {
        Payload::Artifact
    }
}

fn is_tar(slot: &Slot) -> bool {
    slot.as_ref().is_ok_and(|layer| layer.label.is_layer())
}
