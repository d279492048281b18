//! A chart in a registry or a layout.

use digestry_canonical::Document;

use crate::{
    artifact::{Artifact, InnerSignature, Layer},
    json::text_at,
};

const CONFIG: &str = "application/vnd.cncf.helm.config.v1+json";
const CHARTS: [&str; 2] =
    ["application/vnd.cncf.helm.chart.content.v1.tar+gzip", "application/tar+gzip"];
const PROVENANCE: &str = "application/vnd.cncf.helm.chart.provenance.v1.prov";

/// The provenance of a chart, if the artifact is one chart, its provenance and nothing else.
///
/// Of two chart layers Helm takes the last, so a signature of one would say nothing.
pub fn provenance(artifact: &Artifact<'_>) -> Option<InnerSignature> {
    let is_chart = |layer: &Layer| CHARTS.contains(&layer.media_type.as_str());
    let (chart, signature) = match artifact.layers.as_slice() {
        [chart, signature] | [signature, chart]
            if is_chart(chart) && signature.media_type == PROVENANCE =>
        {
            (chart, signature)
        }
        _ => return None,
    };
    if artifact.config.media_type != CONFIG {
        return None;
    }
    let config =
        Document::json("config", &artifact.read(&artifact.config.content).ok()?, artifact.limits)
            .ok()?;
    let file_name = format!(
        "{}-{}.tgz",
        text_at(config.value(), "/name")?,
        text_at(config.value(), "/version")?
    );
    let signatures = vec![(
        format!("{file_name}.prov"),
        signature.digest().clone(),
        artifact.read(&signature.content).ok()?,
    )];
    Some(InnerSignature {
        layer: chart.digest().clone(),
        file_name,
        content: None,
        signatures,
        pins: Vec::new(),
    })
}
