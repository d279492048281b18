//! What a waiver must name so that it ends when a byte changes. A root digest stays the same when a blob
//! rots, and a CASE's when its mirror does, so a fault outside the target's own file needs the digest found there too.

use std::{
    cell::OnceCell,
    collections::{HashMap, HashSet},
    path::{Path, PathBuf},
};

use digestry_digest::Algorithm;
use digestry_report::{Claim, ClaimKind, Code, DigestKind, Finding, Kind, TargetReport};
use digestry_source::{Disk, Reach, clean_path};

use super::Draft;

pub(super) const ABSENT: &str = "absent";

pub(super) fn can_be_waived(code: Code) -> bool {
    !code.is_inconclusive() || matches!(code, Code::RequirementUnmet | Code::KeyUnused)
}

/// The files that a target's findings may be about.
pub(crate) struct Files<'a> {
    /// The target's folder, or the one that it lies in.
    pub(crate) folder: Option<PathBuf>,
    /// Whether that folder is the target itself.
    pub(crate) is_own: bool,
    pub(crate) disk: &'a Disk,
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
}

pub(super) struct Binder<'a> {
    report: &'a TargetReport,
    files: Files<'a>,
    claims: HashMap<&'a str, &'a Claim>,
    uncovered: HashSet<&'a str>,
    folder_digest: OnceCell<Option<String>>,
}

impl<'a> Binder<'a> {
    pub(super) fn new(report: &'a TargetReport, files: Files<'a>) -> Self {
        let mut claims: Vec<_> = report.claims().iter().collect();
        claims.sort_by_key(|claim| claim.status());
        let not_vouched = report
            .findings()
            .iter()
            .filter(|finding| finding.code() == Code::NotVouched)
            .flat_map(Finding::items);
        Self {
            report,
            files,
            folder_digest: OnceCell::new(),
            claims: claims.into_iter().map(|claim| (claim.subject(), claim)).collect(),
            uncovered: report.uncovered().iter().chain(not_vouched).map(String::as_str).collect(),
        }
    }

    pub(super) fn bind(&self, finding: &Finding, is_denied: bool) -> Vec<Binding> {
        let anchor = [DigestKind::File, DigestKind::Root, DigestKind::DigestsYaml]
            .into_iter()
            .find_map(|kind| self.report.digest(kind));
        if self.leaves_files_unread(finding) {
            let folder = self.folder_digest.get_or_init(|| self.digest_of_folder());
            let (target, subject) =
                (folder.clone().unwrap_or_default(), finding.subject().map(str::to_owned));
            return vec![Binding {
                target,
                subject,
                actual: None,
                needs_subject: false,
                is_outside: false,
                is_bound: folder.is_some(),
                is_denied,
            }];
        }
        let binding = |subject: Option<&str>, is_outside: bool, actual: Option<String>| Binding {
            target: anchor.map_or(self.report.target().to_owned(), ToString::to_string),
            needs_subject: subject.is_some()
                && (is_outside || finding.code() == Code::RequirementUnmet),
            subject: subject.map(str::to_owned),
            is_bound: can_be_waived(finding.code()) && (!is_outside || actual.is_some()),
            actual,
            is_outside,
            is_denied,
        };
        if finding.code() != Code::RequirementUnmet {
            let is_outside = self.is_outside(finding);
            let found = finding.actual().and_then(|actual| actual.digest()).map(str::to_owned);
            return vec![binding(
                finding.subject(),
                is_outside,
                if is_outside {
                    self.actual(finding)
                } else {
                    found.filter(|found| found.contains(':'))
                },
            )];
        }
        let item = |item: &String| {
            // An item is a name, and then in brackets why it is unproven.
            let mut names = item.match_indices(" (").filter_map(|(end, _)| item.get(..end));
            let name =
                names.find(|name| self.uncovered.contains(name) || self.claims.contains_key(name));
            let claim = name
                .and_then(|name| self.claims.get(name))
                .filter(|claim| claim.kind() != ClaimKind::File);
            match (name, claim) {
                (_, Some(claim)) => {
                    binding(name, true, Some(self.digest_of_source(claim).unwrap_or(ABSENT.into())))
                }
                (Some(name), None) if !self.has_own_file() => {
                    binding(Some(name), true, self.digest_of_file(name))
                }
                (Some(name), None) => binding(Some(name), false, None),
                (None, _) => {
                    match item.split_once(": ").and_then(|(name, _)| self.claims.get(name)) {
                        Some(claim) => binding(Some(item), true, self.digest_of_source(claim)),
                        None => binding(Some(item), !self.has_own_file(), None),
                    }
                }
            }
        };
        finding.items().iter().map(item).collect()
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
        let tree = self.files.disk.tree(self.files.folder.as_ref()?, Reach::Inside).ok()?;
        let files = tree
            .entries()
            .filter(|(name, _)| *name != ".git")
            .map(|(name, _)| Some(format!("{}  {name:?}\n", tree.fingerprint(name, true)?)));
        Some(Algorithm::Sha256.digest(files.collect::<Option<String>>()?.as_bytes()).to_string())
    }

