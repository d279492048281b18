//! What a waiver must name so that it ends when a byte changes. A root digest stays the same when a blob
//! rots, and a CASE's when its mirror does, so a fault outside the target's own file needs the digest found there too.

use std::{cell::OnceCell, collections::HashMap};

use digestry_digest::Algorithm;
use digestry_render::Draft;
use digestry_report::{Claim, ClaimKind, Code, DigestKind, Finding, Kind, TargetReport, Unmet};
use digestry_source::{Delivery, FileId, Plan, Reach, clean_path};

use crate::{options::SIGNER_FLAGS, place::Place};

pub(super) const ABSENT: &str = "absent";

pub(super) fn can_be_waived(code: Code) -> bool {
    !code.is_inconclusive() || matches!(code, Code::RequirementUnmet | Code::KeyUnused)
}

/// The files that a target's findings may be about.
pub(crate) struct Files<'a> {
    /// The target's folder, or the one that it lies in.
    pub(crate) folder: Option<FileId>,
    /// Whether that folder is the target itself.
    pub(crate) is_own: bool,
    /// The files that its dependencies were looked for in.
    pub(crate) sources: &'a [Place],
    pub(crate) delivery: &'a Delivery,
}

/// One finding, or one item of an unmet requirement, as a waiver names it.
pub(super) struct Binding {
    /// The target's digest, or its path if no one digest stands for it.
    pub(super) target: String,
    pub(super) subject: Option<String>,
    pub(super) actual: Option<String>,
    pub(super) needs_subject: bool,
    /// Whether the fault lies outside the bytes that `target` is the digest of.
    pub(super) is_outside: bool,
    /// Whether these values change with every byte that the finding depends on.
    pub(super) is_bound: bool,
    pub(super) is_denied: bool,
    /// Whether drafts that people have stored give `absent` for this item, although it is a file.
    pub(super) was_drafted_as_absent: bool,
}

pub(super) struct Binder<'a> {
    report: &'a TargetReport,
    files: Files<'a>,
    claims: HashMap<&'a str, &'a Claim>,

    folder_digest: OnceCell<Option<String>>,
}

impl<'a> Binder<'a> {
    pub(super) fn new(report: &'a TargetReport, files: Files<'a>) -> Self {
        let mut claims: Vec<_> = report.claims().iter().collect();
        claims.sort_by_key(|claim| claim.status());
        Self {
            report,
            files,
            folder_digest: OnceCell::new(),
            claims: claims.into_iter().map(|claim| (claim.subject(), claim)).collect(),
        }
    }

    pub(super) fn bind(&self, finding: &Finding, is_denied: bool) -> Vec<Binding> {
        let anchor = [DigestKind::File, DigestKind::Root, DigestKind::DigestsYaml]
            .into_iter()
            .find_map(|kind| self.report.digest(kind));
        let binding = |subject: Option<&str>, is_outside: bool, actual: Option<String>| Binding {
            target: anchor.map_or(self.report.target().to_owned(), ToString::to_string),
            needs_subject: subject.is_some()
                && (is_outside || finding.code() == Code::RequirementUnmet),
            subject: subject.map(str::to_owned),
            is_bound: can_be_waived(finding.code()) && (!is_outside || actual.is_some()),
            actual,
            is_outside,
            is_denied,
            was_drafted_as_absent: false,
        };
        if self.leaves_files_unread(finding) {
            let folder = self.folder_digest.get_or_init(|| self.digest_of_folder());
            return vec![Binding {
                target: folder.clone().unwrap_or_default(),
                is_bound: folder.is_some(),
                ..binding(finding.subject(), false, None)
            }];
        }
        if finding.code() != Code::RequirementUnmet {
            let is_outside = self.is_outside(finding);
            let found = finding
                .actual()
                .and_then(|actual| actual.digest())
                .filter(|found| found.contains(':'));
            return vec![binding(
                finding.subject(),
                is_outside,
                if is_outside { self.actual(finding) } else { found.map(str::to_owned) },
            )];
        }

        let of_file = |name: &str| {
            let has_other_claim =
                self.claims.get(name).is_some_and(|claim| claim.kind() != ClaimKind::File);
            let is_outside = has_other_claim || !self.has_own_file();
            let actual = if is_outside { self.digest_of_file(name) } else { None };
            Binding {
                was_drafted_as_absent: has_other_claim,
                ..binding(Some(name), is_outside, actual)
            }
        };
        let of_gap = |(gap, item): (&Unmet, &String)| match gap {
            Unmet::Uncovered(name) | Unmet::NotVouched(name) => of_file(name),
            Unmet::Claim(index) => match self.report.claims().get(*index) {
                Some(claim) if claim.kind() == ClaimKind::File => of_file(claim.subject()),
                Some(claim) => binding(
                    Some(claim.subject()),
                    true,
                    Some(self.digest_of_source(claim).unwrap_or(ABSENT.into())),
                ),
                None => binding(Some(item), true, None),
            },
            Unmet::Finding(index) => match self
                .report
                .findings()
                .get(*index)
                .and_then(|cause| self.claims.get(cause.subject()?))
            {
                Some(claim) => binding(Some(item), true, self.digest_of_source(claim)),
                None => binding(Some(item), !self.has_own_file(), None),
            },
        };
        finding.unmet().iter().zip(finding.items()).map(of_gap).collect()
    }

