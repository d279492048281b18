//! Follows a name through links, without leaving its folder unless the user allows that.

use std::{
    ffi::OsString,
    fs,
    path::{Component, Path, PathBuf},
};

use digestry_report::Finding;

use super::{Disk, NodeKind, absent, not_a_file};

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
    pub file: PathBuf,
    /// Its size.
    pub size: u64,
    /// The links that led to it.
    pub links: Vec<PathBuf>,
}

impl Disk {
    /// Finds the file that a relative name leads to from `root`.
    pub fn resolve(&self, root: &Path, name: &Path, reach: Reach) -> Result<Resolved, Finding> {
        let (mut at, mut links, mut waiting) =
            (root.to_owned(), Vec::new(), parts_in_reverse(name));
        while let Some(part) = waiting.pop() {
            if part == ".." {
                at.pop();
                continue;
            }
            // On the way back into the root nothing outside it is listed.
            if !at.starts_with(root) {
                at.push(part);
                if root.starts_with(&at) {
                    continue;
                }
                return leave(root.join(name), links, reach);
            }
            let listing = self.list(&at)?;
            let node = listing.get(&part).ok_or_else(absent)?;
            match &node.kind {
                NodeKind::Folder => at.push(part),
                &NodeKind::File(size) if waiting.is_empty() => {
                    return Ok(Resolved { file: at.join(part), size, links });
                }
                NodeKind::File(_) => return Err(absent()),
                NodeKind::Link(_) if links.len() >= MOST_LINKS => {
                    return Err(not_a_file("a circle of links"));
                }
                NodeKind::Link(to) => {
                    links.push(at.join(part));
                    waiting.extend(parts_in_reverse(to));
                    if to.is_absolute() {
                        at = to.ancestors().last().unwrap_or(to).to_owned();
                    }
                }
                NodeKind::Special => return Err(not_a_file("a pipe or device")),
                NodeKind::Unreadable(why) => return Err(why.clone()),
            }
        }
        Err(not_a_file("a folder"))
    }
}

fn leave(path: PathBuf, links: Vec<PathBuf>, reach: Reach) -> Result<Resolved, Finding> {
    if reach == Reach::Inside {
        let help =
            "Put the file itself there, or pass --follow-links if you trust where the link leads.";
        return Err(not_a_file("a link out of the folder").with_help(help));
    }
    let file = fs::canonicalize(path).map_err(|_| absent())?;
    match file.metadata()? {
        found if found.is_file() => Ok(Resolved { size: found.len(), file, links }),
        _ => Err(not_a_file("a link to a folder, pipe or device")),
    }
}

fn parts_in_reverse(path: &Path) -> Vec<OsString> {
    let parts = path
        .components()
        .filter(|part| matches!(part, Component::Normal(_) | Component::ParentDir));
    parts.rev().map(|part| part.as_os_str().to_owned()).collect()
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::symlink;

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
        let disk = Disk::new(&Context::default(), []);
        let end = |name: &str, reach| {
            disk.resolve(&root, name.as_ref(), reach).map(|end| end.file).map_err(|why| why.code())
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
