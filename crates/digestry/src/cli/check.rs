use super::{
    Stop,
    args::Check,
    outputs::{Outputs, unfinished},
    progress,
    terminal::Terminal,
};
use crate::{
    Format, Report, Verdict,
    render::{Style, render, write_json},
};

pub(super) fn run(args: &Check, terminal: &Terminal) -> Result<Verdict, Stop> {
    let mut options = args.options()?;
    let outputs = Outputs::claim(&args.targets, &mut options)?;
    let (stuck, is_shown) = (unfinished(&args.targets, &options), !options.output.quiet);
    let last_words = || _ = deliver(&stuck, &outputs, terminal);
    let report = progress::watch(options, is_shown, Some(&last_words), |options| {
        crate::check(&args.targets, options)
    })?;
    outputs.confirm(&report)?;
    Ok(deliver(&report, &outputs, terminal))
}

fn deliver(report: &Report, outputs: &Outputs, terminal: &Terminal) -> Verdict {
    let output = &report.options.output;
    let style = Style { verbose: output.verbose, quiet: output.quiet, ..terminal.out };
    let printed = match output.format.unwrap_or_default() {
        Format::Json => terminal.stream(|out| write_json(report, out)),
        format => terminal.print(render(report, format, &style).as_bytes()),
    };
    let for_file = Style { verbose: output.verbose, is_kept: true, ..Style::default() };
    let saved = outputs.write(|format| render(report, format, &for_file));
    // A fault in the content outranks a report that could not be written.
    let troubles =
        [printed, saved].into_iter().filter_map(Result::err).map(|stop| stop.tell(terminal));
    troubles.fold(report.verdict(), Verdict::max)
}
