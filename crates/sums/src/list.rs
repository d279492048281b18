//! A whole list: its entries, and the lines that should have been entries.

use std::{
    collections::{BTreeMap, HashSet},
    sync::OnceLock,
};

use digestry_canonical::{ClearSigned, decode_text, with_line_feeds};
use digestry_digest::{Limit, Limits};
use digestry_report::{Code, Finding, Location};

use crate::{
    Naming, Record, blocks,
    entry::Entry,
    line::{self, Line},
    naming::algorithm_in_name,
    token::{self, algorithm_of_tag},
};

/// The content of a list of sums.
#[derive(Debug, Default)]
pub struct List {
    pub(crate) name: String,
    pub(crate) entries: Vec<Entry>,
    /// The number of each line that looks like a damaged entry, and what is wrong with it.
    pub(crate) faults: Vec<(usize, Finding)>,
    /// Whether it has comments or titles, which no digest can be held against.
    pub has_prose: bool,
    /// Whether no title stands before its first entry.
    pub starts_with_entry: bool,
    /// Whether it carries an OpenPGP signature of its own.
    pub is_clear_signed: bool,
    /// The builder whose record it is, unless it is a list of lines.
    pub record: Option<Record>,
    text: String,
    /// The offset of each line. A place is wanted only for a finding, so this is filled then.
    line_starts: OnceLock<Vec<usize>>,
}

