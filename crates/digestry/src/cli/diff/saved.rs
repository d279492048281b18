//! The JSON report as `diff` reads it. A live target is compared through the same form, so both sides mean the same.

use std::{
    collections::BTreeMap,
    fs,
    io::{self, Read},
    path::Path,
};

use digestry_report::Code;
use serde::Deserialize;

#[derive(Deserialize)]
pub(super) struct Report {
    version: u32,
    pub(super) verdict: String,
    #[serde(default)]
    pub(super) ledger: Vec<Ledger>,
    pub(super) targets: Vec<Target>,
}

#[derive(Deserialize)]
pub(super) struct Ledger {
    pub(super) folder: String,
}

#[derive(Deserialize)]
pub(super) struct Target {
    pub(super) target: String,
    pub(super) kind: String,
    pub(super) verdict: String,
    pub(super) name: Option<String>,
    pub(super) version: Option<String>,
    pub(super) digests: BTreeMap<String, String>,
    pub(super) signer: Option<Signature>,
    #[serde(default)]
    pub(super) signatures: Vec<Signature>,
    pub(super) claims: Vec<Claim>,
    pub(super) uncovered: Vec<String>,
    #[serde(default)]
    pub(super) contents: BTreeMap<String, BTreeMap<String, String>>,
    pub(super) findings: Vec<Finding>,
}

#[derive(Deserialize)]
pub(super) struct Signature {
    pub(super) key: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Claim {
    pub(super) subject: String,
    pub(super) kind: String,
    pub(super) status: String,
    #[serde(default)]
    pub(super) expected: Content,
    #[serde(default)]
    pub(super) actual: Content,
    pub(super) needs: Option<Needed>,
    /// Which part of its image a blob is, such as `linux/arm64 > layer 3`.
    #[serde(skip)]
    pub(super) part: Option<String>,
}

#[derive(Default, Deserialize)]
pub(super) struct Content {
    pub(super) digest: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Needed {
    pub(super) name: String,
    pub(super) version: String,
}

#[derive(Deserialize)]
pub(super) struct Finding {
    code: String,
    pub(super) severity: String,
    pub(super) subject: Option<String>,
    pub(super) message: String,
}

impl Finding {
    /// `None` for a code of a later release.
    pub(super) fn code(&self) -> Option<Code> {
        self.code.parse().ok()
    }
}

/// Whether a file starts as a JSON report of digestry's.
pub(super) fn is_report(path: &Path) -> bool {
    let mut bytes = Vec::new();
    if !path.is_file()
        || fs::File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut bytes)).is_err()
    {
        return false;
    }
    let start: String = bytes.into_iter().filter(u8::is_ascii_graphic).map(char::from).collect();
    let has_keys_of_report = start.contains("\"verdict\":")
        && (start.contains("\"tool\":{") || start.contains("\"targets\":["));
    start.starts_with('{') && has_keys_of_report && !start.contains("\"invocationImages\":")
}

pub(super) fn text(path: &Path) -> io::Result<String> {
    Ok(digestry_canonical::decode_text("", &fs::read(path)?)
        .map_err(io::Error::other)?
        .into_owned())
}

pub(super) fn parse(json: &str) -> Result<Report, String> {
    let mut report: Report = serde_json::from_str(json).map_err(|error| error.to_string())?;
    if report.version != 1 {
        return Err("only a later digestry reads this version".into());
    }
    report.targets.iter_mut().flat_map(|target| &mut target.claims).for_each(fill_from_subject);
    Ok(report)
}

/// Reports that people have stored give some values only in a claim's subject, whose grammar is a part of version 1.
fn fill_from_subject(claim: &mut Claim) {
    if claim.kind == "blob" && !claim.subject.ends_with("diff ID") {
        claim.part = claim.subject.split_once(" > ").map(|(_, part)| part.to_owned());
    }
    if claim.kind == "dependency" && claim.needs.is_none() {
        let (name, version) = match claim.subject.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [kind @ ("CASE" | "chart"), name, version] => (format!("{kind} {name}"), version),
            _ => split_tag(&claim.subject),
        };
        claim.needs = Some(Needed { name, version: version.into() });
    }
}

/// An image name without its digest or tag, and that digest or tag.
pub(super) fn split_tag(name: &str) -> (String, &str) {
    let by_tag = name.rsplit_once(':').filter(|(_, tag)| !tag.contains('/'));
    let (name, version) = name.split_once('@').or(by_tag).unwrap_or((name, ""));
    (name.to_owned(), version)
}
