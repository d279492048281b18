use super::{Stop, args::Check, outputs::Outputs, progress, terminal::Terminal};
use crate::{
    Verdict,
    render::{Style, render},
};

pub(super) fn run(args: Check, terminal: &Terminal) -> Result<Verdict, Stop> {
    let mut options = args.options()?;
    let outputs = Outputs::claim(&args.output, &args.targets, &mut options)?;
    let report =
        progress::watch(options, !args.quiet, |options| crate::check(&args.targets, options))?;
    outputs.confirm(&report)?;
    let style = Style { verbose: args.verbose, quiet: args.quiet, ..terminal.out };
    let printed = terminal.print(render(&report, args.format, &style).as_bytes());
    let for_file = Style { verbose: args.verbose, ..Style::default() };
    let saved = outputs.write(|format| render(&report, format, &for_file));
    // A fault in the content outranks a report that could not be written.
    let troubles =
        [printed, saved].into_iter().filter_map(Result::err).map(|stop| stop.tell(terminal));
    Ok(troubles.fold(report.verdict(), Verdict::max))
}
