//! The JSON report as `diff` reads it. A live target is compared through the same form, so both sides mean the same.

use std::{
    collections::BTreeMap,
    fs,
    io::{self, Read},
    path::Path,
    thread,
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

/// A report may have 250,000 claims, so each keeps only what a comparison reads.
#[derive(Deserialize)]
#[serde(from = "WrittenClaim")]
pub(super) struct Claim {
    pub(super) subject: Box<str>,
    pub(super) has_failed: bool,
    pub(super) actual: Option<Box<str>>,
    pub(super) about: About,
}

pub(super) enum About {
    File,
    Image {
        expected: Option<Box<str>>,
    },
    Dependency {
        needed: Box<Needed>,
        expected: Option<Box<str>>,
    },
    /// `part` says which part of its image a blob is, such as `linux/arm64 > layer 3`.
    Blob {
        part: Option<Box<str>>,
        expected: Option<Box<str>>,
    },
    Other,
}

#[derive(Deserialize)]
struct WrittenClaim {
    subject: Box<str>,
    kind: String,
    status: String,
    #[serde(default)]
    expected: Content,
    #[serde(default)]
    actual: Content,
    needs: Option<Needed>,
}

#[derive(Default, Deserialize)]
struct Content {
    digest: Option<Box<str>>,
}

/// Reports that people have stored give some values only in a claim's subject, whose grammar is a part of version 1.
impl From<WrittenClaim> for Claim {
    fn from(written: WrittenClaim) -> Self {
        let WrittenClaim { subject, kind, status, expected, actual, needs } = written;
        let expected = expected.digest;
        let about = match kind.as_str() {
            "file" => About::File,
            "image" => About::Image { expected },
            "dependency" => {
                let needed = needs.unwrap_or_else(|| Needed::in_subject(&subject));
                About::Dependency { needed: needed.into(), expected }
            }
            "blob" if subject.ends_with("diff ID") => About::Blob { part: None, expected },
            "blob" => About::Blob {
                part: subject.split_once(" > ").map(|(_, part)| part.into()),
                expected,
            },
            _ => About::Other,
        };
        Self { subject, has_failed: status == "failed", actual: actual.digest, about }
    }
}

#[derive(Deserialize)]
pub(super) struct Needed {
    pub(super) name: String,
    pub(super) version: String,
}

impl Needed {
    fn in_subject(subject: &str) -> Self {
        let (name, version) = match subject.splitn(3, ' ').collect::<Vec<_>>()[..] {
            [kind @ ("CASE" | "chart"), name, version] => (format!("{kind} {name}"), version),
            _ => split_tag(subject),
        };
        Self { name, version: version.into() }
    }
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

pub(super) fn read(path: &Path) -> io::Result<Report> {
    let bytes = fs::read(path)?;
    let json = digestry_canonical::decode_text("", &bytes).map_err(io::Error::other)?;
    let report: Report = serde_json::from_str(&json)?;
    if report.version != 1 {
        return Err(io::Error::other("only a later digestry reads this version"));
    }
    Ok(report)
}

/// Reads the JSON of a run through a pipe, since its text is larger than the run's whole memory.
pub(super) fn of_run(run: crate::Report) -> io::Result<Report> {
    let (reader, writer) = io::pipe()?;
    // If writing fails, the reader meets an early end and says so.
    let write = move || digestry_render::json::write(&run.run, io::BufWriter::new(writer));
    let writing = thread::Builder::new().spawn(write)?;
    let report = serde_json::from_reader(io::BufReader::new(reader));
    _ = writing.join();
    Ok(report?)
}

/// An image name without its digest or tag, and that digest or tag.
pub(super) fn split_tag(name: &str) -> (String, &str) {
    let by_tag = name.rsplit_once(':').filter(|(_, tag)| !tag.contains('/'));
    let (name, version) = name.split_once('@').or(by_tag).unwrap_or((name, ""));
    (name.to_owned(), version)
}
