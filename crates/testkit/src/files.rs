use std::{collections::BTreeMap, fs, io::Write, path::Path};

use flate2::{Compression, write::GzEncoder};
use tar::{EntryType, Header};

/// Files in memory, by their paths.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Files(pub BTreeMap<String, Vec<u8>>);

impl Files {
    /// One file.
    pub fn one(path: &str, content: impl AsRef<[u8]>) -> Self {
        Self::default().with(path, content)
    }

    /// Every file below a folder.
    pub fn read(folder: &Path) -> Self {
        fs::read_dir(folder).unwrap().map(Result::unwrap).fold(Self::default(), |files, entry| {
            let name = entry.file_name().into_string().unwrap();
            match entry.file_type().unwrap().is_dir() {
                true => files.and(Self::read(&entry.path()).below(&name)),
                false => files.with(&name, fs::read(entry.path()).unwrap()),
            }
        })
    }

    /// The content of a file.
    pub fn get(&self, path: &str) -> &[u8] {
        self.0.get(path).unwrap_or_else(|| panic!("there is no {path}"))
    }

    /// The content of a text file.
    pub fn text(&self, path: &str) -> &str {
        str::from_utf8(self.get(path)).unwrap()
    }

    /// Adds or replaces a file.
    pub fn with(mut self, path: &str, content: impl AsRef<[u8]>) -> Self {
        self.0.insert(path.into(), content.as_ref().into());
        self
    }

    /// Removes a file.
    pub fn without(mut self, path: &str) -> Self {
        assert!(self.0.remove(path).is_some(), "there is no {path}");
        self
    }

    /// Changes a file's bytes.
    pub fn edit(mut self, path: &str, change: impl FnOnce(&mut Vec<u8>)) -> Self {
        change(self.0.get_mut(path).unwrap_or_else(|| panic!("there is no {path}")));
        self
    }

    /// Replaces the first occurrence of some text in a file.
    pub fn replace(self, path: &str, old: &str, new: &str) -> Self {
        assert!(self.text(path).contains(old), "{path} has no {old}");
        let text = self.text(path).replacen(old, new, 1);
        self.with(path, text)
    }

    /// Changes one bit in the middle of a file.
    pub fn flip(self, path: &str) -> Self {
        let middle = self.get(path).len() / 2;
        self.edit(path, |bytes| bytes[middle] ^= 1)
    }

    /// The list that `sha256sum` would write for the files.
    pub fn sums(&self) -> String {
        self.0
            .iter()
            .map(|(name, content)| format!("{}  {name}\n", crate::sha256_hex(content)))
            .collect()
    }

    /// Adds a SHA256SUMS of all the files.
    pub fn with_sums(self) -> Self {
        let sums = self.sums();
        self.with("SHA256SUMS", sums)
    }

    /// Adds other files.
    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// Moves every file into a folder.
    pub fn below(self, folder: &str) -> Self {
        Self(
            self.0
                .into_iter()
                .map(|(path, content)| (format!("{folder}/{path}"), content))
                .collect(),
        )
    }

    /// Writes the files into a folder.
    pub fn write(&self, folder: &Path) {
        for (path, content) in &self.0 {
            fs::create_dir_all(folder.join(path).parent().unwrap()).unwrap();
            fs::write(folder.join(path), content).unwrap();
        }
    }

    /// The files as the start of a tar, to which more can be added.
    pub fn entries(&self) -> Tar {
        self.0.iter().fold(Tar::default(), |tar, (path, content)| tar.file(path, content))
    }

    /// The files as a tar.
    pub fn tar(&self) -> Vec<u8> {
        self.entries().finish()
    }

    /// The files as a gzip tar.
    pub fn tgz(&self) -> Vec<u8> {
        gzip(self.tar())
    }
}

/// A tar that takes any name and entry, also those that a careful writer would refuse.
#[derive(Default)]
pub struct Tar(pub Vec<u8>);

impl Tar {
    /// Adds a regular file.
    pub fn file(self, path: impl AsRef<[u8]>, content: impl AsRef<[u8]>) -> Self {
        self.entry(b'0', path, "", content)
    }

    /// Adds a symbolic link.
    pub fn link(self, path: &str, target: &str) -> Self {
        self.entry(b'2', path, target, "")
    }

    /// Adds a pax header with one record, for the next entry.
    pub fn pax(self, key: &str, value: &str) -> Self {
        let rest = format!(" {key}={value}\n");
        let length =
            (rest.len()..).find(|length| length.to_string().len() + rest.len() == *length).unwrap();
        self.entry(b'x', "pax", "", format!("{length}{rest}"))
    }

    /// Adds an entry of any type, given as its flag in the header.
    pub fn entry(
        mut self,
        flag: u8,
        path: impl AsRef<[u8]>,
        link: &str,
        content: impl AsRef<[u8]>,
    ) -> Self {
        let (path, content) = (path.as_ref(), content.as_ref());
        if path.len() > 100 {
            self = self.entry(b'L', "././@LongLink", "", [path, b"\0"].concat());
        }
        let mut header = Header::new_gnu();
        header.as_old_mut().name.iter_mut().zip(path).for_each(|(to, from)| *to = *from);
        header.set_link_name_literal(link).unwrap();
        header.set_entry_type(EntryType::new(flag));
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        header.set_mtime(0);
        header.set_uid(0);
        header.set_gid(0);
        header.set_cksum();
        self.0.extend_from_slice(header.as_bytes());
        self.0.extend_from_slice(content);
        self.0.resize(self.0.len().next_multiple_of(512), 0);
        self
    }

    /// Ends the tar.
    pub fn finish(mut self) -> Vec<u8> {
        self.0.extend([0; 1024]);
        self.0
    }
}

/// Compresses with gzip.
pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// Compresses with Zstandard.
pub fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    // Level 1 gives the same bytes with and without the compressors that `.cargo/config.toml` leaves out.
    zstd::encode_all(bytes.as_ref(), 1).unwrap()
}
