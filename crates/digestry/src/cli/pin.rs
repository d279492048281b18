use std::path::Path;

use digestry_case::{Candidate, Dependency};

use digestry_report::Pinning;
use digestry_source::Plan;

use super::{
    Stop,
    args::Pin,
    canon::{Opened, open},
    progress,
    save::save,
    terminal::Terminal,
};
use crate::{
    Options, Verdict,
    outside::Files,
    pipeline::{Origin, Run},
};

pub(super) fn run(args: Pin, terminal: &Terminal) -> Result<Verdict, Stop> {
    let folder = if args.target.ends_with("case.yaml") {
        crate::place::folder_of(&args.target)
    } else {
        &args.target
    };
    let file = if folder.is_dir() { folder.join("digests.yaml") } else { args.target.clone() };
    if args.write && file == Path::new("-") {
        return Err(Stop::Usage("--write needs a file, not standard input".into()));
    }
    let pinning = progress::watch(args.sources.apply(args.work.options()?), true, |options| {
        pin(&args, options)
    })?;
    pinning.notes().iter().for_each(|note| terminal.note(note));
    if !args.write {
        return terminal.print(pinning.bytes()).map(|()| Verdict::Pass);
    }
    let is_current = std::fs::read(&file).is_ok_and(|old| old == pinning.bytes());
    save([(file.as_path(), pinning.bytes())])?;
    terminal.note(&format!(
        "{} {}",
        file.display(),
        if is_current { "is up to date" } else { "was written" }
    ));
    Ok(Verdict::Pass)
}

fn pin(args: &Pin, options: &Options) -> Result<Pinning, Stop> {
    let run = Run::new(options, crate::checker::ALL, false)?;
    let opened = open(&args.target, run.context()).map_err(Stop::about(&args.target))?;
    let sources = &run.sources;
    let obstacles: Vec<_> =
        sources.findings().into_iter().filter(|finding| finding.code().is_inconclusive()).collect();
    match opened {
        _ if !obstacles.is_empty() => Err(obstacles),
        Opened::Json(bytes) => {
            let request = run.request(Origin::Needed);
            digestry_cnab::pin(&args.target.display().to_string(), &bytes, args.update, &request)
        }
        Opened::Case(tree) if args.write && tree.is_archive() => {
            return Err(Stop::Usage(
                "--write needs a CASE folder: unpack the archive first".into(),
            ));
        }
        Opened::Case(tree) => digestry_case::pin(&tree, &|dependency: &Dependency| {
            let files = Files::select(dependency, &sources.local.files.may_meet(dependency));
            files
                .into_iter()
                .map(|file| {
                    Candidate::new(&file.shown, sources.local.measure(file, &Plan::default()))
                })
                .collect()
        }),
    }
    .map_err(Stop::Findings)
}
