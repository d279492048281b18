use std::collections::{BTreeMap, BTreeSet, HashSet};

use digestry_digest::{Algorithm, Digest, Measurement};
use serde::Serialize;

use crate::{Claim, Code, Finding, Severity, Signature, Signer, Status, count, wording::bounded};

named_enum! {
    /// The answer for a target or a run. A later variant outranks an earlier one.
    Verdict {
        /// No error, something was checked, and all that was in reach was read.
        Pass = "pass",
        /// Something in reach could not be checked.
        Inconclusive = "inconclusive",
        /// The content is wrong.
        Fail = "fail",
    }
}

named_enum! {
    /// What a target is.
    Kind {
        /// A CNAB bundle, thin or thick.
        Cnab = "cnab",
        /// An IBM CASE.
        Case = "case",
        /// OCI content: a layout, a `docker save` archive, a lone document or a registry's image.
        Oci = "oci",
        /// A list of checksums such as `SHA256SUMS`.
        Sums = "sums",
        /// A searched folder, for what concerns none of the targets in it.
        Collection = "collection",
        /// Something that could not be read or recognised.
        Unknown = "unknown",
        /// A folder or archive in which a tool keeps images by repository, such as a registry's storage.
        Store = "store",
        /// Any other file, checked against `--expect` or a signature.
        File = "file",
        /// The index.yaml of a Helm repository.
        Helm = "helm",
        /// A list of pinned images, such as Kubernetes resources or an operator catalog.
        Images = "images",
        /// A Zarf package, or a UDS bundle of them.
        Zarf = "zarf",
    }
}

named_enum! {
    /// A digest that was computed for a target.
    DigestKind {
        /// The bytes of the file or archive.
        File = "file",
        /// bundle.json in the form of RFC 8785.
        Jcs = "jcs",
        /// bundle.json as OLPC Canonical JSON.
        Olpc = "olpc",
        /// The flattened CASE.
        Case = "case",
        /// The bytes of digests.yaml.
        DigestsYaml = "digests_yaml",
        /// The manifest or index at the top of an image.
        Root = "root",
        /// bundle.json as a registry stores it after a push through cnab-go.
        CnabGo = "cnab_go",
    }
}

/// Past this many findings, only the first of each further code is kept, which is all that the
/// verdict depends on.
const MOST_FINDINGS: usize = 10_000;

/// Everything that is known about one target.
#[derive(Clone, Debug)]
pub struct TargetReport {
    target: String,
    kind: Kind,
    name: Option<String>,
    version: Option<String>,
    digests: BTreeMap<DigestKind, Digest>,
    signer: Option<Signer>,
    signatures: Vec<Signature>,
    pub(crate) claims: Vec<Claim>,
    uncovered: Vec<String>,
    pub(crate) findings: Vec<Finding>,
    findings_omitted: usize,
    codes: BTreeSet<Code>,
    obstacles: HashSet<String>,
    contents: BTreeMap<&'static str, BTreeMap<String, String>>,
}

impl TargetReport {
    /// An empty report.
    pub fn new(target: impl Into<String>, kind: Kind) -> Self {
        Self {
            target: target.into(),
            kind,
            name: None,
            version: None,
            digests: BTreeMap::new(),
            signer: None,
            signatures: Vec::new(),
            claims: Vec::new(),
            uncovered: Vec::new(),
            findings: Vec::new(),
            findings_omitted: 0,
            codes: BTreeSet::new(),
            obstacles: HashSet::new(),
            contents: BTreeMap::new(),
        }
    }

    /// The path or reference, as the user would write it.
    pub fn target(&self) -> &str {
        &self.target
    }

    /// What the target is.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The name that the target gives itself.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The version that the target gives itself.
    pub fn version(&self) -> Option<&str> {
        self.version.as_deref()
    }

    /// One of the digests that were computed.
    pub fn digest(&self, kind: DigestKind) -> Option<&Digest> {
        self.digests.get(&kind)
    }

    /// Who signed, for a CASE with a valid signature.
    pub fn signer(&self) -> Option<&Signer> {
        self.signer.as_ref()
    }

    /// The signatures that were seen, whether or not a given key made them.
    pub fn signatures(&self) -> &[Signature] {
        &self.signatures
    }

    /// Every claim, in an order that is the same on every run.
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// The number of claims with one status.
    pub fn count(&self, status: Status) -> usize {
        self.claims.iter().filter(|claim| claim.status() == status).count()
    }

    /// The files that no digest covers.
    pub fn uncovered(&self) -> &[String] {
        &self.uncovered
    }

    /// The findings, in an order that is the same on every run.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The number of findings that were dropped after the first 10,000.
    pub fn findings_omitted(&self) -> usize {
        self.findings_omitted
    }

    /// Whether there is a finding with this code.
    pub fn has(&self, code: Code) -> bool {
        self.codes.contains(&code)
    }

