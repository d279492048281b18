//! The chains as a tree that folds. It needs no script, and the keyboard opens each fold.

use digestry_report::count;
use maud::{Markup, html};

use super::short_path;
use crate::{
    chain::{Branch, Chains, NO_SIGNER},
    escape::escape,
    run::RunReport,
};

/// A branch starts open if that shows at most this many rows.
const MOST_OPEN_ROWS: usize = 30;
const MOST_TOLERATED: usize = 100;

pub(super) fn render(chains: &Chains, report: &RunReport) -> Markup {
    let gaps = chains.gaps.len() + chains.more_gaps;
    let tolerated = &report.tolerated;
    html! {
        section #chain {
            h2 { "The chain of trust" }
            p.quiet { "Each entry is vouched for by the entry above it, back to a signer that you accept." }
            div.columns {
                div {
                    @if chains.signers.is_empty() { p { (NO_SIGNER) } }
                    ul.tree { @for signer in &chains.signers { (branch(signer, report, 0, MOST_OPEN_ROWS)) } }
                }
                @if gaps > 0 || !tolerated.is_empty() { aside {
                    @if gaps > 0 { details.gaps open[gaps <= MOST_OPEN_ROWS] {
                        summary { (count(gaps, "gap")) }
                        ul { @for gap in &chains.gaps { (beside(&gap.path, gap.why, report)) } }
                        @if chains.more_gaps > 0 { p.quiet { "… and " (chains.more_gaps) " more" } }
                    } }
                    @if !tolerated.is_empty() { details open[tolerated.len() <= MOST_OPEN_ROWS] {
                        summary { (count(tolerated.len(), "file")) " not signed and tolerated" }
                        ul { @for file in tolerated.iter().take(MOST_TOLERATED) { (beside(&file.path, file.why, report)) } }
                        @if tolerated.len() > MOST_TOLERATED { p.quiet { "… and " (tolerated.len() - MOST_TOLERATED) " more" } }
                    } }
                } }
            }
        }
    }
}

fn beside(path: &str, why: &str, report: &RunReport) -> Markup {
    html! { li { (escape(short_path(path, report))) " " span.quiet { "(" (why) ")" } } }
}

/// `room` is how many rows the branch may show before the reader opens anything.
fn branch(own: &Branch, report: &RunReport, depth: usize, room: usize) -> Markup {
    // Only what was signed has its whole path. Every name below it leads from there.
    let name = escape(if depth == 1 { short_path(&own.name, report) } else { &own.name });
    if own.below.is_empty() && own.folded == 0 {
        return html! { li { (name) } };
    }
    let is_open = own.below.len() <= room;
    let room_for_each = room.saturating_sub(own.below.len()) / own.below.len().max(1);
    html! { li { details open[is_open] {
        summary {
            @if depth == 0 { b { "Signer: " } }
            (name)
            @if let Some(size) = own.size() { " " span.quiet { "(" (size) ")" } }
        }
        ul {
            @for child in &own.below { (branch(child, report, depth + 1, room_for_each)) }
            @if own.folded > 0 { li.quiet { "… and " (own.folded) " more" } }
        }
    } } }
}