    /// Whether a fault in the documents of an unpacked CASE or bundle may have kept its other files from being checked.
    fn leaves_files_unread(&self, finding: &Finding) -> bool {
        use Code::{
            AmbiguousKey, DigestsMissing, DocumentMalformed, DuplicateKey, FieldInvalid,
            ListMismatch, NothingVerified, UnsafePath,
        };
        let is_lost_document = finding.code() == Code::ContentMissing
            && finding.subject().is_some_and(|name| name.ends_with(".yaml"));
        self.files.is_own
            && matches!(self.report.kind(), Kind::Case | Kind::Cnab)
            && (is_lost_document
                || matches!(
                    finding.code(),
                    DigestsMissing
                        | DocumentMalformed
                        | DuplicateKey
                        | AmbiguousKey
                        | FieldInvalid
                        | ListMismatch
                        | NothingVerified
                        | UnsafePath
                ))
    }

    /// A digest over the name and the digest of each file in the target's folder.
    fn digest_of_folder(&self) -> Option<String> {
        let tree = self.files.delivery.tree(self.files.folder?, Reach::Inside).ok()?;
        let files = tree
            .entries()
            .filter(|(name, _)| *name != ".git")
            .map(|(name, _)| Some(format!("{}  {name:?}\n", tree.fingerprint(name, true)?)));
        Some(Algorithm::Sha256.digest(files.collect::<Option<String>>()?.as_bytes()).to_string())
    }

    /// Whether the target is one file that holds all its content.
    fn has_own_file(&self) -> bool {
        self.report.digest(DigestKind::File).is_some() && !is_list(self.report)
    }

    /// The claim on the image that a finding is about a part of, and then the claim that it is about.
    fn claims_of(&self, finding: &Finding) -> impl Iterator<Item = &'a Claim> + use<'a> {
        [finding.whole(), finding.subject()]
            .map(|subject| self.claims.get(subject?).copied())
            .into_iter()
            .flatten()
    }

    fn is_outside(&self, finding: &Finding) -> bool {
        let is_elsewhere = |claim: &Claim| {
            claim.source().is_some()
                || claim.kind() == ClaimKind::Listing
                || claim.kind() == ClaimKind::Signature
                    && self.report.kind() != Kind::Case
                    && !SIGNER_FLAGS.contains(&claim.subject())
        };
        match finding.code() {
            Code::DocumentMalformed
            | Code::DigestMalformed
            | Code::DigestLength
            | Code::DigestUpperCase
                if is_list(self.report) =>
            {
                false
            }
            Code::KeyUnused | Code::SignatureMissing if is_list(self.report) => {
                finding.subject().is_some_and(|subject| !SIGNER_FLAGS.contains(&subject))
            }
            Code::DependencyMissing | Code::DependencyUnsound | Code::ListingMismatch => true,
            _ => !self.has_own_file() || self.claims_of(finding).any(is_elsewhere),
        }
    }

