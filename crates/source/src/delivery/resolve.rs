//! Follows a name through links, without leaving its folder unless the user allows that.

use std::{
    ffi::OsString,
    path::{Component, Path},
};

use digestry_report::Finding;

use super::table::{Delivery, FileKind, absent, not_a_file};
use crate::id::FileId;

const MOST_LINKS: usize = 40;

/// Where links may lead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reach {
    /// Only to paths inside the target.
    #[default]
    Inside,
    /// Anywhere on this machine.
    Anywhere,
}

/// The regular file at the end of a name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Resolved {
    /// The file.
    pub file: FileId,
    /// The links that led to it.
    pub links: Box<[FileId]>,
}

impl Delivery {
    /// Finds the file that a name leads to from `root`. Parts stand for a whole that is absent.
    ///
    /// Only `/` divides the name, and each part is looked up in the listing of its folder. So `C:x`, `NUL`, `a:stream` and
    /// `App.zip` mean on Windows just what they mean elsewhere.
    pub fn resolve(&self, root: FileId, name: &str, reach: Reach) -> Result<Resolved, Finding> {
        let end = self.follow(root, name, reach)?;
        if self.kind(end.file) == FileKind::Folder || end.file == root {
            return Err(not_a_file("a folder"));
        }
        Ok(end)
    }

    /// As `resolve`, but the name may also lead to a folder.
    pub fn follow(&self, root: FileId, name: &str, reach: Reach) -> Result<Resolved, Finding> {
        let parts = name.rsplit('/').filter(|part| !matches!(*part, "" | "."));
        let mut waiting: Vec<_> = parts.map(OsString::from).collect();
        let mut links = Vec::new();
        let mut at = root;
        // The way from `at` back down to the root, while a link has led above it. Nothing up there is listed.
        let mut way_back = Vec::new();
        while let Some(part) = waiting.pop() {
            if part == ".." {
                // Nobody knows where an archive would be unpacked, so no way leads out of one and back.
                if self.is_mounted(at) {
                    return Err(leads_out());
                }
                if at == root || !way_back.is_empty() {
                    way_back.extend(self.parent(at).and(Some(at)));
                }
                at = self.parent(at).unwrap_or(at);
                continue;
            }
            if let Some(next) = way_back.pop() {
                if self.raw_name(next) != part {
                    return self.leave(root, name, links, reach);
                }
                at = next;
                continue;
            }
            let found = self.step(at, &part, waiting.is_empty())?;
            match self.kind(found) {
                FileKind::Folder => at = found,
                FileKind::File(_) if waiting.is_empty() => {
                    return Ok(Resolved { file: found, links: links.into() });
                }
                FileKind::File(_) => return Err(absent()),
                FileKind::Link(_) if links.len() >= MOST_LINKS => {
                    return Err(not_a_file("a circle of links"));
                }
                FileKind::Link(to) => {
                    links.push(found);
                    waiting.extend(parts_in_reverse(&to));
                    if to.has_root() {
                        waiting.extend(self.ancestors(at).map(|_| OsString::from("..")));
                    }
                }
                FileKind::Special(what) => return Err(not_a_file(what)),
                FileKind::Unreadable(why) => return Err(why),
            }
        }
        if !way_back.is_empty() {
            return Err(leads_out());
        }
        Ok(Resolved { file: at, links: links.into() })
    }

    fn step(&self, folder: FileId, name: &OsString, is_last: bool) -> Result<FileId, Finding> {
        self.note_wanted(folder, name);
        if let Some(child) = self.child(folder, name) {
            return Ok(child);
        }
        self.children(folder)?;
        if !is_last {
            return Err(absent());
        }
        let joined = self.joined_in(folder);
        let found = joined.binary_search_by(|&whole| self.raw_name(whole).cmp(name));
        found.ok().and_then(|index| joined.get(index).copied()).ok_or_else(absent)
    }

    fn leave(
        &self,
        root: FileId,
        name: &str,
        links: Vec<FileId>,
        reach: Reach,
    ) -> Result<Resolved, Finding> {
        if reach == Reach::Inside {
            return Err(leads_out());
        }
        let file = self.beyond_links(root, name.as_ref()).ok_or_else(leads_out)?;
        match self.kind(file) {
            FileKind::File(_) => Ok(Resolved { file, links: links.into() }),
            FileKind::Unreadable(_) => Err(absent()),
            _ => Err(not_a_file("a link to a folder, pipe or device")),
        }
    }

    /// What a name leads to on this machine, through any links. The links of an archive lead nowhere outside it.
    pub fn beyond_links(&self, folder: FileId, name: &Path) -> Option<FileId> {
        if self.is_mounted(folder) || self.archive_of(folder).is_some() {
            return None;
        }
        // On Windows, joining `C:x` would leave the folder.
        let is_relative = name.components().all(|part| matches!(part, Component::Normal(_)));
        is_relative.then(|| self.at_path(&self.path(folder).join(name)))
    }
}

fn leads_out() -> Finding {
    let help =
        "Put the file itself there, or pass --follow-links if you trust where the link leads.";
    not_a_file("a link out of the folder").with_help(help)
}

fn parts_in_reverse(path: &Path) -> Vec<OsString> {
    // The drive of a link on Windows is kept as a part, which no folder has.
    let parts =
        path.components().filter(|part| !matches!(part, Component::RootDir | Component::CurDir));
    parts.rev().map(|part| part.as_os_str().to_owned()).collect()
}

#[cfg(all(test, unix))]
mod tests {
    use std::{fs, os::unix::fs::symlink};

    use digestry_report::Code;

    use super::*;
    use crate::Context;

    #[test]
    fn links_are_followed_only_inside_the_root() {
        let scratch = tempfile::tempdir().unwrap();
        let top = scratch.path().canonicalize().unwrap();
        let root = top.join("root");
        fs::create_dir_all(root.join("1.0")).unwrap();
        fs::write(root.join("1.0/app"), "app").unwrap();
        fs::write(top.join("secret"), "secret").unwrap();
        for (link, to) in [
            ("current", "1.0"),
            ("back", "../root/1.0/app"),
            ("out", "1.0/../../secret"),
            ("loop", "loop"),
        ] {
            symlink(to, root.join(link)).unwrap();
        }
        symlink(root.join("1.0/app"), root.join("absolute")).unwrap();
        let delivery = Delivery::new(&Context::default());
        let end = |name: &str, reach| {
            let resolved = delivery.resolve(delivery.at_path(&root), name, reach);
            resolved.map(|end| delivery.path(end.file)).map_err(|why| why.code())
        };
        for name in ["1.0/app", "current/app", "back", "absolute"] {
            assert_eq!(end(name, Reach::Inside), Ok(root.join("1.0/app")), "{name}");
        }
        for name in ["out", "loop", "current"] {
            assert_eq!(end(name, Reach::Inside), Err(Code::NotAFile), "{name}");
        }
        assert_eq!(end("1.0/app/below", Reach::Inside), Err(Code::ContentMissing));
        assert_eq!(end("out", Reach::Anywhere), Ok(top.join("secret")));
    }
}