    /// Whether an error or an obstacle already says why the target does not pass.
    pub fn is_explained(&self) -> bool {
        self.verdict() == Verdict::Fail || self.codes.iter().any(|code| code.is_inconclusive())
    }

    /// The verdict.
    pub fn verdict(&self) -> Verdict {
        let has_error = self.findings.iter().any(|finding| finding.severity() == Severity::Error);
        // A collection stands for the targets in it, so it needs no claim of its own.
        let is_empty = self.claims.is_empty() && self.kind != Kind::Collection;
        if has_error || self.count(Status::Failed) > 0 {
            Verdict::Fail
        } else if is_empty || self.codes.iter().any(|code| code.is_inconclusive()) {
            Verdict::Inconclusive
        } else {
            Verdict::Pass
        }
    }

    /// Whether the target does not pass, and a waiver accepts each reason for that. Such a target does not count for the run's verdict.
    pub fn is_waived(&self) -> bool {
        let mut deciding = self.findings.iter().filter(|finding| finding.decides()).peekable();
        deciding.peek().is_some()
            && self.findings_omitted == 0
            && deciding.all(|finding| finding.waiver_reason().is_some())
    }

    /// About how much memory the report takes, with room for writing it out.
    #[doc(hidden)]
    pub fn kept_bytes(&self) -> u64 {
        let claim = |claim: &Claim| {
            300 + claim.subject().len()
                + claim.reason().map_or(0, str::len)
                + claim.source().map_or(0, str::len)
        };
        let names = |names: &[String]| names.iter().map(|name| 64 + name.len()).sum::<usize>();
        let finding = |finding: &Finding| {
            2500 + finding.message().len()
                + finding.subject().map_or(0, str::len)
                + names(finding.items())
        };
        let contents =
            self.contents.values().flatten().map(|(name, value)| 128 + name.len() + value.len());
        self.claims
            .iter()
            .map(claim)
            .chain(self.findings.iter().map(finding))
            .chain(contents)
            .fold(1000 + names(&self.uncovered), usize::saturating_add) as u64
    }

    /// Records that the findings from this index on are about an image or its parts. `whole` is the subject of the claim on the image.
    #[doc(hidden)]
    pub fn place_within(&mut self, first_finding: usize, whole: &str) {
        for finding in self.findings.iter_mut().skip(first_finding) {
            if finding.subject().is_some_and(|subject| subject != whole) {
                finding.0.whole = Some(bounded(whole));
            }
        }
    }

    /// Makes room for this many further claims. A list that grew by itself would hold both its old and its new memory.
    #[doc(hidden)]
    pub fn reserve_claims(&mut self, number: usize) {
        self.claims.reserve_exact(number);
    }

    /// Marks the finding with this index as accepted.
    #[doc(hidden)]
    pub fn waive(&mut self, index: usize, reason: String) {
        if let Some(finding) = self.findings.get_mut(index) {
            finding.waive(reason);
        }
    }

    /// Records something that the target holds or declares, for comparing it with another.
    #[doc(hidden)]
    pub fn describe(
        &mut self,
        kind: &'static str,
        name: impl Into<String>,
        value: impl Into<String>,
    ) {
        self.contents.entry(kind).or_default().insert(name.into(), value.into());
    }

    /// What was recorded with `describe` under one kind.
    #[doc(hidden)]
    pub fn described(&self, kind: &str) -> impl Iterator<Item = (&str, &str)> + use<'_> {
        self.contents
            .get(kind)
            .into_iter()
            .flatten()
            .map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Sets the name and version that the target gives itself.
    pub fn identify(&mut self, name: Option<&str>, version: Option<&str>) {
        (self.name, self.version) = (name.map(bounded), version.map(bounded));
    }

    /// Records a digest that was computed.
    pub fn set_digest(&mut self, kind: DigestKind, digest: Digest) {
        self.digests.insert(kind, digest);
    }

    /// Changes the kind, for content that turns out to be more than it seemed.
    #[doc(hidden)]
    pub fn set_kind(&mut self, kind: Kind) {
        self.kind = kind;
    }

    /// Records who signed.
    pub fn set_signer(&mut self, signer: Signer) {
        self.add_signature(
            Signature::new("case").by(Some(signer.key().to_string()), signer.is_pinned()),
        );
        self.signer = Some(signer);
    }

    /// Records a signature that was seen.
    #[doc(hidden)]
    pub fn add_signature(&mut self, signature: Signature) {
        self.signatures.push(signature);
    }

    /// Records the SHA-256 of the target's own bytes.
    #[doc(hidden)]
    pub fn set_file_digest(&mut self, measured: &Measurement) {
        self.digests.extend(
            measured.digest(Algorithm::Sha256).map(|digest| (DigestKind::File, digest.clone())),
        );
    }

