//! The file of `--journal`: one line for each reading of a blob in a registry. `docs/mirrors.md` has its format.

use std::{
    collections::{HashMap, HashSet},
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write},
    path::Path,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use chrono::{DateTime, SecondsFormat, Utc};
use digestry_digest::{Algorithm, Digest, Measurement};
use digestry_report::{Code, Finding};
use digestry_source::{Compression, Scan};

const HEADER: &str = "digestry-journal 1\n";
const DEFAULT_MAX_AGE: Duration = Duration::from_secs(24 * 60 * 60);
/// No entry is near this long.
const LONGEST_LINE: u64 = 4096;

/// The host and path of a repository, and the digest of a blob in it.
type Key = (String, Digest);

/// A blob that was read and had its digest.
#[derive(Clone, Debug, PartialEq)]
struct Verified {
    time: DateTime<Utc>,
    size: u64,
    head: [u8; 8],
    /// The digest and size of the blob uncompressed, if that was read.
    unpacked: Option<(Digest, u64)>,
}

/// The blobs that earlier runs verified, and the file to which this run adds its own.
pub struct Journal {
    /// What earlier runs verified recently enough. This run's own entries are not taken from here.
    earlier: HashMap<Key, Verified>,
    writer: Mutex<Writer>,
}

struct Writer {
    file: File,
    /// Each entry of this run without its time, so that a blob which many images share is written once.
    written: HashSet<String>,
    trouble: Option<String>,
}

fn as_written(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// Eight digits that show whether a line is still as it was written.
fn check_digits(entry: &str) -> String {
    Algorithm::Sha256.digest(entry.as_bytes()).encoded().chars().take(8).collect()
}

fn parse(line: &[u8]) -> Option<(Key, Option<Verified>)> {
    let (entry, _) = str::from_utf8(line)
        .ok()?
        .trim_end()
        .rsplit_once(' ')
        .filter(|(entry, digits)| check_digits(entry) == *digits)?;
    let words: Vec<_> = entry.split(' ').collect();
    let [time, outcome, host, path, digest, rest @ ..] = words.as_slice() else { return None };
    let key = (format!("{host}/{path}"), digest.parse().ok()?);
    let verified = |size: &str, head: &str, unpacked| {
        Some(Verified {
            time: time.parse().ok()?,
            size: size.parse().ok()?,
            head: u64::from_str_radix(head, 16).ok()?.to_be_bytes(),
            unpacked,
        })
    };
    match (*outcome, rest) {
        ("failed", []) => Some((key, None)),
        ("verified", [size, head]) => Some((key, Some(verified(size, head, None)?))),
        ("verified", [size, head, diff_id, diff_size]) => Some((
            key,
            Some(verified(size, head, Some((diff_id.parse().ok()?, diff_size.parse().ok()?)))?),
        )),
        _ => None,
    }
}

/// The newest entry of each blob. A damaged line may have recorded a failure, so it voids all before it.
fn read_entries(content: impl Read) -> io::Result<HashMap<Key, Verified>> {
    let (mut content, mut entries, mut line) =
        (BufReader::new(content), HashMap::new(), Vec::new());
    while (&mut content).take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
        let is_torn = !line.ends_with(b"\n") && content.fill_buf()?.is_empty();
        match parse(&line) {
            _ if is_torn => {}
            Some((key, Some(verified))) => _ = entries.insert(key, verified),
            Some((key, None)) => _ = entries.remove(&key),
            None => entries.clear(),
        }
        line.clear();
    }
    Ok(entries)
}

