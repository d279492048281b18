//! A zip. Its directory is read first, and then its members and its own digest on all threads.

mod directory;
mod early_end;
mod end;
mod layout;
mod member;
#[cfg(test)]
mod tests;
mod window;

use std::{
    io::{self, BufRead, BufReader, Read},
    sync::OnceLock,
};

use digestry_digest::Limit;
use digestry_report::{Code, Finding};

use self::{directory::Directory, early_end::EarlyEnd, member::Member, window::Window};
use crate::{
    archive::request::PassPlan,
    bytes::Bytes,
    compression::Compression,
    context::Context,
    entry::{ENTRY_BYTES, Entry, EntryKind, Location, Pass},
    memory::Share,
    method::Inflater,
    path::{clean_path, last_component, link_target},
    scan::{Measuring, Scan, damage, scan_counting},
    shape::Shape,
};

/// Reads a zip. It gives `None` if no member has a name that the request asks for, or if the
/// content neither starts nor ends as a zip.
pub(crate) fn read(
    bytes: &Bytes,
    head: &[u8],
    request: &PassPlan,
    context: &Context,
    memory: &mut Share<'_>,
) -> Option<Pass> {
    let mut pass = Pass { is_zip: true, head: Scan::head_of(head), ..Pass::default() };
    let window = Window::new(bytes);
    let members = match Directory::read(&window, request, context.limits()) {
        Ok(directory) if !has_wanted_name(&directory.members, request) => return None,
        Ok(directory) => {
            context.grow(memory, directory.members.len() as u64 * ENTRY_BYTES);
            pass.is_whole = true;
            layout::check(directory, &mut pass)
        }
        Err(_) if request.only_with.is_some() || Shape::of("", head) != Shape::Zip => return None,
        Err(error) => {
            pass.findings.push(damage(error, Code::ArchiveCorrupt));
            Vec::new()
        }
    };

    let measured = OnceLock::new();
    let work = |job: &Option<&Member>| match job {
        Some(member) => Some(read_member(member, bytes, request, context)),
        None => {
            let whole = Measuring::new(
                bytes.whole(),
                Some(bytes.size()),
                request.whole.algorithms(),
                context,
            );
            _ = measured.set(whole.finish());
            None
        }
    };
    let jobs: Vec<_> = [None].into_iter().chain(members.iter().map(Some)).collect();
    let done = if bytes.is_seekable() {
        context.map_largest_first(&jobs, |job| job.map_or(u64::MAX, |member| member.size), work)
    } else {
        jobs.iter().map(work).collect()
    };
    for (member, read) in members.into_iter().zip(done.into_iter().flatten()) {
        insert(member, read, &mut pass);
    }
    pass.find_entries_below_files();

    // The digest of the archive stands for the members only if all readings met the same bytes.
    match bytes.check_untouched().and(measured.into_inner().transpose()) {
        Ok(measured) => Some(Pass { measured, ..pass }),
        Err(error) => Some(Pass::unread(error)),
    }
}

fn has_wanted_name(members: &[Member], request: &PassPlan) -> bool {
    request.only_with.is_none_or(|is_wanted| members.iter().any(|member| is_wanted(&member.name)))
}

/// What reading a member showed.
struct Content {
    scan: Scan,
    shape: Shape,
    /// The text of a link.
    link: Option<String>,
    has_right_crc: bool,
    /// Whether bytes follow the compressed stream. A reader of a pipe would take them for the next member.
    has_rest: bool,
}

fn read_member(
    member: &Member,
    bytes: &Bytes,
    request: &PassPlan,
    context: &Context,
) -> Result<Content, Finding> {
    let method = member.method.clone()?;
    let limits = context.limits();
    let read = || {
        let capacity = (member.data.end - member.data.start).clamp(1, 64 << 10) as usize;
        let input = BufReader::with_capacity(capacity, bytes.section(member.data.clone()));
        // One byte more than recorded shows that there are more, and a bomb gets no further.
        let inflated = Inflater::new(method, input, limits)?.take(member.size.saturating_add(1));
        let mut content =
            flate2::CrcReader::new(EarlyEnd::new(inflated, member.ends_at_descriptor()));
        let head_bytes = if member.is_link { limits.get(Limit::NameBytes) } else { 512 };
        let mut head = Vec::new();
        (&mut content).take(head_bytes).read_to_end(&mut head)?;
        let plan = request.for_entry(&member.name, Compression::of(&head));
        let (scan, expanded) =
            scan_counting(head.as_slice().chain(&mut content), Some(member.size), &plan, context)?;
        request.tally.count_bytes(expanded, limits)?;
        if scan.raw().size() != member.size {
            return Err(io::Error::other("the member has another size than the zip records"));
        }
        if content.get_ref().is_found {
            return Err(io::Error::other(
                "the member holds a false end, behind which a reader of a pipe would find other members",
            ));
        }
        Ok(Content {
            scan,
            shape: Shape::of(last_component(&member.name), &head),
            has_right_crc: content.crc().sum() == member.crc,
            has_rest: !content.into_inner().inner.into_inner().into_rest().fill_buf()?.is_empty(),
            link: if member.is_link { String::from_utf8(head).ok() } else { None },
        })
    };
    read().map_err(|error| damage(error, Code::ArchiveCorrupt))
}

fn insert(member: Member, read: Result<Content, Finding>, pass: &mut Pass) {
    let mut fault = |finding: Finding| pass.findings.push(finding.about(&member.name));
    let name = match clean_path(&member.name) {
        Ok(name) => name,
        Err(leaves_root) => return fault(leaves_root),
    };
    let is_folder = member.name.ends_with('/');
    if name.is_empty() && !is_folder {
        return fault(Finding::new(Code::UnsafePath, "an entry replaces the root"));
    }
    if is_folder && member.size > 0 {
        return fault(Finding::new(Code::PathConflict, "the entry is not a file, yet has data"));
    }
    let kind = if is_folder {
        EntryKind::Folder
    } else if member.is_link {
        let text = read.as_ref().ok().and_then(|content| content.link.as_deref());
        EntryKind::Link(text.and_then(|text| link_target(&name, text)))
    } else {
        EntryKind::File(member.size)
    };
    let entry = match (read, member.method) {
        (Ok(content), Ok(method)) => {
            if !content.has_right_crc {
                fault(Finding::new(
                    Code::ArchiveCorrupt,
                    "the member does not have the CRC that the zip records",
                ));
            }
            pass.has_stray_bytes |= content.has_rest;
            let location = Location::Packed(member.data, method);
            Entry { shape: content.shape, ..Entry::new(kind, location, Some(content.scan)) }
        }
        // Encryption or an unknown method is no damage, and matters only if the content is asked for.
        (_, Err(obstacle)) => Entry::new(kind, Location::Unreadable(obstacle), None),
        (Err(why), _) => {
            fault(why.clone());
            Entry::new(kind, Location::Unreadable(why), None)
        }
    };
    if pass.entries.contains_key(&name) {
        return fault(Finding::new(
            Code::PathConflict,
            "the zip holds this name twice, and tools differ in which one they take",
        ));
    }
    if !name.is_empty() {
        pass.entries.insert(name, entry);
    }
}
