//! Holds Zarf's `part000` against the parts that it describes.

use digestry_cluster::zarf::Header;
use digestry_proof::Tolerance;
use digestry_report::{Claim, ClaimKind, Code, Finding, Status, TargetReport, count};
use digestry_source::{Delivery, FileId, Plan};

use crate::{gathered::Gathered, place::Place, run::Run, target::Fact};

pub(crate) fn hold(gathered: &mut Gathered, run: &Run<'_>) {
    let delivery = &run.delivery;
    for target in gathered.targets.iter_mut().filter(|target| !target.files().is_empty()) {
        let Some(header) = delivery.header_of(target.place.file) else { continue };
        if is_all_true(header, target.place.file, delivery, &mut target.report) {
            gathered.facts.push(Fact::Inert {
                file: header,
                why: Tolerance::PartsHeader,
                given: target.deciding_nodes(),
            });
        }
        gathered.side_files.insert(header, target.place.beside(header, delivery));
    }
    for lone in gathered.loose_files(0, |name| name.ends_with(".part000"), delivery) {
        let read = || delivery.read(lone.file).ok();
        let is_new = !gathered.side_files.contains_key(&lone.file)
            && !gathered.wholes.contains_key(&lone.file);
        if is_new
            && let Some(why) = read().and_then(|bytes| without_parts(&lone, &bytes, delivery))
            && let Some(report) = gathered.report_around(lone.file, delivery)
        {
            report.reject(Claim::new(ClaimKind::Listing, lone.name()), why);
        }
    }
}

/// The finding for a file that is such a header, if its first part is lost.
pub(crate) fn without_parts(header: &Place, bytes: &[u8], delivery: &Delivery) -> Option<Finding> {
    let first = format!("{}.part001", header.name().strip_suffix(".part000")?);
    Header::read("", bytes, delivery.context().limits()).ok()?;
    if delivery.child(header.folder?, &first).is_some() {
        return None;
    }
    let finding =
        Finding::new(Code::ContentMissing, "the parts that this header describes are absent");
    Some(finding.with_help("Put every part of the package into one folder."))
}

/// Settles the header's claim, and says whether the header holds nothing else.
fn is_all_true(
    file: FileId,
    whole: FileId,
    delivery: &Delivery,
    report: &mut TargetReport,
) -> bool {
    let name = delivery.name(file);
    let claim = Claim::new(ClaimKind::Listing, &name);
    let parts = delivery.parts_of(whole).len();
    let why_not = match delivery
        .read(file)
        .and_then(|bytes| Header::read(&name, &bytes, delivery.context().limits()))
    {
        Ok(header) if header.parts == parts as u64 => {
            let scan = delivery.scan(whole, &Plan::default());
            let status = report.settle(
                claim,
                &header.whole,
                scan.as_ref().map(|scan| scan.raw()),
                |finding| finding,
            );
            return status == Status::Verified && !header.has_other_members;
        }
        Ok(header) => Finding::new(
            Code::ContentMissing,
            format!(
                "the folder has {}, and this header counts {}",
                count(parts, "part"),
                header.parts
            ),
        )
        .with_help("Put every part of this package, and no other, into one folder."),
        Err(why) => why,
    };
    report.reject(claim, why_not);
    false
}
