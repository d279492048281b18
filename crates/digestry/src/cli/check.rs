use std::ffi::OsString;

use digestry_render::Style;
use digestry_report::Verdict;

use super::{
    args::Check,
    outputs::{Outputs, unfinished, void_after_usage_error},
    progress,
    stop::Stop,
    terminal::Terminal,
};
use crate::{check::check, options::Output, report::Report};

/// `words` is the whole command line.
pub(super) fn run(args: &Check, words: &[OsString], terminal: &Terminal) -> Result<Verdict, Stop> {
    let claim = || {
        let mut options = args.options()?;
        Ok::<_, Stop>((Outputs::claim(&args.targets, &mut options)?, options))
    };
    let (outputs, options) = claim().inspect_err(|_| void_after_usage_error(words))?;
    let (stuck, output) = (unfinished(&args.targets, &options), options.output.clone());
    let last_words = || _ = deliver(&stuck, &output, &outputs, terminal);
    let report = progress::watch(options, !output.quiet, Some(&last_words), |options| {
        check(&args.targets, options)
    })?;
    outputs.confirm(&report)?;
    Ok(deliver(&report, &output, &outputs, terminal))
}

fn deliver(report: &Report, output: &Output, outputs: &Outputs, terminal: &Terminal) -> Verdict {
    let style = Style { verbose: output.verbose, quiet: output.quiet, ..terminal.out };
    let printed =
        terminal.stream(|out| report.write(output.format.unwrap_or_default(), &style, out));
    let for_file = Style { verbose: output.verbose, is_kept: true, ..Style::default() };
    let saved = outputs.write(report, &for_file);
    // A fault in the content outranks a report that could not be written.
    let troubles =
        [printed, saved].into_iter().filter_map(Result::err).map(|stop| terminal.stopped(stop));
    troubles.fold(report.verdict(), Verdict::max)
}
