use std::path::Path;

use digestry_case::{Candidate, Dependency};
use digestry_oci::Request;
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
use crate::{Options, Verdict, run::stands_for, sources::Sources};

pub(super) fn run(args: Pin, terminal: &Terminal) -> Result<Verdict, Stop> {
    let folder = stands_for(&args.target);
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
    let context = options.context(options.names_registries());
    let opened = open(&args.target, &context).map_err(Stop::about(&args.target))?;
    let sources = Sources::new(options, options.names_registries(), &context)?;
    let obstacles: Vec<_> =
        sources.findings().into_iter().filter(|finding| finding.code().is_inconclusive()).collect();
    match opened {
        _ if !obstacles.is_empty() => Err(obstacles),
        Opened::Json(bytes) => {
            let mut request = Request::new(&context);
            (request.scope, request.outside) = (options.scope.clone(), &sources);
            digestry_cnab::pin(&args.target.display().to_string(), &bytes, args.update, &request)
        }
        Opened::Case(tree) if args.write && tree.is_archive() => {
            return Err(Stop::Usage(
                "--write needs a CASE folder: unpack the archive first".into(),
            ));
        }
        Opened::Case(tree) => digestry_case::pin(&tree, &|dependency: &Dependency| {
            let files = sources.local.files.meeting(dependency);
            let measure = |path| sources.local.measure(path, &Plan::default());
            files.into_iter().map(|path| Candidate::new(path, measure(path))).collect()
        }),
    }
    .map_err(Stop::Findings)
}