    /// What was found where a fault lies.
    fn actual(&self, finding: &Finding) -> Option<String> {
        let subject = finding.subject().unwrap_or_default();
        let claim = self.claims.get(subject);
        let found = || Some(finding.actual()?.digest()?.to_owned());
        match finding.code() {
            Code::ContentMissing | Code::DependencyMissing | Code::DigestsMissing => {
                Some(ABSENT.into())
            }
            _ if claim.is_some_and(|claim| {
                matches!(claim.kind(), ClaimKind::Listing | ClaimKind::Signature)
            }) =>
            {
                self.digest_of_file(subject)
            }
            Code::DigestMismatch | Code::SizeMismatch | Code::NotAFile | Code::HeaderMismatch => {
                found()
            }
            _ => found()
                .or_else(|| self.digest_of_source(claim?))
                .or_else(|| self.digest_of_place(finding)),
        }
    }

    /// The digest of the file or image in which a fault stands.
    fn digest_of_place(&self, finding: &Finding) -> Option<String> {
        let subject = finding.subject().unwrap_or_default();
        let document = finding.location().map(|place| place.file());
        let is_file = self.claims.get(subject).is_some_and(|claim| claim.kind() == ClaimKind::File);
        let names = if is_file { [Some(subject), document] } else { [document, Some(subject)] };
        if let Some(digest) = names.into_iter().flatten().find_map(|name| self.digest_of_file(name))
        {
            return Some(digest);
        }
        // A fault in the shape of an image lies in content that has its recorded digest.
        finding.whole()?;
        self.claims_of(finding).find_map(|claim| claim.expected()?.digest()).map(str::to_owned)
    }

    fn digest_of_source(&self, claim: &Claim) -> Option<String> {
        let source = claim.source()?;
        self.digest(self.files.sources.iter().find(|place| place.label() == source)?.file)
    }

    fn digest_of_file(&self, name: &str) -> Option<String> {
        let kind = self.claims.get(name).map(|claim| claim.kind());
        let is_beside = self.files.is_own
            || is_list(self.report)
            || kind.is_some_and(|kind| kind != ClaimKind::File);
        if !is_beside {
            return None;
        }
        match self.files.delivery.resolve(
            self.files.folder?,
            &clean_path(name).ok()?,
            Reach::Inside,
        ) {
            Ok(found) => self.digest(found.file),
            Err(why) if why.code() == Code::ContentMissing && kind == Some(ClaimKind::File) => {
                Some(ABSENT.into())
            }
            Err(_) => None,
        }
    }

    fn digest(&self, file: FileId) -> Option<String> {
        let scan = self.files.delivery.scan(file, &Plan::default()).ok()?;
        Some(scan.raw().digest(Algorithm::Sha256)?.to_string())
    }
}

impl Binding {
    pub(super) fn draft(&self, finding: &Finding, report: &TargetReport) -> Draft {
        let is_plain_warning = finding.code().can_be_allowed()
            && finding.code().severity() != digestry_report::Severity::Error
            && !self.is_denied;
        let mut draft =
            Draft { comment: format!("{}: {finding}", report.target()), fields: Vec::new() };
        if self.is_bound || is_plain_warning {
            draft.fields =
                vec![("code", finding.code().to_string()), ("target", self.target.clone())];
            draft.fields.extend(self.subject.clone().map(|subject| ("subject", subject)));
            if self.is_outside {
                draft.fields.extend(self.actual.clone().map(|actual| ("actual", actual)));
            }
        }
        draft
    }
}

/// A list speaks of files beside it, so its own digest does not stand for them.
fn is_list(report: &TargetReport) -> bool {
    matches!(report.kind(), Kind::Sums | Kind::Helm)
}
