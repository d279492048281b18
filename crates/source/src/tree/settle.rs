//! Settles a claim on a file of a tree, for every checker whose documents list files.

use std::{collections::BTreeMap, sync::Arc};

use digestry_digest::{Expected, Measurement};
use digestry_report::{Claim, Code, Finding, Status, TargetReport, count};

use crate::{EntryKind, Plan, Tree};

/// Only text of a size that people edit is worth a second look.
const LARGEST_TEXT: u64 = 1 << 20;
/// A document can name one file a hundred thousand times.
const MOST_SECOND_LOOKS: usize = 100;

impl Tree {
    /// Reads files on all threads, so that settling their claims in order finds them measured.
    pub fn prepare<'a>(&self, files: impl IntoIterator<Item = (&'a str, &'a Expected)>) {
        if self.is_archive() {
            return;
        }
        let files: Vec<_> = files.into_iter().inspect(|(name, _)| self.announce(name)).collect();
        self.context().map_largest_first(
            &files,
            |(name, _)| if let Some(&EntryKind::File(size)) = self.kind(name) { size } else { 0 },
            |(name, expected)| _ = self.scan(name, &Plan::default().checking([expected.digest()])),
        );
    }

    /// Settles a claim whose subject is a file. `explain` adds the place and help to a finding.
    pub fn settle(
        &self,
        name: &str,
        claim: Claim,
        expected: &Expected,
        report: &mut TargetReport,
        explain: impl FnOnce(Finding) -> Finding,
    ) -> Status {
        let scan = self.scan(name, &Plan::default().checking([expected.digest()]));
        let looks_again = report.findings().len() < MOST_SECOND_LOOKS;
        report.settle(claim, expected, scan.as_ref().map(|scan| scan.raw()), |finding| {
            let finding = explain(finding);
            match self.kind(name) {
                Some(&EntryKind::File(size)) if looks_again => {
                    explain_line_ends(finding, expected, size, || self.read_if_at_hand(name))
                }
                _ => finding,
            }
        })
    }

    /// Reports files that no claim covers, and all that lies outside this view, as uncovered under
    /// the code that `code_for` gives. What macOS left behind is one note.
    pub fn report_rest<'a>(
        &self,
        names: impl Iterator<Item = &'a str>,
        code_for: impl Fn(&str) -> Code,
        report: &mut TargetReport,
    ) {
        let (mut litter, mut uncovered) = (0, BTreeMap::<Code, Vec<String>>::new());
        let (whole, outside) = self.outside();
        let inside = names.map(|name| (self.is_litter(name), name.to_owned()));
        for (is_litter, name) in
            inside.chain(outside.iter().map(|name| (whole.is_litter(name), self.relative(name))))
        {
            if is_litter {
                litter += 1
            } else {
                uncovered.entry(code_for(&name)).or_default().push(name)
            }
        }
        uncovered.into_iter().for_each(|(code, names)| report.add_uncovered(code, names));
        if litter > 0 {
            report.add(litter_note(litter));
        }
    }
}

/// The one note about the files that macOS left behind.
pub fn litter_note(files: usize) -> Finding {
    Finding::new(Code::Litter, format!("left out {} that macOS added", count(files, "file")))
}

/// Gives a mismatch its own help, if other line ends would make the text match.
pub fn explain_line_ends(
    finding: Finding,
    expected: &Expected,
    size: u64,
    content: impl FnOnce() -> Option<Arc<Vec<u8>>>,
) -> Finding {
    let may_be_text = finding.code() == Code::DigestMismatch && size <= LARGEST_TEXT;
    match may_be_text.then(content).flatten().and_then(|bytes| matching_line_ends(&bytes, expected)) {
        Some(ends) => finding.with_help(format!("The file would match with {ends} line ends, so an editor or Git's core.autocrlf probably changed them. Convert them back, or get the file again.")),
        None => finding,
    }
}

fn matching_line_ends(bytes: &[u8], expected: &Expected) -> Option<&'static str> {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    [("LF", "\n"), ("CRLF", "\r\n")].into_iter().find_map(|(called, end)| {
        let mut converted = Vec::with_capacity(bytes.len());
        for line in lines.clone() {
            let text = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n"));
            converted.extend_from_slice(text.unwrap_or(line));
            converted.extend_from_slice(text.map_or(b"", |_| end.as_bytes()));
        }
        let measured = Measurement::of(&converted, &[expected.digest().algorithm().ok()?]);
        expected.check(&measured).is_ok().then_some(called)
    })
}