impl Journal {
    /// Opens or starts a journal. Entries older than `max_age` do not count.
    pub fn open(path: &Path, max_age: Option<Duration>) -> io::Result<Self> {
        // Windows neither locks nor shortens a file that is only open for appending. Each writer seeks the end under the lock.
        let mut file =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::other("a journal must be a plain file"));
        }
        file.lock()?;
        let mut start = Vec::new();
        BufReader::new((&file).take(64)).read_until(b'\n', &mut start)?;
        if start.len() < HEADER.len() && HEADER.as_bytes().starts_with(&start) {
            file.seek(SeekFrom::End(0))?;
            file.write_all(HEADER.as_bytes().get(start.len()..).unwrap_or_default())?;
        } else if start.trim_ascii_end() != HEADER.trim_end().as_bytes() {
            let why = if start.starts_with(b"digestry-journal ") {
                "this journal has a format version that only a later digestry reads"
            } else {
                "this file is not a journal"
            };
            return Err(io::Error::other(format!("{why}, so it was left as it is")));
        }
        file.seek(SeekFrom::Start(start.len().max(HEADER.len()) as u64))?;
        let mut earlier = read_entries(&file)?;
        unlock(&file);
        let (now, max_age) = (Utc::now(), max_age.unwrap_or(DEFAULT_MAX_AGE));
        // The age of an entry from the future is negative, and no duration.
        earlier.retain(|_, verified| (now - verified.time).to_std().is_ok_and(|age| age < max_age));
        Ok(Self {
            earlier,
            writer: Mutex::new(Writer { file, written: HashSet::new(), trouble: None }),
        })
    }

    /// What an earlier run found a blob to be, and when.
    pub fn recall(&self, repository: &str, digest: &Digest) -> Option<(Scan, String)> {
        let Verified { time, size, head, unpacked } =
            self.earlier.get(&(repository.to_owned(), digest.clone()))?.clone();
        let unpacked = unpacked.map(|(diff_id, size)| Measurement::recalled(size, vec![diff_id]));
        Some((
            Scan::recalled(Measurement::recalled(size, vec![digest.clone()]), head, unpacked),
            as_written(time),
        ))
    }

    /// Records a blob as verified with this scan, or else as failed or absent.
    pub fn record(&self, repository: &str, digest: &Digest, scan: Option<&Scan>) {
        let place = format!("{} {digest}", repository.replacen('/', " ", 1));
        let entry = match scan
            .filter(|scan| scan.unpacked().is_none_or(|unpacked| unpacked.is_ok()))
        {
            None => format!("failed {place}"),
            Some(scan) => {
                let unpacked = scan
                    .unpacked()
                    .and_then(Result::ok)
                    .filter(|_| scan.compression() != Compression::None);
                let diff_id = unpacked.and_then(|unpacked| {
                    Some(format!(" {} {}", unpacked.digest(Algorithm::Sha256)?, unpacked.size()))
                });
                format!(
                    "verified {place} {} {:016x}{}",
                    scan.raw().size(),
                    u64::from_be_bytes(*scan.head()),
                    diff_id.unwrap_or_default()
                )
            }
        };
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        if writer.written.insert(entry.clone()) {
            let entry = format!("{} {entry}", as_written(Utc::now()));
            let appended = append(&mut writer.file, &format!("{entry} {}\n", check_digits(&entry)));
            writer.trouble =
                writer.trouble.take().or(appended.err().map(|error| error.to_string()));
        }
    }

    /// A failure that was not recorded could let a later run trust an older entry, so the user must hear of it.
    pub fn trouble(&self) -> Option<Finding> {
        let why = self.writer.lock().unwrap_or_else(PoisonError::into_inner).trouble.clone()?;
        Some(
            Finding::new(Code::Unreadable, format!("the journal could not be written: {why}"))
                .about("--journal")
                .with_help("Make room on the disk, delete the journal, and run again."),
        )
    }
}

/// Appends a line under the file's lock, after dropping a last line that another run's kill tore.
fn append(file: &mut File, line: &str) -> io::Result<()> {
    file.lock()?;
    let mut write = || {
        let (length, mut tail) = (file.metadata()?.len(), Vec::new());
        let start = file.seek(SeekFrom::Start(length.saturating_sub(LONGEST_LINE)))?;
        file.read_to_end(&mut tail)?;
        match tail.iter().rposition(|&byte| byte == b'\n').map(|last| start + last as u64 + 1) {
            Some(end) if end < length => file.set_len(end)?,
            Some(_) => {}
            None => file.write_all(b"\n")?,
        }
        file.seek(SeekFrom::End(0))?;
        file.write_all(line.as_bytes())
    };
    let written = write();
    unlock(file);
    written
}

/// Wine releases the lock and then reports an error. A lock that did stay would only make other runs wait until this one ends.
fn unlock(file: &File) {
    _ = file.unlock();
}

/// Reads any bytes as entries.
#[cfg(fuzzing)]
pub fn fuzz_journal(bytes: &[u8]) {
    let signed: String = String::from_utf8_lossy(bytes)
        .lines()
        .map(|entry| format!("{entry} {}\n", check_digits(entry)))
        .collect();
    for content in [bytes, signed.as_bytes()] {
        assert!(read_entries(content).is_ok_and(
            |entries| entries.len() <= content.iter().filter(|&&byte| byte == b'\n').count()
        ));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(time: &str, outcome: &str, blob: &str) -> String {
        let rest = if outcome == "verified" { " 3 0000000000000000" } else { "" };
        let entry = format!(
            "{time} {outcome} r.example app {}{rest}",
            Algorithm::Sha256.digest(blob.as_bytes())
        );
        format!("{entry} {}\n", check_digits(&entry))
    }

    /// The blobs of "a", "b" and "c" that a journal with these lines vouches for.
    fn recalled(lines: &[&str]) -> String {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("journal");
        std::fs::write(&path, [&[HEADER], lines].concat().concat()).unwrap();
        // What is appended after a torn line must not turn that line into damage.
        Journal::open(&path, None).unwrap().record(
            "r.example/other",
            &Algorithm::Sha256.digest(b""),
            None,
        );
        let journal = Journal::open(&path, None).unwrap();
        ["a", "b", "c"]
            .into_iter()
            .filter(|blob| {
                journal
                    .recall("r.example/app", &Algorithm::Sha256.digest(blob.as_bytes()))
                    .is_some()
            })
            .collect()
    }

    #[test]
    fn the_newest_entry_wins_and_damage_voids_what_came_before() {
        let now = as_written(Utc::now());
        let [a, b, c] = ["a", "b", "c"].map(|blob| line(&now, "verified", blob));
        assert_eq!(recalled(&[&a, &b, &c]), "abc");
        assert_eq!(recalled(&[&a, &b, &line(&now, "failed", "a")]), "b");
        assert_eq!(recalled(&[&a, &b, c.trim_end()]), "ab");
        assert_eq!(recalled(&[&a, &b.replace(" 3 ", " 4 "), &c]), "c");
        assert_eq!(
            recalled(&[
                &line("2001-01-01T00:00:00Z", "verified", "a"),
                &b,
                &line("2999-01-01T00:00:00Z", "verified", "b"),
                &c
            ]),
            "c"
        );
    }
}
