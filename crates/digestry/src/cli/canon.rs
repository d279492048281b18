use std::path::Path;

use digestry_canonical::{Document, Form};
use digestry_report::{Code, Finding, Verdict, quote};
use digestry_source::Context;

use super::{args::Canon, stop::Stop, terminal::Terminal};
use crate::{
    pin::open::{Opened, open},
    save::save,
};

pub(super) fn run(args: &Canon, terminal: &Terminal) -> Result<Verdict, Stop> {
    let (path, context) = (&args.target, args.flags.options()?.context());
    if args.write && !path.is_file() && path.exists() || args.write && path == Path::new("-") {
        return Err(Stop::Usage("--write replaces a JSON file, and this is not one".into()));
    }
    let bytes = match open(path, &context).map_err(Stop::about(path))? {
        Opened::Case(_) if args.write || args.form.is_some() => {
            return Err(Stop::Usage(
                "--write and --form are for JSON files. The documents of a CASE are hashed in one form, which is never saved"
                    .into(),
            ));
        }
        Opened::Case(tree) => digestry_case::flatten(&tree).map_err(Stop::about(path))?,
        Opened::Json(bytes) => {
            let canonical = json(path, &bytes, args.form, &context).map_err(Stop::about(path))?;
            if args.write
                && let Some(rounding) = canonical.rounding
            {
                return Err(Stop::about(path)(rounding));
            }
            canonical.remarks.iter().for_each(|remark| terminal.note(remark));
            canonical.bytes
        }
    };
    if args.write {
        save([(path.as_path(), bytes.as_slice())]).map_err(Stop::from)
    } else {
        terminal.print(&bytes)
    }
    .map(|()| Verdict::Pass)
}

pub(super) struct Canonical {
    pub(super) bytes: Vec<u8>,
    pub(super) remarks: Vec<String>,
    /// The error for a caller that must not lose a digit.
    rounding: Option<Finding>,
}

pub(super) fn json(
    path: &Path,
    bytes: &[u8],
    form: Option<Form>,
    context: &Context,
) -> Result<Canonical, Finding> {
    let name = path.display().to_string();
    let document = Document::saved_json(&name, bytes, context.limits())?;
    let bytes = document.canonical(form.unwrap_or(Form::Jcs)).map_err(|refusal| {
        Finding::from(refusal).with_help("Use --form jcs, or write the number as a string.")
    })?;
    let rounded = if form == Some(Form::Olpc) { None } else { document.rounded_number() };
    let differ = form.is_none().then(|| document.why_forms_differ()).flatten();
    let remarks = [
        differ.map(|why| format!("{name}: this is the JCS form (RFC 8785), and the forms differ: {why}. Choose with --form.")),
        rounded.as_ref().map(|(number, place)| format!("warning: {name}:{}: RFC 8785 rounds {}", place.line(), quote(number))),
    ];
    let rounding = rounded.map(|(number, place)| {
        let finding = Finding::new(
            Code::NotCanonical,
            format!("RFC 8785 would round {}, so the file was left as it is", quote(number)),
        );
        finding
            .at(place)
            .with_help("Write the number as a string, or use --form olpc, which keeps integers.")
    });
    Ok(Canonical { bytes, remarks: remarks.into_iter().flatten().collect(), rounding })
}
