//! One side of a comparison: what a JSON report says that its targets hold.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use digestry_oci::Reference;
use digestry_report::Code;

use super::saved::{About, Claim, Finding, Report, Target, split_tag};
use crate::place::path_label;

/// The values of one kind and subject. There are none if the report has only the name.
pub(super) type Facts = BTreeMap<(&'static str, Box<str>), Values>;
/// Sorted, and each once. Most subjects have one value, for which a set would take ten times the memory.
pub(super) type Values = Box<[Box<str>]>;

pub(super) struct Side {
    pub(super) label: String,
    pub(super) verdict: String,
    /// The first finding that keeps it from passing.
    pub(super) reason: String,
    /// Whether some of it could not be read, so that what it lacks may only be unknown.
    pub(super) is_unread: bool,
    pub(super) parts: Vec<Part>,
    /// The files of a searched folder that lie in no target.
    pub(super) loose: Facts,
}

/// One target.
pub(super) struct Part {
    /// Its path below the searched folder.
    pub(super) path: String,
    /// Its kind and the name that it gives itself, by which it is found again under another file name.
    pub(super) identity: (String, Option<String>),
    /// The digest of the file or archive.
    pub(super) bytes: Option<String>,
    pub(super) facts: Facts,
}

/// The findings after which a side may hold more than its report shows.
const UNREAD: [Code; 7] = [
    Code::ArchiveCorrupt,
    Code::Interrupted,
    Code::LimitExceeded,
    Code::LoginRefused,
    Code::RegistryUnreachable,
    Code::Unreadable,
    Code::Unrecognised,
];

impl Side {
    pub(super) fn of(label: &str, report: Report) -> Self {
        let findings = || report.targets.iter().flat_map(|target| &target.findings);
        let decides = |finding: &&Finding| {
            finding.severity == "error" || finding.code().is_some_and(Code::is_inconclusive)
        };
        let in_words = |finding: &Finding| {
            finding
                .subject
                .iter()
                .fold(finding.message.clone(), |message, subject| format!("{subject}: {message}"))
        };
        let mut side = Self {
            label: label.into(),
            verdict: report.verdict.clone(),
            reason: findings().find(decides).map(in_words).unwrap_or_default(),
            is_unread: findings().filter_map(Finding::code).any(|code| UNREAD.contains(&code)),
            parts: Vec::new(),
            loose: Facts::new(),
        };

        let root = root_of(&report);
        for mut target in report.targets {
            let whole_path = PathBuf::from(&target.target);
            let path = whole_path.strip_prefix(&root).unwrap_or(&whole_path);
            match target.kind.as_str() {
                "sums" => side.add_loose(target, path, path.parent().unwrap_or(path)),
                "collection" => side.add_loose(target, path, path),
                _ => side.parts.push(Part {
                    path: path_label(path),
                    identity: (target.kind.clone(), target.name.clone()),
                    bytes: target.digests.get("file").cloned(),
                    facts: facts(&mut target),
                }),
            }
        }
        // A list also names the archives beside it, and those are compared by what they hold.
        let paths: BTreeSet<_> = side.parts.iter().map(|part| Path::new(&part.path)).collect();
        side.loose.retain(|(kind, name), _| {
            *kind != "file" || !Path::new(&**name).ancestors().any(|above| paths.contains(above))
        });
        side
    }

    /// Adds what a list or a searched folder says of the files in `folder`.
    fn add_loose(&mut self, mut target: Target, path: &Path, folder: &Path) {
        for ((kind, subject), values) in facts(&mut target) {
            let is_failing_list =
                target.kind == "sums" && values.iter().any(|verdict| &**verdict != "pass");
            let subject = match kind {
                "file" => folder.join(&*subject),
                _ if kind == "signer" || is_failing_list => path.to_owned(),
                _ => continue,
            };
            let key = (kind, path_label(&subject).into());
            // The folder's own entry comes last, and has the digest of what a list only names.
            if !values.is_empty() || !self.loose.contains_key(&key) {
                self.loose.insert(key, values);
            }
        }
    }
}

/// The folder or archive that was searched, or else the folder that all targets lie in.
fn root_of(report: &Report) -> PathBuf {
    if let Some((first, inner)) = report.ledger.split_first()
        && inner.iter().all(|ledger| Path::new(&ledger.folder).starts_with(&first.folder))
    {
        return first.folder.clone().into();
    }
    let first = report.targets.first().map_or(Path::new(""), |target| Path::new(&target.target));
    let holds_all = |folder: &&Path| {
        report.targets.iter().all(|target| Path::new(&target.target).starts_with(folder))
    };
    first.ancestors().skip(1).find(holds_all).unwrap_or(Path::new("")).to_owned()
}

fn add(facts: &mut Facts, kind: &'static str, subject: &str, value: Option<&str>) {
    let values = facts.entry((kind, subject.into())).or_default();
    if let Some(value) = value
        && let Err(place) = values.binary_search_by(|known| (**known).cmp(value))
    {
        let mut more = Vec::from(std::mem::take(values));
        more.reserve_exact(1);
        more.insert(place, value.into());
        *values = more.into();
    }
}

fn described<'a>(
    target: &'a Target,
    kind: &str,
) -> impl Iterator<Item = (&'a String, &'a String)> + use<'a> {
    target.contents.get(kind).into_iter().flatten()
}

