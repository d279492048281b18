//! Finds a harmless cause for a file that differs from its entry, so that the help can name it.

use digestry_digest::Expected;
use digestry_report::{Code, Finding, quote};
use digestry_source::{Compression, Delivery, FileId, Plan, Shape, explain_line_ends};

pub(crate) fn mismatch(
    finding: Finding,
    expected: &Expected,
    file: FileId,
    delivery: &Delivery,
) -> Finding {
    if finding.code() != Code::DigestMismatch {
        return finding;
    }
    if let Some(help) = compression_help(expected, file, delivery) {
        return finding.with_help(help);
    }
    explain_line_ends(finding, expected, delivery.size(file).unwrap_or(0), || {
        delivery.read(file).ok()
    })
}

fn compression_help(
    expected: &Expected,
    file: FileId,
    delivery: &Delivery,
) -> Option<&'static str> {
    let name = delivery.name(file).to_lowercase();
    if Shape::promised_by(&name) != Some(Shape::Tar) || delivery.shape(file).ok()? != Shape::Tar {
        return None;
    }
    if delivery.scanned(file)?.compression() == Compression::None {
        let help = "The file's name says that it is compressed, and it is a plain tar, so a browser probably decompressed it. Download it with curl or wget.";
        return (!name.ends_with(".tar")).then_some(help);
    }
    let scan =
        delivery.scan(file, &Plan::default().checking([expected.digest()]).unpacking(true)).ok()?;
    let help = "The recorded digest is that of the tar inside this file, without its compression. Ask the publisher for the digest of the file itself.";
    expected.check(scan.unpacked()?.ok()?).is_ok().then_some(help)
}

/// Publishers list every platform, so the usual reason for an absent file is that nobody downloaded it.
pub(crate) fn some_files_only(finding: Finding) -> Finding {
    if finding.code() != Code::ContentMissing {
        return finding;
    }
    finding.with_help(
        "Copy or download the files again. If you took only some on purpose, such as those for your platform, pass --ignore-missing.",
    )
}

/// Names a file that differs from the absent one only in case. Windows and macOS would open it, and a user there sees no difference.
pub(crate) fn absence(
    finding: Finding,
    name: &str,
    folder: FileId,
    delivery: &Delivery,
) -> Finding {
    let in_any_case = |folder: FileId, part: &str| {
        let wanted = part.to_lowercase();
        let children = delivery.children(folder).ok()?;
        children.iter().copied().find(|&child| delivery.name(child).to_lowercase() == wanted)
    };
    let found = name.split('/').try_fold(folder, in_any_case);
    match found.map(|file| delivery.name_below(folder, file)) {
        Some(other) if other != name => finding.with_help(format!(
            "There is a file {}, whose name differs only in case. If it is the same file, give it the name that the list has.",
            quote(&other)
        )),
        _ => finding,
    }
}
