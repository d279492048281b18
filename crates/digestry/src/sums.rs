//! `SHA256SUMS` and its kin, in the GNU and BSD forms: each line is a claim on a file beside it.

use std::{
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
};

use digestry_canonical::decode_text;
use digestry_digest::{Algorithm, Digest, Expected, Limit};
use digestry_report::{Claim, ClaimKind, Code, DigestKind, Finding, Kind, Location, TargetReport};
use digestry_source::{Context, EntryKind, Tree, clean_path};

use crate::search::{Excluded, file_name, folder_of, is_marked};

const NAMES: [(&str, Algorithm); 6] = [
    ("SHA256SUMS", Algorithm::Sha256),
    ("SHA384SUMS", Algorithm::Sha384),
    ("SHA512SUMS", Algorithm::Sha512),
    ("B2SUMS", Algorithm::Blake2b),
    ("B3SUMS", Algorithm::Blake3),
    ("MD5SUMS", Algorithm::Md5),
];

/// The algorithm that a file's name promises, as in `SHA256SUMS`, `sha256sums.txt` or `app_1.0_SHA256SUMS`.
pub(crate) fn named_algorithm(name: &str) -> Option<Algorithm> {
    let name = name.to_ascii_uppercase();
    let stem = name.strip_suffix(".TXT").unwrap_or(&name);
    NAMES.iter().find(|(known, _)| stem.ends_with(known)).map(|(_, algorithm)| *algorithm)
}

pub(crate) fn is_sums(text: &str) -> bool {
    lines(text).next().is_some_and(|(_, line)| parse(line, None).is_ok())
}

/// Checks a list, and gives what it names, which may be targets themselves.
pub(crate) fn check(
    path: &Path,
    bytes: &[u8],
    expect: Option<&Digest>,
    excluded: &Excluded,
    context: &Context,
) -> (TargetReport, Vec<PathBuf>) {
    let mut report = TargetReport::new(path.display().to_string(), Kind::Sums);
    report.set_digest(DigestKind::File, Algorithm::Sha256.digest(bytes));
    let listed =
        check_lines(path, bytes, excluded, context, &mut report).unwrap_or_else(|finding| {
            report.add(finding);
            Vec::new()
        });
    if let Some(expected) = expect {
        let actual = expected.algorithm().unwrap_or(Algorithm::Sha256).digest(bytes);
        report.settle_expectation(expected, &[("the list", actual)], None);
    }
    (report, listed)
}