/// Takes the claims and the files out of the target, so that they are not held twice.
fn facts(target: &mut Target) -> Facts {
    let mut facts = Facts::new();
    add(&mut facts, "verdict", "the check", Some(&target.verdict));
    for (field, value) in [("name", &target.name), ("version", &target.version)] {
        if value.is_some() && matches!(target.kind.as_str(), "case" | "cnab") {
            add(&mut facts, "version", field, value.as_deref());
        }
    }
    for key in target
        .signatures
        .iter()
        .chain(&target.signer)
        .filter_map(|signature| signature.key.as_deref())
    {
        add(&mut facts, "signer", "key", Some(key));
    }
    for claim in std::mem::take(&mut target.claims) {
        add_claim(&mut facts, &claim, target);
    }
    target.uncovered.iter().for_each(|name| add(&mut facts, "file", name, None));
    for kind in ["parameter", "credential", "output", "action"] {
        described(target, kind).for_each(|(name, value)| add(&mut facts, kind, name, Some(value)));
    }
    add_held_images(&mut facts, target);
    add_own_digests(&mut facts, target);
    // A list may be in another algorithm, and the digest that the run computed itself can be compared with any.
    for (name, digest) in target.contents.remove("file").unwrap_or_default() {
        facts.insert(("file", name.into()), [digest.into()].into());
    }
    facts
}

fn add_claim(facts: &mut Facts, claim: &Claim, target: &Target) {
    let (subject, actual) = (&*claim.subject, claim.actual.as_deref());
    match &claim.about {
        About::File if actual.is_none() && (claim.has_failed || target.kind == "sums") => {}
        // Where the report has the documents one by one, their joint digest says nothing more.
        About::File
            if subject == "flattened CASE" && described(target, "file").next().is_some() => {}
        About::File => add(facts, "file", subject, actual),
        About::Image { expected } => {
            let name = subject.parse::<Reference>().ok();
            let tag = name.as_ref().and_then(Reference::tag);
            let version = Vec::from_iter(tag.into_iter().chain(expected.as_deref())).join("@");
            let repository = name.as_ref().map_or(subject.to_owned(), Reference::repository);
            add(facts, "image", &repository, Some(&version));
        }
        About::Dependency { needed, expected } => {
            let version = format!("{} {}", needed.version, expected.as_deref().unwrap_or_default());
            add(facts, "dependency", &needed.name, Some(version.trim()));
        }
        About::Blob { part: Some(part), expected } if target.kind == "oci" => {
            add(facts, "blob", part, actual.or(expected.as_deref()))
        }
        About::Blob { .. } if claim.has_failed => {
            add(facts, "blob", subject, Some(actual.unwrap_or("absent")))
        }
        About::Blob { .. } | About::Other => {}
    }
}

fn add_held_images(facts: &mut Facts, target: &Target) {
    let images: Vec<_> = described(target, "held_image").collect();
    if let [(name, digest)] = images[..] {
        // A folder of skopeo's or a registry names the image by where it lies, which is no difference.
        if target.kind == "oci" && !target.target.contains("://") && !name.starts_with("sha256:") {
            add(facts, "version", "name", Some(name));
        }
        return add(facts, "image", "the image", Some(digest));
    }
    for (name, digest) in images {
        let (name, tag) = split_tag(name.split('@').next().unwrap_or(name));
        add(facts, "image", &name, Some(format!("{tag}@{digest}").trim_start_matches('@')));
    }
}

fn add_own_digests(facts: &mut Facts, target: &Target) {
    let digest = |kind: &str| target.digests.get(kind).map(String::as_str);
    if digest("root").is_some()
        && target.kind != "cnab"
        && described(target, "held_image").next().is_none()
    {
        add(facts, "image", "the image", digest("root"));
    }
    if let Some(bundle) = digest("jcs").or(digest("olpc")) {
        add(facts, "file", "bundle.json", Some(bundle));
    } else if digest("file").is_some()
        && matches!(target.kind.as_str(), "file" | "unknown" | "cnab")
    {
        add(facts, "file", "the file", digest("file"));
    }
}
