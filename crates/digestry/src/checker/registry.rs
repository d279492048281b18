//! Images and bundles that are named in a registry, one by one or with a `*`.

use digestry_digest::Digest;
use digestry_oci::Reference;
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport};

use super::listed;
use crate::pipeline::{Checker, Content, Run, Subject, Target, Unvouched};

pub(super) struct Registry;

impl Checker for Registry {
    fn kind(&self) -> Kind {
        Kind::Oci
    }

    fn takes(&self, content: &Content<'_>) -> bool {
        matches!(content, Content::Reference(_))
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Vec<Target>, Finding> {
        let (Content::Reference(name), Some(remote)) = (subject.content, &run.sources.remote)
        else {
            return Err(super::wrong_shape("an image"));
        };
        // People may type a digest in upper case.
        let typed = match name.split_once('@') {
            Some((_, rest)) if rest.contains('/') => {
                return Ok(vec![Target::new(subject, without_login(name), Unvouched::Nothing)]);
            }
            Some((name, digest)) => Digest::parse_relaxed(digest)
                .map_or_else(|_| format!("{name}@{digest}"), |digest| format!("{name}@{digest}")),
            None => name.to_owned(),
        };
        if typed.ends_with('*') {
            return Ok(vec![listed::target(
                subject,
                remote.check_all(&subject.place.label(), &typed)?,
                None,
                run,
            )]);
        }
        let name = typed.parse::<Reference>().map_err(|why| {
            Finding::new(Code::Unrecognised, format!("this is not an image name: {why}"))
                .with_help("Write docker://HOST/PATH@DIGEST or docker://HOST/PATH:TAG. A layout on disk needs no scheme.")
        })?;
        let mut checked = remote.check(&subject.place.label(), &name, &run.request(subject.origin));
        let report = &mut checked.report;
        if run.options.kind.is_some_and(|kind| kind != report.kind() && kind != Kind::Oci)
            && report.digest(DigestKind::Root).is_some()
        {
            report.add(Finding::new(
                Code::Unrecognised,
                "the registry holds content of another kind than --kind asks for",
            ));
        }
        let mut target = listed::target(subject, checked, Some(&name), run);
        // Nothing was read, so the report should not also call it unsigned.
        if target.report.digest(DigestKind::Root).is_none() {
            target.unvouched = Unvouched::Nothing;
        }
        Ok(vec![target])
    }
}

/// The refusal of a name with a password in it, which the report must not repeat.
fn without_login(name: &str) -> TargetReport {
    let rest = name.split('@').skip(1).find(|part| part.contains('/')).unwrap_or_default();
    let mut report = TargetReport::new(format!("docker://…@{rest}"), Kind::Unknown);
    report.add(
        Finding::new(Code::Unrecognised, "a reference takes no login")
            .with_help("Log in with `docker login`, and leave the login out."),
    );
    report
}