fn check_lines(
    path: &Path,
    bytes: &[u8],
    excluded: &Excluded,
    context: &Context,
    report: &mut TargetReport,
) -> Result<Vec<PathBuf>, Finding> {
    let (own_name, folder) = (file_name(path), folder_of(path));
    let text = decode_text(&own_name, bytes)?;
    context.limits().check(Limit::Entries, lines(&text).count() as u64)?;
    let tree = Tree::folder(folder, context)?;
    let mut claims = Vec::new();
    for (number, line) in lines(&text) {
        let place = Location::line_start(&own_name, number, line);
        match parse(line, named_algorithm(&own_name))
            .and_then(|(digest, name)| Ok((clean_path(&name)?, digest)))
        {
            Ok((name, digest)) => {
                claims.push((tree.follow(&name), Expected::from(digest), (name, place)))
            }
            Err(finding) => {
                _ = report.reject(
                    Claim::new(ClaimKind::File, format!("{own_name} line {number}")),
                    finding.at(place),
                )
            }
        }
    }
    tree.prepare(claims.iter().map(|(name, expected, _)| (name.as_str(), expected)));
    for (file, expected, (name, place)) in &claims {
        tree.settle(file, Claim::new(ClaimKind::File, name), expected, report, |finding| {
            finding.at(place.clone())
        });
    }
    if report.claims().is_empty() {
        report.add(
            Finding::new(Code::NothingChecked, "it lists no file")
                .with_help("Write the list again, after the files are in place."),
        );
    }

    let listed: HashSet<_> =
        claims.iter().flat_map(|(file, _, (name, _))| [file.as_str(), name]).collect();
    let is_excluded = |name: &str| {
        Path::new(name)
            .ancestors()
            .any(|part| !part.as_os_str().is_empty() && excluded.has(folder, &folder.join(part)))
    };
    // Another list, or a signature over one, cannot be in this one.
    let is_list = |name: &str| {
        let stem = [".asc", ".sig", ".minisig", ".gpg", ".pem"]
            .iter()
            .find_map(|ending| name.strip_suffix(ending))
            .unwrap_or(name);
        stem == own_name || NAMES.iter().any(|(known, _)| stem == *known)
    };
    report.extend(
        tree.findings().into_iter().filter(|finding| !finding.subject().is_some_and(is_excluded)),
    );
    let rest = tree
        .entries()
        .map(|(name, _)| name)
        .filter(|name| !listed.contains(name) && !is_list(name) && !is_excluded(name));
    tree.report_rest(rest, |_| Code::UncoveredFile, report);
    let files = claims.iter().filter(|(name, ..)| {
        matches!(tree.kind(name), Some(EntryKind::File(_))) && !is_excluded(name)
    });
    // A file inside a CASE or layout is no target by itself, but that folder is.
    let mut is_target = HashMap::new();
    let mut target_of = |file: &'_ str| {
        let mut folders = file.match_indices('/').filter_map(|(slash, _)| file.get(..slash));
        let marked = folders.find(|folder| {
            *is_target
                .entry(folder.to_string())
                .or_insert_with(|| is_marked(&path.with_file_name(folder), context))
        });
        path.with_file_name(marked.unwrap_or(file))
    };
    Ok(files.map(|(file, ..)| target_of(file)).collect())
}

fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'))
}

/// `HEX  NAME`, `HEX *NAME` or `SHA256 (NAME) = HEX`. A leading backslash says that the name has escapes.
fn parse(line: &str, named: Option<Algorithm>) -> Result<(Digest, String), Finding> {
    let (is_escaped, line) = line
        .trim_start()
        .strip_prefix('\\')
        .map_or((false, line.trim_start()), |rest| (true, rest));
    let gnu = line
        .split_once([' ', '\t'])
        .filter(|(hex, _)| hex.contains(':') || hex.bytes().all(|b| b.is_ascii_hexdigit()));
    let bsd = || {
        let (tag, rest) = line.split_once('(')?;
        let (name, hex) = rest.rsplit_once('=')?;
        Some((tag.trim(), name.trim_end().strip_suffix(')')?, hex.trim()))
    };
    let (digest, name) = match (gnu, bsd()) {
        (Some((digest, name)), _) if digest.contains(':') => {
            (digest.to_owned(), name.strip_prefix([' ', '*']).unwrap_or(name))
        }
        (Some((hex, name)), _) => {
            let by_length =
                Algorithm::ALL.iter().copied().find(|algorithm| algorithm.hex_len() == hex.len());
            let algorithm = named
                .or(by_length)
                .map_or(if hex.len() == 40 { "sha1" } else { "sha256" }, Algorithm::name);
            (format!("{algorithm}:{hex}"), name.strip_prefix([' ', '*']).unwrap_or(name))
        }
        (_, Some((tag, name, hex))) => {
            (format!("{}:{hex}", tag.to_lowercase().replace("sha2-", "sha")), name)
        }
        _ => {
            return Err(Finding::new(
                Code::DocumentMalformed,
                "it is neither `HEX  NAME` nor `SHA256 (NAME) = HEX`",
            ));
        }
    };
    let name = if is_escaped {
        name.split("\\\\")
            .map(|part| part.replace("\\n", "\n").replace("\\r", "\r"))
            .collect::<Vec<_>>()
            .join("\\")
    } else {
        name.into()
    };
    Ok((
        Digest::parse_relaxed(&digest).map_err(|error| Finding::bad_digest(&digest, &error))?,
        name,
    ))
}
