//! SARIF 2.1.0, as the code scanning of GitHub reads it.

use std::{
    collections::{BTreeSet, HashMap, VecDeque},
    fmt::Write,
    io,
    path::{Path, PathBuf},
};

use digestry_digest::Algorithm;

use digestry_report::{Code, Finding, Severity, TargetReport};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::finding::{describe, is_obstacle, position};
use crate::{escape::escape, run::RunReport};

/// GitHub refuses a whole upload that has more results.
const MOST_RESULTS: usize = 25_000;
/// A finding may stand for every file of a large folder, and GitHub takes 10 MB in all.
const MOST_ITEMS: usize = 50;
const MOST_WAIVED: usize = 5000;

/// The order of the fields matters: `is_report` knows an earlier report by its start.
#[derive(Serialize)]
struct Log<'a> {
    #[serde(rename = "$schema")]
    schema: &'static str,
    version: &'static str,
    runs: [Run<'a>; 1],
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Run<'a> {
    properties: Value,
    tool: Value,
    invocations: Value,
    column_kind: &'static str,
    results: Results<'a>,
}

/// Each result is made when it is written, since it takes ten times the memory of its finding.
struct Results<'a>(&'a [Found<'a>], &'a [Code]);

type Found<'a> = (&'a TargetReport, &'a Finding);

impl Serialize for Results<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut seen = HashMap::new();
        serializer.collect_seq(
            self.0.iter().map(|(target, finding)| result(target, finding, self.1, &mut seen)),
        )
    }
}

pub fn write(report: &RunReport, out: impl io::Write) -> io::Result<()> {
    let all = report
        .targets()
        .iter()
        .flat_map(|target| target.findings().iter().map(move |finding| (target, finding)));
    // GitHub takes no notice of `suppressions`, and would open an alert for a waived finding.
    let (waived, mut open): (Vec<_>, Vec<_>) =
        all.partition(|(_, finding)| finding.waiver_reason().is_some());
    let left_out = open.len().saturating_sub(MOST_RESULTS);
    if left_out > 0 {
        open.sort_by_key(|(_, finding)| level(finding));
        open.truncate(MOST_RESULTS);
    }

    let codes = Vec::from_iter(BTreeSet::from_iter(open.iter().map(|(_, found)| found.code())));
    let rules = Vec::from_iter(codes.iter().copied().map(rule));
    let notice = format!("{left_out} further findings are only in the JSON report.");
    let notices = Vec::from_iter(
        (left_out > 0).then(|| json!({"level": "warning", "message": {"text": notice}})),
    );
    let run = Run {
        properties: json!({"verdict": report.verdict(), "waived": Vec::from_iter(waived.iter().take(MOST_WAIVED).map(as_waived)), "leftOut": left_out}),
        tool: json!({"driver": {"name": "digestry", "version": env!("CARGO_PKG_VERSION"), "rules": rules}}),
        // GitHub rejects the upload of a run that was not successful, so an inconclusive one must not say so.
        invocations: json!([{
            "executionSuccessful": !report.is_interrupted(),
            "startTimeUtc": report.started,
            "toolExecutionNotifications": notices,
        }]),
        column_kind: "unicodeCodePoints",
        results: Results(&open, &codes),
    };
    let schema = "https://json.schemastore.org/sarif-2.1.0.json";
    super::json::write_pretty(&Log { schema, version: "2.1.0", runs: [run] }, out)
}

fn as_waived((target, finding): &Found<'_>) -> Value {
    json!({"ruleId": finding.code(), "target": target.target(), "subject": finding.subject(), "justification": finding.waiver_reason()})
}

/// What could not be checked stops a gate as an error does.
fn level(finding: &Finding) -> Severity {
    if is_obstacle(finding) { Severity::Error } else { finding.severity() }
}

fn rule(code: Code) -> Value {
    json!({
        "id": code,
        "shortDescription": {"text": code.meaning()},
        "fullDescription": {"text": format!("{} {}", code.meaning(), code.why())},
        "help": {"text": code.remedy()},
        "defaultConfiguration": {"level": if code.is_inconclusive() { Severity::Error } else { code.severity() }},
    })
}

