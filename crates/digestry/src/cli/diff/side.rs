//! One side of a comparison: what a JSON report says that its targets hold.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, Read},
    path::Path,
};

use digestry_oci::Reference;
use serde::Deserialize;
use serde_json::Value;

/// The values of one kind and subject. There are none if the report has only the name.
pub(super) type Facts = BTreeMap<(&'static str, String), BTreeSet<String>>;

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

#[derive(Deserialize)]
struct Report {
    version: u32,
    verdict: String,
    #[serde(default)]
    ledger: Vec<Value>,
    targets: Vec<Target>,
}

#[derive(Deserialize)]
struct Target {
    target: String,
    kind: String,
    verdict: String,
    name: Option<String>,
    version: Option<String>,
    digests: BTreeMap<String, String>,
    #[serde(default)]
    signer: Value,
    #[serde(default)]
    signatures: Vec<Value>,
    claims: Vec<Value>,
    uncovered: Vec<String>,
    #[serde(default)]
    contents: BTreeMap<String, BTreeMap<String, String>>,
    findings: Vec<Value>,
}

fn text<'a>(value: &'a Value, pointer: &str) -> Option<&'a str> {
    value.pointer(pointer)?.as_str()
}

impl Side {
    /// The text of a file, if it is a JSON report of digestry's.
    pub(super) fn saved_report(path: &Path) -> Option<io::Result<String>> {
        let (mut file, mut bytes) =
            (std::fs::File::open(Some(path).filter(|path| path.is_file())?).ok()?, Vec::new());
        (&mut file).take(1 << 16).read_to_end(&mut bytes).ok()?;
        let start: String = bytes
            .iter()
            .filter(|byte| byte.is_ascii_graphic())
            .map(|&byte| char::from(byte))
            .collect();
        let is_report = start.starts_with('{')
            && start.contains("\"verdict\":")
            && (start.contains("\"tool\":{") || start.contains("\"targets\":["))
            && !start.contains("\"invocationImages\":");
        is_report.then(|| {
            file.read_to_end(&mut bytes).and_then(|_| {
                Ok(digestry_canonical::decode_text("", &bytes)
                    .map_err(io::Error::other)?
                    .into_owned())
            })
        })
    }

    pub(super) fn read(label: &str, json: &str) -> Result<Self, String> {
        let report: Report = serde_json::from_str(json).map_err(|error| error.to_string())?;
        if report.version != 1 {
            return Err("only a later digestry reads this version".into());
        }
        let findings = || report.targets.iter().flat_map(|target| &target.findings);
        let code = |finding: &Value| {
            text(finding, "/code").and_then(|code| code.parse::<crate::Code>().ok())
        };
        let decides = |finding: &&Value| {
            text(finding, "/severity") == Some("error")
                || code(finding).is_some_and(|code| code.is_inconclusive())
        };
        let reason = findings().find(decides).map(|finding| {
            Vec::from_iter(["/subject", "/message"].iter().filter_map(|part| text(finding, part)))
                .join(": ")
        });
        use crate::Code::{
            ArchiveCorrupt, Interrupted, LimitExceeded, LoginRefused, RegistryUnreachable,
            Unreadable, Unrecognised,
        };
        let is_unread = findings().filter_map(code).any(|code| {
            matches!(
                code,
                ArchiveCorrupt
                    | Interrupted
                    | LimitExceeded
                    | LoginRefused
                    | RegistryUnreachable
                    | Unreadable
                    | Unrecognised
            )
        });
        let root = root_of(&report);
        let below = |path: &str| {
            Path::new(path)
                .strip_prefix(&root)
                .map_or(path.to_owned(), |below| below.display().to_string())
        };
        let mut side = Self {
            label: label.into(),
            verdict: report.verdict.clone(),
            reason: reason.unwrap_or_default(),
            is_unread,
            parts: Vec::new(),
            loose: Facts::new(),
        };
        let (flat, parts): (Vec<_>, Vec<_>) = report
            .targets
            .iter()
            .partition(|target| matches!(target.kind.as_str(), "sums" | "collection"));
        for target in flat {
            let folder = if target.kind == "sums" {
                Path::new(&below(&target.target)).parent().map(Path::to_owned).unwrap_or_default()
            } else {
                Default::default()
            };
            for ((kind, subject), values) in facts(target) {
                let subject = if kind == "file" {
                    folder.join(subject).display().to_string()
                } else {
                    below(&target.target)
                };
                let is_own = kind == "file"
                    || kind == "signer"
                    || target.kind == "sums" && values.iter().any(|verdict| verdict != "pass");
                // The folder's own entry comes last, and has the digest of what a list only names.
                if is_own
                    && !(values.is_empty() && side.loose.contains_key(&(kind, subject.clone())))
                {
                    side.loose.insert((kind, subject), values);
                }
            }
        }
        let part = |target: &Target| Part {
            path: below(&target.target),
            identity: (target.kind.clone(), target.name.clone()),
            bytes: target.digests.get("file").cloned(),
            facts: facts(target),
        };
        side.parts = parts.into_iter().map(part).collect();
        // A list also names the archives beside it, and those are compared by what they hold.
        let paths: BTreeSet<_> = side.parts.iter().map(|part| Path::new(&part.path)).collect();
        side.loose.retain(|(kind, name), _| {
            *kind != "file" || !Path::new(name).ancestors().any(|above| paths.contains(above))
        });
        Ok(side)
    }
}

