//! Files that were cut into numbered parts, as `split` and Hauler write them.
//!
//! Parts are told by their names alone, because a later part may start with any bytes.

use std::{collections::BTreeMap, sync::Arc};

use digestry_report::{Code, Finding};

use super::table::{Delivery, FileKind, Holder, Record};
use crate::{id::FileId, shape::Shape};

/// How the parts of one set are named.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Scheme {
    whole: String,
    /// What stands between the name of the whole and the counter, such as `.part-`.
    infix: String,
    counter: Counter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Counter {
    /// `aa`, `ab`, …, of this width.
    Letters(usize),
    /// Hauler's counter grows past its three digits, so widths from three on are one scheme.
    Digits(usize),
}

impl Scheme {
    /// The scheme that a name follows, and the number in it.
    fn of(name: &str) -> Option<(Self, u64)> {
        let (whole, ending) = name.rsplit_once('.')?;
        let infix =
            ["part-", "part_", "part", ""].into_iter().find(|infix| ending.starts_with(infix))?;
        let counter = ending.strip_prefix(infix)?;
        if whole.is_empty() || !(2..=8).contains(&counter.len()) {
            return None;
        }
        let (kind, number) = if counter.bytes().all(|byte| byte.is_ascii_digit()) {
            (Counter::Digits(counter.len().min(3)), counter.parse().ok()?)
        } else if counter.bytes().all(|byte| byte.is_ascii_lowercase()) {
            let number =
                counter.bytes().fold(0, |number, letter| number * 26 + u64::from(letter - b'a'));
            (Counter::Letters(counter.len()), number)
        } else {
            return None;
        };
        Some((Self { whole: whole.into(), infix: format!(".{infix}"), counter: kind }, number))
    }

    fn name_of(&self, number: u64) -> String {
        let counter = match self.counter {
            Counter::Digits(width) => format!("{number:0width$}"),
            Counter::Letters(width) => {
                let letter = |place: usize| {
                    char::from(b'a' + (number / 26_u64.pow(place as u32) % 26) as u8)
                };
                (0..width).rev().map(letter).collect()
            }
        };
        format!("{}{}{counter}", self.whole, self.infix)
    }
}

/// The numbers that belong to a set, and the one that the set starts with. `None` if the names are no set.
fn select(scheme: &Scheme, mut numbers: Vec<u64>) -> Option<(Vec<u64>, u64)> {
    if let Counter::Letters(_) = scheme.counter {
        // `app.tar.gz` beside `app.tar.aa` is no part, unless the set is long enough to come near `gz`.
        let plausible = numbers.len() as u64 + 26;
        numbers.retain(|&number| number < plausible);
    }
    let lowest = *numbers.first()?;
    let start = match scheme.counter {
        Counter::Digits(3) if lowest > 0 => 1,
        Counter::Digits(_)
            if lowest == 1 && numbers.len() > 1 && Shape::promised_by(&scheme.whole).is_none() =>
        {
            1
        }
        _ => 0,
    };
    // Without its first part, only the name of the whole shows that this is a set.
    let is_set = lowest == start || Shape::promised_by(&scheme.whole).is_some() && lowest < 1000;
    is_set.then_some((numbers, start))
}

impl Delivery {
    /// The files that the parts in a folder join to. A set with a gap is a file that cannot be read.
    pub fn joined_in(&self, folder: FileId) -> Arc<[FileId]> {
        self.0.joined.get(folder, || {
            let mut sets = BTreeMap::<Scheme, BTreeMap<u64, FileId>>::new();
            for &file in self.children(folder).iter().flat_map(|children| children.iter()) {
                if let Some((scheme, number)) = Scheme::of(&self.name(file))
                    && self.size(file).is_some()
                {
                    sets.entry(scheme).or_default().insert(number, file);
                }
            }
            sets.into_iter()
                .filter_map(|(scheme, parts)| self.join(folder, &scheme, parts))
                .collect()
        })
    }

    fn join(
        &self,
        folder: FileId,
        scheme: &Scheme,
        mut parts: BTreeMap<u64, FileId>,
    ) -> Option<FileId> {
        if parts.get(&0).is_some_and(|&first| self.is_header(first)) {
            parts.remove(&0);
        }
        let (numbers, mut start) = select(scheme, parts.keys().copied().collect())?;
        let files: Box<[_]> =
            numbers.iter().filter_map(|number| parts.get(number).copied()).collect();
        // `split --numeric-suffixes=1` starts at 01, and then that part starts the archive.
        if matches!(scheme.counter, Counter::Digits(_))
            && numbers.first() == Some(&1)
            && self.starts_archive(&files)
        {
            start = 1;
        }
        let gap = (start..).zip(&numbers).find(|(expected, found)| expected != *found);
        let kind = match gap {
            None => FileKind::File(files.iter().filter_map(|&part| self.size(part)).sum()),
            Some((absent, _)) => FileKind::Unreadable(
                Finding::new(Code::ContentMissing, "this part of the set is absent")
                    .about(scheme.name_of(absent))
                    .with_help(
                        "Put every part into one folder, under the name that it was written with.",
                    ),
            ),
        };
        Some(self.add(Record::new(Some(folder), &scheme.whole, kind, Holder::Parts(files))))
    }