impl List {
    /// Reads the list in a file of this name.
    pub fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        // Old Windows tools write names in a code page, of which Latin-1 is the nearest guess.
        let text = decode_text(name, bytes)
            .unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect());
        let text = with_line_feeds(text);
        let lines = text.lines().filter(|line| !line.trim().is_empty()).count();
        limits.check(Limit::Entries, lines as u64)?;
        let mut list = Self { name: name.to_owned(), ..Self::default() };
        if let Some(record) = Record::by_name(name)
            && let Some(entries) = record.read(name, &text, limits)
        {
            list.entries = entries?;
            limits.check(Limit::Entries, list.entries.len() as u64)?;
            return Ok(Self { record: Some(record), has_prose: true, ..list });
        }
        // A vector that grows leaves its earlier copies with the allocator, which doubles the memory of a long list.
        list.entries.reserve_exact(lines);
        match ClearSigned::split(name, &text) {
            Some(signed) => {
                list.is_clear_signed = true;
                list.read_lines(signed.lines.iter().copied());
                list.faults.extend(
                    signed.fault.map(|fault| (fault.location().map_or(1, Location::line), fault)),
                );
            }
            // The base64 of a detached signature would pass for digests.
            None if text.trim_start().starts_with("-----BEGIN ") => list.has_prose = true,
            // OpenBSD's SHA256.sig has the two lines of a signature before its entries.
            None if text.starts_with("untrusted comment:") => {
                list.read_lines((1..).zip(text.lines()).skip(2));
                list.has_prose = true;
            }
            None => list.read_lines((1..).zip(text.lines())),
        }
        list.entries.shrink_to_fit();
        list.text = text.into_owned();
        Ok(list)
    }

    /// The list that some statements amount to, from the name and a digest of each subject.
    pub fn of_subjects(
        name: &str,
        subjects: impl IntoIterator<Item = (String, digestry_digest::Digest)>,
        limits: &Limits,
    ) -> Result<Self, Finding> {
        let named = subjects.into_iter().filter(|(name, _)| !name.is_empty());
        let entries: Vec<_> =
            named.map(|(name, digest)| Entry::new(vec![digest], name, 0)).collect();
        limits.check(Limit::Entries, entries.len() as u64)?;
        Ok(Self {
            name: name.to_owned(),
            entries,
            record: Some(Record::Provenance),
            has_prose: true,
            ..Self::default()
        })
    }

    /// The list that a Helm index amounts to, from each chart's file, its digest, and whether the file must be there.
    pub fn of_charts(
        name: &str,
        charts: impl IntoIterator<Item = (String, Option<digestry_digest::Digest>, bool)>,
    ) -> Self {
        let (mut entries, mut elsewhere) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for (file, digest, is_promised) in charts {
            if is_promised {
                entries.push(Entry::new(Vec::from_iter(digest), file, 0));
            } else {
                // Two absolute URLs may end in one name, and a local file may be either.
                elsewhere.entry(file).or_default().extend(digest);
            }
        }
        entries.extend(elsewhere.into_iter().map(|(file, digests)| Entry {
            may_lie_elsewhere: true,
            ..Entry::new(digests, file, 0)
        }));
        Self {
            name: name.to_owned(),
            entries,
            record: Some(Record::Helm),
            has_prose: true,
            ..Self::default()
        }
    }

    /// Empties all lines but these, on which a finding may be placed. The text of a long list is much of a run's memory.
    pub(crate) fn keep_only_lines(&mut self, numbers: impl Iterator<Item = u32>) {
        let wanted: HashSet<_> = numbers.collect();
        let mut kept = String::new();
        for (number, line) in
            (1..=wanted.iter().copied().max().unwrap_or(0)).zip(self.text.split('\n'))
        {
            if wanted.contains(&number) {
                kept.push_str(line);
            }
            kept.push('\n');
        }
        self.text = kept;
    }

    pub(crate) fn place_of(&self, entry: &Entry) -> Option<Location> {
        let starts = self.line_starts.get_or_init(|| {
            let after_newlines = self.text.match_indices('\n').map(|(newline, _)| newline + 1);
            [0].into_iter().chain(after_newlines).collect()
        });
        let number = entry.line as usize;
        let line = self.text.get(*starts.get(number.checked_sub(1)?)?..)?;
        Some(Location::line_start(&self.name, number, line.trim_start_matches('\u{feff}')))
    }

    /// The names of its entries.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| &*entry.name)
    }

    /// The name of each entry, with the digests that it may mean.
    pub fn digests(&self) -> impl Iterator<Item = (&str, &[digestry_digest::Digest])> {
        self.entries.iter().map(|entry| (&*entry.name, &*entry.digests))
    }

    /// Whether any entry records a digest.
    pub fn has_digests(&self) -> bool {
        self.entries.iter().any(|entry| !entry.digests.is_empty())
    }

    /// Whether any line looks like a damaged entry.
    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    fn read_lines<'a>(&mut self, lines: impl Iterator<Item = (usize, &'a str)>) {
        let by_name = algorithm_in_name(&self.name);
        let own_file = match Naming::of(&self.name) {
            Naming::Sidecar(file, _) => Some(file.to_owned()),
            _ => None,
        };
        let mut lines = lines.filter(|(_, line)| !line.trim().is_empty()).peekable();
        let mut by_comment = None;
        let mut name_first = Vec::new();
        let mut is_first = true;
        while let Some((number, text)) = lines.next() {
            // Lists that were joined with `cat` keep a byte order mark at each seam.
            let text = text.trim_start_matches('\u{feff}');
            if text.trim_start().starts_with(['#', ';']) {
                self.has_prose = true;
                by_comment = algorithm_in_comment(text);
                continue;
            }
            let named = by_comment.as_deref().or(by_name.as_deref());
            let parsed = line::parse_plainest(text, named)
                .map(Ok)
                .or_else(|| blocks::parse(text.trim_start(), &mut lines, named))
                .or_else(|| own_file.as_ref().and_then(|_| line::parse_labelled(text)))
                .unwrap_or_else(|| line::parse(text, named));
            if std::mem::take(&mut is_first) {
                self.starts_with_entry = matches!(parsed, Ok(Line::Entry(..)));
            }
            let mut fault = |why: Finding| {
                self.faults.push((number, why.at(Location::line_start(&self.name, number, text))))
            };
            match (parsed, &own_file) {
                (Ok(Line::Prose), _) => self.has_prose = true,
                (Ok(Line::Bare(digests)), Some(file)) => {
                    self.entries.push(Entry::new(digests, file.clone(), number))
                }
                (Ok(Line::Labelled { digests, label, word }), Some(file)) => {
                    let as_name_first =
                        token::parse(&word, named).ok().map(|digests| Box::new((label, digests)));
                    self.entries
                        .push(Entry { as_name_first, ..Entry::new(digests, file.clone(), number) });
                }
                // `sha256sum < FILE` writes a dash for the name.
                (Ok(Line::Entry(digests, name)), Some(file))
                    if matches!(name.trim(), "-" | "stdin") =>
                {
                    self.entries.push(Entry::new(digests, file.clone(), number));
                }
                (Ok(Line::Entry(digests, name)), _) => {
                    self.entries.push(Entry::new(digests, name, number))
                }
                (Ok(Line::NameFirst(digests, name)), _) => {
                    name_first.push((Entry::new(digests, name, number), text))
                }
                (Ok(Line::Bare(_) | Line::Labelled { .. }), None) => {
                    fault(Finding::new(
                        Code::DocumentMalformed,
                        "the digest has no file name after it",
                    ));
                }
                (Err(why), _) => fault(why),
            }
        }
        if self.entries.is_empty() {
            self.entries = name_first.into_iter().map(|(entry, _)| entry).collect();
            return;
        }
        for (entry, text) in name_first {
            let number = entry.line as usize;
            self.faults
                .push((number, line::damaged().at(Location::line_start(&self.name, number, text))));
        }
        self.faults.sort_by_key(|(number, _)| *number);
    }
}

