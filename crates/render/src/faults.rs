//! The findings that decide a run of many targets: each fault once, with the targets that it touches.

use std::collections::{BTreeMap, HashMap};

use digestry_report::{Code, Finding, TargetReport, count};

use super::{
    finding,
    page::{BOLD, CYAN, PLAIN, Page},
};

/// Further faults of one kind in one target are only counted.
const MOST_PER_TARGET: usize = 1;

/// What makes two findings one fault. A damaged blob is the same fault under every name that it has.
pub(super) fn identity(finding: &Finding) -> String {
    let values = [finding.expected(), finding.actual()]
        .map(|content| content.and_then(|content| content.digest()));
    let is_known_by_digests = finding.expected().is_some()
        && (!values.contains(&None) || finding.code() == Code::ContentMissing);
    let subject = if is_known_by_digests { None } else { finding.subject() };
    format!(
        "{:?}",
        (
            finding.code(),
            finding.message(),
            subject,
            values,
            finding.items(),
            finding.waiver_reason()
        )
    )
}

struct Fault<'a> {
    finding: &'a Finding,
    targets: Vec<&'a str>,
}

pub(super) fn write(page: &mut Page, targets: &[&TargetReport]) {
    let (mut kinds, mut places) = (BTreeMap::<_, Vec<Fault<'_>>>::new(), HashMap::new());
    for target in targets {
        for finding in target
            .findings()
            .iter()
            .filter(|finding| finding.decides() || finding.waiver_reason().is_some())
        {
            let faults = kinds
                .entry((finding.waiver_reason().is_none(), finding.code(), finding.waiver_reason()))
                .or_default();
            let place = *places.entry(identity(finding)).or_insert(faults.len());
            match faults.get_mut(place) {
                Some(fault) if fault.targets.last() == Some(&target.target()) => {}
                Some(fault) => fault.targets.push(target.target()),
                None => faults.push(Fault { finding, targets: vec![target.target()] }),
            }
        }
    }
    for faults in kinds.values() {
        let Some((first, others)) = faults.split_first() else { continue };
        page.gap();
        finding::write(page, first.finding, false);
        touched(page, &first.targets);
        let mut shown = BTreeMap::<&[&str], usize>::new();
        for same_targets in others.chunk_by(|a, b| a.targets == b.targets) {
            let Some(Fault { finding, targets }) = same_targets.first() else { continue };
            let seen = shown.entry(targets).or_default();
            *seen += 1;
            if *targets == first.targets && *seen == 1 {
                page.prose(
                    "  …",
                    PLAIN,
                    &format!("and {} more of this kind there", same_targets.len()),
                );
                continue;
            }
            let more = same_targets
                .len()
                .checked_sub(MOST_PER_TARGET)
                .filter(|&more| more > 0)
                .map(|more| format!(" (and {more} more)"))
                .unwrap_or_default();
            match targets.as_slice() {
                [only] => page.prose("  - also", PLAIN, &format!("{only}: {finding}{more}")),
                several => {
                    page.prose("  - also", PLAIN, &format!("{finding}{more}"));
                    touched(page, several);
                }
            }
        }
        if first.finding.waiver_reason().is_none() {
            finding::help(page, first.finding);
        }
    }
}

fn touched(page: &mut Page, targets: &[&str]) {
    match targets {
        [only] => page.prose("  in", BOLD, only),
        several => page.prose(
            &format!("  in {}:", count(several.len(), "target")),
            CYAN,
            &several.join(", "),
        ),
    }
}
