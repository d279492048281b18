use std::path::Path;

use super::{Stop, args::Check, progress, save::save, terminal::Terminal};
use crate::{
    Verdict,
    render::{Style, render},
    search::{folder_of, identity},
};

pub(super) fn run(args: Check, terminal: &Terminal) -> Result<Verdict, Stop> {
    // Found out now, and not after an audit of hours.
    for (_, file) in &args.output {
        let refuse = |why| Err(Stop::Usage(format!("--output {}: {why}", file.display())));
        if !folder_of(file).is_dir() || file.is_dir() {
            return refuse("it must name a file in a folder that exists");
        } else if args.targets.iter().any(|target| identity(target) == identity(file))
            || file == Path::new("-")
        {
            return refuse("that is a target or standard input; use --format for standard output");
        }
    }
    let report = progress::watch(args.options()?, !args.quiet, |options| {
        crate::check(&args.targets, options)
    })?;

    let style = Style { verbose: args.verbose, quiet: args.quiet, ..terminal.out };
    let printed = terminal.print(render(&report, args.format, &style).as_bytes());
    let for_file = Style { verbose: args.verbose, ..Style::default() };
    let files: Vec<_> = args
        .output
        .iter()
        .map(|(format, file)| (file, render(&report, *format, &for_file)))
        .collect();
    let saved = save(files.iter().map(|(file, text)| (file.as_path(), text.as_bytes())));
    // A fault in the content outranks a report that could not be written.
    let troubles =
        [printed, saved].into_iter().filter_map(Result::err).map(|stop| stop.tell(terminal));
    Ok(troubles.fold(report.verdict(), Verdict::max))
}