/// Gentoo writes `# SHA512 HASH` above each line.
fn algorithm_in_comment(comment: &str) -> Option<String> {
    match comment.trim_start_matches(['#', ';', ' ']).split_whitespace().collect::<Vec<_>>()[..] {
        [tag, "HASH"] => algorithm_of_tag(tag),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The SHA-256 and SHA-1 of "abc", from FIPS 180-4.
    const SHA256: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    const SHA1: &str = "a9993e364706816aba3e25717850c26c9cd0d89d";
    /// As `gpg --print-md SHA256` prints the first.
    const GROUPS: &str =
        "BA7816BF 8F01CFEA 414140DE 5DAE2223 B00361A3 96177A9C B410FF61\n     F20015AD";

    /// Each entry as `NAME=ALGORITHM`, and then `!` for each damaged line.
    fn read(name: &str, form: &str) -> String {
        let text = form.replace("HEX", SHA256).replace("WEAK", SHA1).replace("GROUPS", GROUPS);
        let list = List::read(name, text.as_bytes(), &Limits::default()).unwrap();
        assert!(
            list.digests()
                .flat_map(|(_, digests)| digests)
                .all(|digest| digest.algorithm_name() != "sha256" || digest.encoded() == SHA256)
        );
        let entries = list.digests().map(|(name, digests)| {
            format!("{name}={}", digests.first().map_or("", |digest| digest.algorithm_name()))
        });
        Vec::from_iter(entries.chain(list.faults.iter().map(|_| "!".into()))).join(" ")
    }

    #[test]
    fn the_forms_of_other_tools_give_their_entries() {
        let wrong_letter = format!("app: {}", GROUPS.replace("8F01", "8FO1"));
        for (name, form, expected) in [
            ("app.sha256", "app: GROUPS", "app=sha256"),
            ("sums", "a long name:\nGROUPS\nb: GROUPS\n", "a long name=sha256 b=sha256"),
            ("sums", "app: SHA256 = GROUPS", "app=sha256"),
            ("app.sha256", "GROUPS", "app=sha256"),
            ("sums", "app: BA7816BF 8F01CFEA 414140DE 5DAE2223 B00361A3 96177A9C", "!"),
            ("sums", &wrong_letter, "!"),
            ("checksums", "my app  352441c2  WEAK  HEX", "my app=sha256"),
            (
                "sums",
                "CRC32 (app) = 352441c2\nTIGER (app) = WEAK\nSHA256 (app) = HEX",
                "app=crc32 app=tiger app=sha256",
            ),
            (
                "app.DIGESTS",
                "# WHIRLPOOL HASH\nHEXHEX  app\n# SHA256 HASH\nHEX  app",
                "app=whirlpool app=sha256",
            ),
            ("sha3-256.sum", "HEX *app", "app=sha3-256"),
            ("CHECKSUM.SHA256-FreeBSD-14", "SHA256 (app) = HEX", "app=sha256"),
            ("app_hashes.txt", "sha256   HEX\nsha3_256 HEX", "app=sha256 app=sha3-256"),
            ("sums", "Built: 2024 2025\nHEX  app", "app=sha256"),
            (
                "dist-manifest.json",
                r#"{"dist_version":"1","artifacts":{"a":{"checksums":{"sha256":"HEX"}},"b.sh":{}}}"#,
                "a=sha256 b.sh=",
            ),
            (
                "artifacts.json",
                r#"[{"name":"a_1","path":"dist/x/a","extra":{"Checksum":"sha256:HEX"}},{"path":"dist/b"}]"#,
                "x/a=sha256",
            ),
        ] {
            assert_eq!(read(name, form), expected, "{form}");
        }
    }
}
