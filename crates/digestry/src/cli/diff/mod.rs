//! `digestry diff`: checks two things, and compares their reports. A saved report is compared in the same way.

mod compare;
mod saved;
mod side;

use std::path::Path;

use digestry_render::{
    json::pretty,
    page::{BOLD, GREEN, PLAIN, Page, RED, YELLOW, verdict_lead},
};
use digestry_report::{Verdict, count};

use self::{
    compare::{Change, Comparison},
    side::Side,
};
use super::{
    args::{Diff, DiffFormat},
    progress,
    stop::Stop,
    terminal::Terminal,
};
use crate::{check::check, options::Options, place::path_label};

pub(super) fn run(args: &Diff, terminal: &Terminal) -> Result<Verdict, Stop> {
    // A saved report has no digests of the files that no claim covers, so the other side must not have them either.
    let is_for_diff = !saved::is_report(&args.old) && !saved::is_report(&args.new);
    let options = Options { is_for_diff, needs_no_tree: true, ..args.options()? };
    if args.old == Path::new("-") && args.new == args.old {
        return Err(Stop::Usage("only one side can come from standard input".into()));
    }
    let (old, new) = progress::watch(options, true, None, |options| {
        Ok::<_, Stop>((load(&args.old, options)?, load(&args.new, options)?))
    })?;
    let comparison = Comparison::of(&old, &new);
    let text = match args.format {
        DiffFormat::Text => note(&old, &new, &comparison, terminal),
        DiffFormat::Json => pretty(
            &serde_json::json!({"version": 1, "old": {"target": old.label, "verdict": old.verdict}, "new": {"target": new.label, "verdict": new.verdict},
            "changes": comparison.changes, "not_compared": comparison.doubts}),
        ),
    };
    terminal.print(text.as_bytes())?;
    Ok(match comparison.changes.is_empty() {
        _ if old.is_unread || new.is_unread => Verdict::Inconclusive,
        false => Verdict::Fail,
        true if comparison.doubts.is_empty() => Verdict::Pass,
        true => Verdict::Inconclusive,
    })
}

fn load(path: &Path, options: &Options) -> Result<Side, Stop> {
    let unusable = |why: &dyn std::fmt::Display| {
        Stop::Usage(format!("{} cannot be read as a report: {why}", path.display()))
    };
    let report = if saved::is_report(path) {
        saved::read(path)
    } else {
        saved::of_run(check([path], options)?)
    };
    Ok(Side::of(&path_label(path), report.map_err(|why| unusable(&why))?))
}

/// A short review note: first whether each side can be trusted, then the changes by kind.
fn note(old: &Side, new: &Side, comparison: &Comparison, terminal: &Terminal) -> String {
    let mut page = Page::new(&terminal.out);
    for side in [old, new].into_iter().filter(|side| side.verdict != "pass") {
        let (lead, paint) = verdict_lead(if side.verdict == "fail" {
            Verdict::Fail
        } else {
            Verdict::Inconclusive
        });
        page.prose(
            &lead,
            paint,
            &format!(
                "{} does not pass its own check: {}. `digestry check` says more.",
                side.label, side.reason
            ),
        );
    }
    page.gap();
    for alike in comparison.changes.chunk_by(|a, b| a.kind == b.kind) {
        alike.first().inspect(|first| page.prose(&heading(first.kind, alike.len()), BOLD, ""));
        alike.iter().for_each(|change| write_change(&mut page, change));
        page.gap();
    }
    comparison.doubts.iter().for_each(|doubt| page.prose("not compared:", YELLOW, doubt));
    let outcome = match comparison.changes.len() {
        _ if old.is_unread || new.is_unread => {
            "digestry cannot tell what differs between".to_owned()
        }
        0 if comparison.doubts.is_empty() => "Nothing differs between".to_owned(),
        0 => "Nothing that could be compared differs between".to_owned(),
        changes => format!("{} between", count(changes, "difference")),
    };
    page.prose("", PLAIN, &format!("{outcome} {} and {}.", old.label, new.label));
    page.finish()
}

fn heading(kind: &str, number: usize) -> String {
    let plural = count(number, kind);
    let mut word = plural.split_once(' ').map_or(kind, |(_, word)| word).to_owned();
    word.get_mut(..1).map(str::make_ascii_uppercase);
    word
}

fn write_change(page: &mut Page, change: &Change) {
    let [old, new] = [&change.old, &change.new].map(|value| value.as_deref().map(shortened));
    let (paint, detail) = match (old, new) {
        (Some(_), Some(_)) if change.kind == "file" => (YELLOW, String::new()),
        (Some(old), Some(new)) => (YELLOW, format!(": from {old} to {new}")),
        (old, new) => (
            if new.is_some() { GREEN } else { RED },
            old.or(new)
                .filter(|value| change.kind != "file" && !value.is_empty())
                .map(|value| format!(": {value}"))
                .unwrap_or_default(),
        ),
    };
    page.prose(&format!("  {:7}", change.change), paint, &format!("{}{detail}", change.subject));
}

/// A value with each digest cut to 12 digits. JSON has them whole.
fn shortened(value: &str) -> String {
    let mut parts = value.split("sha256:");
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| match part.split_at_checked(64) {
        Some((hex, rest)) => format!("{text}sha256:{}…{rest}", hex.get(..12).unwrap_or(hex)),
        None => format!("{text}sha256:{part}"),
    })
}