    /// Takes over the claims, findings and uncovered files of a report on a part of the target.
    #[doc(hidden)]
    pub fn absorb(&mut self, part: Self) {
        if self.claims.is_empty() {
            self.claims = part.claims
        } else {
            self.claims.extend(part.claims)
        }
        self.signatures.extend(part.signatures);
        part.contents
            .into_iter()
            .for_each(|(kind, members)| self.contents.entry(kind).or_default().extend(members));
        self.extend(part.findings);
        self.findings_omitted += part.findings_omitted;
        if !part.uncovered.is_empty() {
            self.list_uncovered(part.uncovered);
        }
    }

    /// As `absorb`, for a part whose subjects are to be named below `name`.
    #[doc(hidden)]
    pub fn absorb_below(&mut self, name: &str, mut part: Self) {
        let below = |subject: &str| format!("{name} > {subject}");
        for claim in &mut part.claims {
            *claim = claim.clone().renamed(below(claim.subject()));
        }
        for finding in &mut part.findings {
            let subject = finding.subject().map_or(name.to_owned(), below);
            *finding = finding.clone().renamed(subject);
        }
        part.uncovered = part.uncovered.iter().map(|file| below(file)).collect();
        self.absorb(part);
    }

    /// Takes back the findings with a code, once a wider view has shown that they do not apply.
    #[doc(hidden)]
    pub fn withdraw(&mut self, code: Code) {
        self.findings.retain(|finding| finding.code() != code);
        self.codes.remove(&code);
        if code == Code::UncoveredFile {
            self.uncovered.clear();
        }
    }

    /// Adds a finding. An obstacle that stops many claims, such as a host that is down, is kept once.
    pub fn add(&mut self, finding: Finding) {
        let is_first = self.codes.insert(finding.code());
        if finding.code() == Code::Interrupted {
            // One interruption stops every claim that is left.
            return self
                .findings
                .extend(is_first.then(|| Finding::new(Code::Interrupted, finding.message())));
        }
        // A requirement reads the items of these, so dropping one would let its files through.
        let is_needed = is_first || finding.code() == Code::NotVouched;
        if self.findings.len() >= MOST_FINDINGS && !is_needed {
            self.findings_omitted += 1;
        } else if !finding.code().is_inconclusive() || self.obstacles.insert(finding.to_string()) {
            self.findings.push(finding);
        }
    }

    /// Records files that no digest covers, for which the caller adds a finding of its own.
    #[doc(hidden)]
    pub fn list_uncovered(&mut self, files: impl IntoIterator<Item = String>) {
        self.uncovered.extend(files);
        self.uncovered.sort();
    }

    /// Records files that no digest covers, with one finding for each folder.
    pub fn add_uncovered(&mut self, code: Code, files: impl IntoIterator<Item = String>) {
        let mut folders = BTreeMap::<String, Vec<String>>::new();
        for file in files {
            let (folder, name) = file.rsplit_once('/').unwrap_or((".", &file));
            folders.entry(format!("{folder}/")).or_default().push(name.to_owned());
            self.uncovered.push(file);
        }
        self.uncovered.sort();
        for (folder, names) in folders {
            let message = format!("no digest covers {}", count(names.len(), "file"));
            self.add(Finding::new(code, message).about(folder).listing(names));
        }
    }
}

impl Extend<Finding> for TargetReport {
    fn extend<I: IntoIterator<Item = Finding>>(&mut self, findings: I) {
        findings.into_iter().for_each(|finding| self.add(finding));
    }
}

impl Serialize for TargetReport {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("target", &self.target)?;
        map.serialize_entry("kind", &self.kind)?;
        map.serialize_entry("verdict", &self.verdict())?;
        if self.is_waived() {
            map.serialize_entry("waived", &true)?;
        }
        map.serialize_entry("name", &self.name)?;
        map.serialize_entry("version", &self.version)?;
        map.serialize_entry("digests", &self.digests)?;
        if self.kind == Kind::Case {
            map.serialize_entry("signer", &self.signer)?;
        }
        map.serialize_entry("signatures", &self.signatures)?;
        map.serialize_entry("claims", &self.claims)?;
        map.serialize_entry("uncovered", &self.uncovered)?;
        if !self.contents.is_empty() {
            map.serialize_entry("contents", &self.contents)?;
        }
        map.serialize_entry("findings", &self.findings)?;
        if self.findings_omitted > 0 {
            map.serialize_entry("findings_omitted", &self.findings_omitted)?;
        }
        map.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ClaimKind;

    #[test]
    fn a_report_without_claims_does_not_pass() {
        assert_eq!(TargetReport::new("x", Kind::Case).verdict(), Verdict::Inconclusive);
    }

    #[test]
    fn an_error_after_a_flood_of_warnings_still_fails() {
        let mut report = TargetReport::new("x", Kind::Cnab);
        report.leave_unchecked(Claim::new(ClaimKind::Image, "app"), "no source");
        report.extend((0..=MOST_FINDINGS).map(|_| Finding::new(Code::NullField, "null")));
        assert_eq!((report.verdict(), report.findings_omitted()), (Verdict::Pass, 1));
        report.add(Finding::new(Code::NotCanonical, "layout"));
        assert_eq!(report.verdict(), Verdict::Fail);
    }
}