fn result(
    target: &TargetReport,
    finding: &Finding,
    codes: &[Code],
    seen: &mut HashMap<String, usize>,
) -> Value {
    let (path, place) = (Path::new(target.target()), finding.location());
    // A place inside an archive or a registry is no line of any file, so it goes into the message.
    let archive = path.ancestors().skip(1).find(|above| above.is_file());
    let mut file = place.and_then(|place| {
        let is_target_itself =
            archive.is_none() && path.file_name().is_some_and(|name| name == place.file());
        if is_target_itself {
            Some(path.to_owned())
        } else {
            Some(path.join(place.file())).filter(|inner| inner.is_file())
        }
    });
    let (mut line, mut column) = (1, 1);
    let mut text = finding.to_string();
    match place {
        Some(place) if file.is_some() => (line, column) = (place.line(), place.column()),
        Some(place) => _ = write!(text, " ({})", position(place)),
        None => {}
    }
    if let Some(archive) = archive {
        text = format!("{}: {text}", target.target());
        file = Some(archive.to_owned());
    }
    let (items, unnamed) = finding.items().split_at(finding.items().len().min(MOST_ITEMS));
    if !items.is_empty() {
        _ = write!(text, ": {}", items.join(", "));
    }
    if !unnamed.is_empty() {
        _ = write!(text, " and {} more", unnamed.len());
    }
    for (label, content) in [("Expected", finding.expected()), ("Actual", finding.actual())] {
        text.extend(content.map(|content| format!(". {label}: {}", describe(content))));
    }
    // No line and no message goes into this, so that it stays the same while the fault does.
    let identity = format!(
        "{:?}",
        (uri(path), finding.code().name(), finding.subject(), place.map(|place| place.file()))
    );
    let occurrence = *seen.entry(identity.clone()).and_modify(|times| *times += 1).or_insert(1);
    let fingerprint = format!(
        "{}:{occurrence}",
        Algorithm::Sha256.digest(identity.as_bytes()).encoded().get(..32).unwrap_or_default()
    );
    let file = file.or_else(|| file_in_folder(path, finding));
    json!({
        // GitHub reads only the second of these. Without it, all findings in one archive would share the hash of its first line.
        "partialFingerprints": {"digestry/v1": fingerprint, "primaryLocationLineHash": fingerprint},
        "suppressions": [],
        "ruleId": finding.code(),
        "ruleIndex": codes.binary_search(&finding.code()).unwrap_or_default(),
        "level": level(finding),
        "message": {"text": literal(&format!("{text}. {}", finding.help()))},
        "locations": [{"physicalLocation": {
            "artifactLocation": {"uri": uri(file.as_deref().unwrap_or(path))},
            "region": {"startLine": line, "startColumn": column},
        }}],
    })
}

/// A result must point at a file. For a folder, that is the file which the finding names, or else the nearest one in it.
fn file_in_folder(folder: &Path, finding: &Finding) -> Option<PathBuf> {
    let (subject, item) = (
        finding.subject().unwrap_or_default(),
        finding.items().first().map_or("", |item| item.split(" (").next().unwrap_or(item)),
    );
    let names = [
        subject,
        &format!("{subject}{item}"),
        item,
        "digests.yaml",
        "index.json",
        "bundle.json",
        "manifest.json",
    ]
    .map(digestry_source::clean_path);
    let mut waiting = VecDeque::from([Some(folder.to_owned()).filter(|folder| folder.is_dir())?]);
    if let Some(named) =
        names.into_iter().flatten().map(|name| folder.join(name)).find(|path| path.is_file())
    {
        return Some(named);
    }
    while let Some(next) = waiting.pop_front() {
        let entries = BTreeSet::from_iter(
            next.read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .filter(|entry| entry.file_name() != ".git")
                .map(|entry| entry.path()),
        );
        if let Some(file) = entries.iter().find(|path| path.is_file()) {
            return Some(file.clone());
        }
        waiting.extend(entries.into_iter().filter(|path| !path.is_symlink()));
    }
    // An empty folder has only the list that it lacks.
    Some(folder.join("SHA256SUMS"))
}

/// In a SARIF message, brackets make a link and braces a placeholder.
fn literal(text: &str) -> String {
    escape(text)
        .replace('\\', "\\\\")
        .replace('[', "\\[")
        .replace(']', "\\]")
        .replace('{', "{{")
        .replace('}', "}}")
}

/// Code scanning matches paths relative to the checkout, which is the current folder.
fn uri(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let relative = path.strip_prefix(here).or(path.strip_prefix(".")).unwrap_or(path);
    let mut uri = String::from(if relative.is_absolute() { "file://" } else { "" });
    for &byte in relative.as_os_str().as_encoded_bytes() {
        match byte {
            _ if std::path::is_separator(byte.into()) => uri.push('/'),
            _ if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) => uri.push(byte.into()),
            _ => _ = write!(uri, "%{byte:02X}"),
        }
    }
    if uri.is_empty() { ".".into() } else { uri }
}
