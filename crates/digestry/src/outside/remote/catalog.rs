//! Every tagged image of a registry, of the repositories below a prefix, or of one repository.

use std::collections::HashSet;

use digestry_digest::Limit;
use digestry_mirror::prefix;
use digestry_oci::{Checked, Reference};
use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, TargetReport, quote};

use super::Remote;

impl Remote {
    /// `pattern` is `HOST/*`, `HOST/PREFIX/*` or `HOST/PATH:*`.
    pub(crate) fn check_all(&self, target: &str, pattern: &str) -> Result<Checked, Finding> {
        let mut report = TargetReport::new(target, Kind::Store);
        let repositories = self.repositories(pattern, &mut report)?;
        let mut images = Vec::new();
        for (repository, tags) in repositories
            .iter()
            .zip(self.context.map(&repositories, |name| self.client.repository(name).tags()))
        {
            let claim = Claim::new(ClaimKind::Blob, repository.path());
            match tags {
                Ok(Some(tags)) => images.extend(tags.iter().filter_map(|tag| {
                    parse(&format!("{}:{tag}", repository.repository()), &mut report)
                })),
                // The catalog also lists repositories that were emptied.
                Ok(None) if pattern.ends_with("/*") => {}
                Ok(None) => {
                    _ = report.reject(
                        claim,
                        Finding::new(Code::ContentMissing, "the registry has no such repository")
                            .with_help("Check the name."),
                    )
                }
                Err(why) => _ = report.reject(claim, why),
            }
            self.context.limits().check(Limit::Entries, images.len() as u64)?;
        }
        self.context.map(&images, |name| self.announce_place(name));
        let (mut listed, mut seen) = (Vec::new(), HashSet::new());
        for (name, image) in images.iter().zip(self.context.map(&images, |name| self.walk(name))) {
            // Several tags of one image are one image, unless the registry serves it wrongly under one of them.
            if image
                .root()
                .is_none_or(|root| seen.insert((name.path(), root.clone(), image.status())))
            {
                image.report_parts(
                    &format!("{}:{}", name.path(), name.tag().unwrap_or_default()),
                    Some(image.source()),
                    &mut report,
                );
            }
            // Each tag counts here, so that one which people pull cannot hide behind one that a tool derived.
            listed.extend(image.listed(&name.to_string(), name.tag()));
        }
        if report.claims().is_empty() && !report.is_explained() {
            report.add(Finding::new(Code::NothingChecked, "the registry lists no tagged image here").with_help("Check the name. An image without a tag cannot be listed, and must be named by its digest."));
        }
        Ok(Checked::new(report, listed))
    }

    fn repositories(
        &self,
        pattern: &str,
        report: &mut TargetReport,
    ) -> Result<Vec<Reference>, Finding> {
        let refuse = |why: &str| {
            Finding::new(Code::Unrecognised, why).with_help(
                "Write docker://HOST/*, docker://HOST/PREFIX/* or docker://HOST/PATH:*, in quotes.",
            )
        };
        if let Some(name) = pattern.strip_suffix(":*") {
            return name
                .parse::<Reference>()
                .ok()
                .filter(|name| name.tag().is_none() && name.digest().is_none())
                .map(|name| vec![name])
                .ok_or_else(|| refuse("this is not the name of a repository"));
        }
        let start = pattern
            .strip_suffix("/*")
            .filter(|start| !start.contains('*'))
            .ok_or_else(|| refuse("a `*` can only stand for the whole end of a name"))?;
        let start = prefix(start).map_err(|why| refuse(why.message()))?;
        let (host, below) = start.split_once('/').unwrap_or((&start, ""));
        let is_below = |path: &&String| {
            below.is_empty()
                || path
                    .strip_prefix(below)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        Ok(self
            .client
            .catalog(host, below)?
            .iter()
            .filter(is_below)
            .filter_map(|path| parse(&format!("{host}/{path}"), report))
            .collect())
    }
}

/// A name from a registry's list goes into a URL, so it must be well-formed.
fn parse(name: &str, report: &mut TargetReport) -> Option<Reference> {
    let parsed = name.parse::<Reference>().ok().filter(|parsed| parsed.digest().is_none());
    report.extend(parsed.is_none().then(|| {
        Finding::new(
            Code::Unrecognised,
            format!("the registry lists {}, which is not an image name", quote(name)),
        )
        .with_help("See the registry's log.")
    }));
    parsed
}
