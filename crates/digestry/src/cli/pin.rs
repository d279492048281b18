use digestry_report::Verdict;

use super::{args::Pin, progress, stop::Stop, terminal::Terminal};
use crate::pin::pin;

pub(super) fn run(args: &Pin, terminal: &Terminal) -> Result<Verdict, Stop> {
    let (what, options) = args.options()?;
    let pinned = progress::watch(options, true, None, |options| pin(&args.target, what, options))?;
    pinned.notes().iter().for_each(|note| terminal.note(note));
    if !args.write {
        return terminal.print(pinned.bytes()).map(|()| Verdict::Pass);
    }
    let is_current = pinned
        .file
        .as_ref()
        .is_some_and(|file| std::fs::read(file).is_ok_and(|old| old == pinned.bytes()));
    pinned.write()?;
    pinned.file.inspect(|file| {
        terminal.note(&format!(
            "{} {}",
            file.display(),
            if is_current { "is up to date" } else { "was written" }
        ))
    });
    Ok(Verdict::Pass)
}