    /// Whether the target is one file that holds all its content.
    fn has_own_file(&self) -> bool {
        self.report.digest(DigestKind::File).is_some() && self.report.kind() != Kind::Sums
    }

    /// The claim that a finding is about, or that on the image which it is about a part of.
    fn claims_above<'s>(
        &'s self,
        subject: &'s str,
    ) -> impl Iterator<Item = &'a Claim> + use<'a, 's> {
        let names =
            subject.match_indices(" > ").filter_map(|(end, _)| subject.get(..end)).chain([subject]);
        names.filter_map(|name| self.claims.get(name).copied())
    }

    fn is_outside(&self, finding: &Finding) -> bool {
        let is_elsewhere = |claim: &Claim| {
            claim.source().is_some()
                || claim.kind() == ClaimKind::Listing
                || claim.kind() == ClaimKind::Signature
                    && self.report.kind() != Kind::Case
                    && claim.subject() != "--key"
        };
        match finding.code() {
            Code::DocumentMalformed
            | Code::DigestMalformed
            | Code::DigestLength
            | Code::DigestUpperCase
                if self.report.kind() == Kind::Sums =>
            {
                false
            }
            Code::KeyUnused | Code::SignatureMissing if self.report.kind() == Kind::Sums => {
                finding.subject().is_some_and(|subject| subject != "--key")
            }
            Code::DependencyMissing | Code::DependencyUnsound | Code::ListingMismatch => true,
            _ => {
                !self.has_own_file()
                    || self.claims_above(finding.subject().unwrap_or_default()).any(is_elsewhere)
            }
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
                .or_else(|| {
                    claim
                        .filter(|claim| claim.kind() == ClaimKind::File)
                        .and_then(|_| self.digest_of_file(subject))
                })
                .or_else(|| self.digest_of_file(finding.location()?.file()))
                .or_else(|| self.digest_of_file(subject))
                // A fault in the shape of an image lies in content that has its recorded digest.
                .or_else(|| {
                    Some(
                        self.claims_above(subject)
                            .filter(|_| subject.contains(" > "))
                            .find_map(|claim| claim.expected()?.digest())?
                            .to_owned(),
                    )
                }),
        }
    }

    fn digest_of_source(&self, claim: &Claim) -> Option<String> {
        self.digest(
            &std::fs::canonicalize(
                claim.source().filter(|_| claim.kind() == ClaimKind::Dependency)?,
            )
            .ok()?,
        )
    }

    fn digest_of_file(&self, name: &str) -> Option<String> {
        let is_beside = self.files.is_own
            || self.report.kind() == Kind::Sums
            || self.claims.get(name).is_some_and(|claim| claim.kind() != ClaimKind::File);
        match self.files.disk.resolve(
            self.files.folder.as_ref().filter(|_| is_beside)?,
            Path::new(&clean_path(name).ok()?),
            Reach::Inside,
        ) {
            Ok(found) => self.digest(&found.file),
            Err(why) => (why.code() == Code::ContentMissing
                && self.claims.get(name).is_some_and(|claim| claim.kind() == ClaimKind::File))
            .then(|| ABSENT.into()),
        }
    }

    fn digest(&self, file: &Path) -> Option<String> {
        Some(
            self.files
                .disk
                .scan(file, &Default::default())
                .ok()?
                .raw()
                .digest(Algorithm::Sha256)?
                .to_string(),
        )
    }
}

impl Binding {
    pub(super) fn draft(&self, finding: &Finding, report: &TargetReport) -> Draft {
        let is_plain_warning = finding.code().can_be_allowed()
            && finding.code().severity() != digestry_report::Severity::Error
            && !self.is_denied;
        let fields = [
            ("code", Some(finding.code().to_string())),
            ("target", Some(self.target.clone())),
            ("subject", self.subject.clone()),
            ("actual", self.actual.clone().filter(|_| self.is_outside)),
        ];
        let fields = fields
            .into_iter()
            .filter(|_| self.is_bound || is_plain_warning)
            .filter_map(|(key, value)| Some((key, value?)));
        Draft { comment: format!("{}: {finding}", report.target()), fields: fields.collect() }
    }
}
