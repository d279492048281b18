use std::path::Path;

use digestry_digest::{Algorithm, Measurement};
use digestry_render::escape;
use digestry_report::{Claim, ClaimKind, Code, Finding, Kind, Status, TargetReport, Verdict};
use digestry_source::{Context, read_document};

use super::{args::DigestArgs, canon, progress, stop::Stop, terminal::Terminal};

pub(super) fn run(args: &DigestArgs, terminal: &Terminal) -> Result<Verdict, Stop> {
    let expected_algorithm = args
        .expect
        .as_ref()
        .map(|digest| digest.algorithm())
        .transpose()
        .map_err(|error| Stop::Usage(format!("--expect: {error}")))?;
    if args.expect.is_some() && args.files.len() > 1 {
        return Err(Stop::Usage("--expect takes one file".into()));
    }
    let algorithm = args.algorithm.or(expected_algorithm).unwrap_or(Algorithm::Sha256);
    let algorithms = Vec::from_iter(expected_algorithm.into_iter().chain([algorithm]));
    let measured = progress::watch(args.flags.options()?, true, None, |options| {
        let context = options.context();
        context.map(&args.files, |file| measure(file, &algorithms, args, &context))
    });

    let mut verdict = Verdict::Pass;
    for (file, measured) in args.files.iter().zip(measured) {
        let told = measured.map_err(Stop::about(file)).and_then(|(measured, remarks)| {
            remarks.iter().for_each(|remark| terminal.note(remark));
            let name = escape(&file.to_string_lossy());
            measured.digest(algorithm).map_or(Ok(()), |digest| {
                terminal.print(format!("{digest}  {name}\n").as_bytes())
            })?;
            args.expect
                .as_ref()
                .map_or(Ok(()), |expected| compare(&name, expected, &measured, terminal))
        });
        verdict = verdict.max(told.map_or_else(|stop| terminal.stopped(stop), |()| Verdict::Pass));
    }
    Ok(verdict)
}

fn measure(
    file: &Path,
    algorithms: &[Algorithm],
    args: &DigestArgs,
    context: &Context,
) -> Result<(Measurement, Vec<String>), Finding> {
    if !args.canonical && args.form.is_none() {
        return Ok((digestry_source::measure_file(file, algorithms, context)?, Vec::new()));
    }
    let canonical = canon::json(file, &read_document(file, context)?, args.form, context)?;
    Ok((Measurement::of(&canonical.bytes, algorithms), canonical.remarks))
}

fn compare(
    name: &str,
    expected: &digestry_digest::Digest,
    measured: &Measurement,
    terminal: &Terminal,
) -> Result<(), Stop> {
    let mut report = TargetReport::new(name, Kind::Unknown);
    let status = report.settle(
        Claim::new(ClaimKind::Expectation, name),
        &expected.clone().into(),
        Ok(measured),
        |finding| match finding.code() {
            Code::DigestMismatch => {
                Finding::new(Code::ExpectMismatch, "the file does not have the expected digest")
            }
            _ => finding,
        },
    );
    if status != Status::Verified {
        return Err(Stop::Findings(report.findings().to_vec()));
    }
    report.findings().iter().for_each(|finding| terminal.finding(finding));
    Ok(())
}
