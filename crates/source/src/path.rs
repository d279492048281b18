//! The one rule for names that come from an archive or a document.

use std::fmt::Write;

use digestry_report::{Code, Finding, quote};

/// A name without `.` parts and doubled slashes, or an error if it could leave its root.
///
/// Backslashes count as separators for that, because Windows would unpack them so.
pub fn clean_path(name: &str) -> Result<String, Finding> {
    let is_absolute = matches!(name.as_bytes(), [b'/' | b'\\', ..] | [_, b':', b'/' | b'\\', ..]);
    if is_absolute || name.split(['/', '\\']).any(|part| part == "..") || name.contains('\0') {
        return Err(leaves_root(name));
    }
    Ok(name.split('/').filter(|part| !matches!(*part, "" | ".")).collect::<Vec<_>>().join("/"))
}

/// The clean name of `relative`, seen from `folder`, or an error if it could leave the root.
pub fn join_path(folder: &str, relative: &str) -> Result<String, Finding> {
    let folder = clean_path(folder)?;
    let mut parts: Vec<_> = folder.split_terminator('/').collect();
    let mut rest = relative.trim_start_matches("./");
    // Only leading `..` is resolved: a later one could climb out of a linked folder.
    while let Some(below) = rest.strip_prefix("../").or((rest == "..").then_some("")) {
        parts.pop().ok_or_else(|| leaves_root(relative))?;
        rest = below;
    }
    let rest = clean_path(rest)?;
    parts.extend(rest.split_terminator('/'));
    Ok(parts.join("/"))
}

/// What follows the last `/` or `\` of a name.
pub fn last_component(name: &str) -> &str {
    name.rsplit(['/', '\\']).next().unwrap_or(name)
}

/// The name that a symbolic link leads to, unless that is outside the root.
pub(crate) fn link_target(link: &str, target: &str) -> Option<String> {
    join_path(link.rsplit_once('/').map_or("", |(folder, _)| folder), target).ok()
}

fn leaves_root(name: &str) -> Finding {
    Finding::new(Code::UnsafePath, format!("the name {} leads out of the target", quote(name)))
}

/// A name as text, and whether it was UTF-8. Other bytes are spelled out, so that names stay distinct.
pub(crate) fn name_from_bytes(bytes: &[u8]) -> (String, bool) {
    let mut name = String::new();
    for chunk in bytes.utf8_chunks() {
        name.push_str(chunk.valid());
        chunk.invalid().iter().for_each(|byte| _ = write!(name, "\u{fffd}{byte:02x}"));
    }
    let is_utf8 = name.len() == bytes.len();
    (name, is_utf8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_below_the_root() {
        assert_eq!(clean_path("./a//b c/./d..e/").unwrap(), "a/b c/d..e");
        for name in ["/etc/passwd", "../a", "a/../b", "a/..", "a\\..\\b", "C:\\a", "\\a"] {
            assert_eq!(clean_path(name).unwrap_err().code(), Code::UnsafePath, "{name}");
        }
    }

    #[test]
    fn links_resolve_only_inside_the_root() {
        assert_eq!(link_target("a/b/link", "../c/file").as_deref(), Some("a/c/file"));
        for target in ["../../../x", "/x", "c/../x"] {
            assert_eq!(link_target("a/b/link", target), None, "{target}");
        }
    }
}