/// The folder that was searched, or else the one that all targets lie in.
fn root_of(report: &Report) -> std::path::PathBuf {
    if let [ledger] = report.ledger.as_slice()
        && let Some(folder) = text(ledger, "/folder")
    {
        return folder.into();
    }
    let first = report.targets.first().map_or(Path::new(""), |target| Path::new(&target.target));
    let holds_all = |folder: &&Path| {
        report.targets.iter().all(|target| Path::new(&target.target).starts_with(folder))
    };
    first.ancestors().skip(1).find(holds_all).unwrap_or(Path::new("")).to_owned()
}

fn facts(target: &Target) -> Facts {
    let mut facts = Facts::new();
    let mut add = |kind, subject: &str, value: Option<&str>| {
        facts.entry((kind, subject.to_owned())).or_default().extend(value.map(str::to_owned))
    };
    let described = |kind: &str| target.contents.get(kind).into_iter().flatten();
    add("verdict", "the check", Some(&target.verdict));
    if matches!(target.kind.as_str(), "case" | "cnab") {
        [("name", &target.name), ("version", &target.version)]
            .into_iter()
            .filter(|(_, value)| value.is_some())
            .for_each(|(field, value)| add("version", field, value.as_deref()));
    }
    for key in target
        .signatures
        .iter()
        .chain([&target.signer])
        .filter_map(|signature| text(signature, "/key"))
    {
        add("signer", "key", Some(key));
    }
    for claim in &target.claims {
        let (subject, expected, actual) = (
            text(claim, "/subject").unwrap_or_default(),
            text(claim, "/expected/digest"),
            text(claim, "/actual/digest"),
        );
        let is_absent = text(claim, "/status") == Some("failed") && actual.is_none();
        match text(claim, "/kind") {
            // Where the report has the documents one by one, their joint digest says nothing more.
            Some("file")
                if is_absent
                    || described("file").next().is_some() && subject == "flattened CASE" => {}
            Some("file") if target.kind == "sums" && actual.is_none() => {}
            Some("file") => add("file", subject, actual),
            Some("image") => {
                let (name, tag) =
                    subject.parse::<Reference>().map_or((subject.to_owned(), None), |name| {
                        (name.repository(), name.tag().map(str::to_owned))
                    });
                add(
                    "image",
                    &name,
                    Some(&Vec::from_iter(tag.as_deref().into_iter().chain(expected)).join("@")),
                );
            }
            Some("dependency") => {
                let words: Vec<_> = subject.splitn(3, ' ').collect();
                let (name, version) =
                    if let [kind @ ("CASE" | "chart"), name, version] = words.as_slice() {
                        (format!("{kind} {name}"), *version)
                    } else {
                        split_tag(subject)
                    };
                add(
                    "dependency",
                    &name,
                    Some(Vec::from_iter([version].into_iter().chain(expected)).join(" ").trim()),
                );
            }
            Some("blob")
                if target.kind == "oci"
                    && !subject.ends_with("diff ID")
                    && let Some((_, part)) = subject.split_once(" > ") =>
            {
                add("blob", part, actual.or(expected))
            }

            Some("blob") if text(claim, "/status") == Some("failed") => {
                add("blob", subject, Some(actual.unwrap_or("absent")))
            }
            _ => {}
        }
    }
    target.uncovered.iter().for_each(|name| add("file", name, None));
    for kind in ["file", "parameter", "credential", "output", "action"] {
        described(kind).for_each(|(name, value)| add(kind, name, Some(value)));
    }
    let is_single = described("held_image").count() == 1;
    for (name, digest) in described("held_image") {
        // A folder of skopeo's or a registry names the image by where it lies, which is no difference.
        if is_single
            && target.kind == "oci"
            && !target.target.contains("://")
            && !name.starts_with("sha256:")
        {
            add("version", "name", Some(name));
        }
        let (name, tag) = split_tag(name.split('@').next().unwrap_or(name));
        if is_single {
            add("image", "the image", Some(digest))
        } else {
            add("image", &name, Some(format!("{tag}@{digest}").trim_start_matches('@')))
        }
    }
    let root = target
        .digests
        .get("root")
        .filter(|_| described("held_image").next().is_none() && target.kind != "cnab");
    let bundle = target.digests.get("jcs").or(target.digests.get("olpc"));
    let file = target.digests.get("file").filter(|_| {
        matches!(target.kind.as_str(), "file" | "unknown")
            || target.kind == "cnab" && bundle.is_none()
    });
    for (kind, subject, digest) in
        [("image", "the image", root), ("file", "bundle.json", bundle), ("file", "the file", file)]
    {
        digest.inspect(|digest| add(kind, subject, Some(digest)));
    }
    // A list may be in another algorithm, and the digest that the run computed itself can be compared with any.
    for (name, digest) in described("file") {
        facts.insert(("file", name.clone()), [digest.clone()].into());
    }
    facts
}

fn split_tag(name: &str) -> (String, &str) {
    let (name, version) = name
        .split_once('@')
        .or(name.rsplit_once(':').filter(|(_, tag)| !tag.contains('/')))
        .unwrap_or((name, ""));
    (name.to_owned(), version)
}
