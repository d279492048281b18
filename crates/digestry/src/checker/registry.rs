//! Images and bundles that are named in a registry, one by one or with a `*`.

use digestry_digest::Digest;
use digestry_oci::Reference;
use digestry_report::{Code, DigestKind, Finding, Kind, TargetReport};

use super::{
    listed,
    seam::{Checker, Clue, Content, Mark, Subject, wrong_shape},
};
use crate::{
    run::Run,
    target::{Target, Unvouched},
};

pub(super) struct Registry;

impl Checker for Registry {
    fn kind(&self) -> Kind {
        Kind::Oci
    }

    fn recognise(&self, clue: Clue<'_>) -> Mark {
        Mark::Certain.when(matches!(clue, Clue::Content(Content::Reference(_), _)))
    }

    fn check(&self, subject: &Subject<'_>, run: &Run<'_>) -> Result<Target, Finding> {
        let (Content::Reference(name), Some(remote)) = (subject.content, &run.sources.remote)
        else {
            return Err(wrong_shape("an image"));
        };
        let typed = match name.split_once('@') {
            Some((_, rest)) if rest.contains('/') => {
                return Ok(subject.target(without_login(name), Unvouched::NothingToAdd));
            }
            // People may type a digest in upper case.
            Some((name, digest)) => Digest::parse_relaxed(digest)
                .map_or_else(|_| format!("{name}@{digest}"), |digest| format!("{name}@{digest}")),
            None => name.to_owned(),
        };
        if typed.ends_with('*') {
            return Ok(listed::target(
                subject,
                remote.check_all(&subject.place.label(), &typed)?,
                None,
                run,
            ));
        }
        let name = typed.parse::<Reference>().map_err(|why| {
            Finding::new(Code::Unrecognised, format!("this is not an image name: {why}"))
                .with_help("Write docker://HOST/PATH@DIGEST or docker://HOST/PATH:TAG. A layout on disk needs no scheme.")
        })?;

        let mut checked = remote.check(&subject.place.label(), &name, &run.request(subject.origin));
        let was_read = checked.report.digest(DigestKind::Root).is_some();
        if was_read
            && run
                .options
                .kind
                .is_some_and(|kind| kind != checked.report.kind() && kind != Kind::Oci)
        {
            checked.report.add(Finding::new(
                Code::Unrecognised,
                "the registry holds content of another kind than --kind asks for",
            ));
        }
        let mut target = listed::target(subject, checked, Some(&name), run);
        if !was_read {
            target.unvouched = Unvouched::NothingToAdd;
        }
        Ok(target)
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
