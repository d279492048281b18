//! `digestry images`: what to mirror, taken from documents that were verified.

use std::collections::{BTreeMap, BTreeSet};

use digestry_oci::Reference;
use digestry_render::{escape, json::pretty};
use digestry_report::{Code, Finding, Verdict};
use serde::Serialize;

use super::{
    args::{Images, ListFormat},
    progress,
    stop::Stop,
    terminal::Terminal,
};
use crate::{check::check, job::registry_name, report::Report};

#[derive(Serialize)]
struct Image<'a> {
    name: String,
    tag: Option<String>,
    digest: Option<String>,
    platforms: BTreeSet<&'a str>,
    named_by: BTreeSet<&'a str>,
}

pub(super) fn run(args: &Images, terminal: &Terminal) -> Result<Verdict, Stop> {
    if args.targets.iter().any(|target| registry_name(target).is_some()) {
        return Err(Stop::Usage(
            "`images` works offline. Copy the bundle from the registry to a layout, and name that"
                .into(),
        ));
    }
    let report =
        progress::watch(args.options()?, true, None, |options| check(&args.targets, options))?;
    if report.verdict() != Verdict::Pass {
        terminal.report(&report);
        return Ok(report.verdict());
    }
    refuse_unverified(&report)?;
    for target in report.targets() {
        target.described("unnamed_image").for_each(|(image, _)| {
            terminal.note(&format!(
                "warning: {}: {image} is left out, as no client could pull that name",
                target.target()
            ))
        });
    }
    let images = collect(&report);
    let text = match args.format {
        ListFormat::Text => images.keys().map(|name| format!("{name}\n")).collect(),
        ListFormat::Json => {
            pretty(&serde_json::json!({"version": 1, "images": Vec::from_iter(images.values())}))
        }
        ListFormat::Csv => csv(images.values())
            .map_err(|error| Stop::Usage(format!("cannot write the list: {error}")))?,
    };
    if images.is_empty() {
        terminal.note("no CASE, bundle or list among the targets names an image");
    }
    terminal.print(text.as_bytes()).map(|()| Verdict::Pass)
}

/// Anyone could have written the images of a document that no digest covers.
fn refuse_unverified(report: &Report) -> Result<(), Stop> {
    let names_images = |file: &&String| {
        file.starts_with("inventory/")
            && (file.ends_with("/resources.yaml") || file.ends_with("/files/manifest.yaml"))
    };
    let with_images =
        report.targets().iter().filter(|target| target.described("image").next().is_some());
    let findings = with_images.flat_map(|target| target.uncovered().iter().filter(names_images).map(|file| {
        Finding::new(Code::NothingChecked, format!("no digest covers {file}, so the images that it names are not proven")).about(target.target())
            .with_help("Ask the publisher for a CASE whose digests.yaml covers this file, or leave the CASE out with --exclude.")
    }));
    let findings: Vec<_> = findings.collect();
    if findings.is_empty() { Ok(()) } else { Err(Stop::Findings(findings)) }
}

fn collect(report: &Report) -> BTreeMap<Reference, Image<'_>> {
    let mut images = BTreeMap::new();
    for target in report.targets() {
        let named: Vec<_> = target
            .described("image")
            .filter_map(|(name, platforms)| Some((name.parse::<Reference>().ok()?, platforms)))
            .collect();
        let pinned: BTreeSet<_> = named
            .iter()
            .filter(|(name, _)| name.digest().is_some())
            .map(|(name, _)| name.clone().with_digest(None))
            .collect();
        // A CASE often lists one image twice: with its digest, and in a manifest.yaml by its tag.
        for (name, platforms) in named.into_iter().filter(|(name, _)| !pinned.contains(name)) {
            let new = Image {
                name: name.repository(),
                tag: name.tag().map(Into::into),
                digest: name.digest().map(ToString::to_string),
                platforms: BTreeSet::new(),
                named_by: BTreeSet::new(),
            };
            let image = images.entry(name).or_insert(new);
            image.platforms.extend(platforms.split_whitespace());
            image.named_by.insert(target.target());
        }
    }
    images
}

fn csv<'a>(
    images: impl Iterator<Item = &'a Image<'a>>,
) -> Result<String, Box<dyn std::error::Error>> {
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Necessary).from_writer(Vec::new());
    writer.write_record(["name", "tag", "digest", "platforms", "named_by"])?;
    for image in images {
        let [platforms, named_by] = [&image.platforms, &image.named_by]
            .map(|all| Vec::from_iter(all.iter().copied()).join(" "));
        writer.write_record(
            [
                &image.name,
                image.tag.as_deref().unwrap_or_default(),
                image.digest.as_deref().unwrap_or_default(),
                &platforms,
                &named_by,
            ]
            .map(inert),
        )?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// A cell that no spreadsheet takes for a formula, even one that splits cells at semicolons.
fn inert(cell: &str) -> String {
    let guard = |part: &str| {
        if part
            .trim_start_matches([' ', '"', '\u{a0}'])
            .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        {
            format!("'{part}")
        } else {
            part.to_owned()
        }
    };
    escape(cell).split(';').map(guard).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    use super::inert;

    #[test]
    fn no_cell_starts_a_formula() {
        for (cell, expected) in [
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("a;-2", "a;'-2"),
            ("\t=1", "\\t=1"),
            ("app-1.0", "app-1.0"),
        ] {
            assert_eq!(inert(cell), expected);
        }
    }
}