    /// Zarf's `part000` describes the set, and holds none of its bytes.
    fn is_header(&self, file: FileId) -> bool {
        self.name(file).ends_with("000")
            && self.size(file) < Some(1024)
            && self.read(file).is_ok_and(|text| text.starts_with(b"{\""))
    }

    /// The file in which Zarf describes the parts that a file was joined from.
    pub fn header_of(&self, whole: FileId) -> Option<FileId> {
        let (scheme, _) = Scheme::of(&self.name(*self.parts_of(whole).first()?))?;
        self.child(self.parent(whole)?, scheme.name_of(0)).filter(|&first| self.is_header(first))
    }

    fn starts_archive(&self, parts: &[FileId]) -> bool {
        parts.first().is_some_and(|&first| matches!(self.shape(first), Ok(Shape::Tar | Shape::Zip)))
    }

    /// The parts of a file that was joined from them, or none.
    pub fn parts_of(&self, file: FileId) -> Vec<FileId> {
        match &self.record(file).holder {
            Holder::Parts(parts) => parts.to_vec(),
            _ => Vec::new(),
        }
    }

    /// The archive that a file is a part of. Numbered files that join to no archive, such as logs, are no parts.
    pub fn archive_with_part(&self, part: FileId) -> Option<FileId> {
        let (scheme, _) = Scheme::of(&self.name(part))?;
        // Any short ending reads as a counter, and this spares most folders the search for sets.
        if matches!(scheme.counter, Counter::Letters(_))
            && Shape::promised_by(&scheme.whole).is_none()
        {
            self.child(self.parent(part)?, scheme.name_of(0))?;
        }
        let sets = self.joined_in(self.parent(part)?);
        let first = sets.partition_point(|&whole| self.name(whole) < scheme.whole);
        let of_that_name = sets
            .get(first..)?
            .iter()
            .copied()
            .take_while(|&whole| self.name(whole) == scheme.whole);
        let (whole, parts) = of_that_name
            .map(|whole| (whole, self.parts_of(whole)))
            .find(|(whole, parts)| parts.contains(&part) || self.header_of(*whole) == Some(part))?;
        let lost_its_start =
            self.size(whole).is_none() && Shape::promised_by(&scheme.whole).is_some();
        let starts_archive =
            self.starts_archive(&parts) || matches!(self.shape(whole), Ok(Shape::Tar | Shape::Zip));
        (starts_archive || lost_its_start).then_some(whole)
    }
}

#[cfg(test)]
mod tests {
    use digestry_testkit::Files;

    use super::*;
    use crate::context::Context;

    /// Each set among these names, as `WHOLE=CONTENT` or as the part that it lacks. A part's content is its last letter.
    fn sets(names: &str) -> String {
        let folder = tempfile::tempdir().unwrap();
        for name in names.split(' ') {
            Files::one(name, name.split_at(name.len() - 1).1).write(folder.path());
        }
        let delivery = Delivery::new(&Context::default());
        let describe = |&whole: &FileId| match delivery.read(whole) {
            Ok(bytes) => format!("{}={}", delivery.name(whole), bytes.escape_ascii()),
            Err(why) => format!("lacks {}", why.subject().unwrap()),
        };
        Vec::from_iter(delivery.joined_in(delivery.at_path(folder.path())).iter().map(describe))
            .join(" ")
    }

    #[test]
    fn parts_join_in_order_and_a_gap_is_named() {
        for (names, expected) in [
            ("x.aa x.ab x.ac", "x=abc"),
            ("x.part-aa x.part-ab y.partaa", "x=ab y=a"),
            ("x.00 x.01 y.part00 y.part01", "x=01 y=01"),
            ("x.tar.zst.001 x.tar.zst.002", "x.tar.zst=12"),
            ("x.tar.aa x.tar.ab x.tar.gz x.tar.sig", "x.tar=ab"),
            ("x.aa x.ac", "lacks x.ab"),
            ("x.tgz.ab x.tgz.ac", "lacks x.tgz.aa"),
            ("x.001 x.003", "lacks x.002"),
            ("name_0.tar.zst mirror_000001.tar x.tar.gz notes.md app.1.27", ""),
        ] {
            assert_eq!(sets(names), expected, "{names}");
        }
    }
}
