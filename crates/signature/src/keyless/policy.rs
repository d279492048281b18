//! Holds what a certificate says of its signer, and what a statement says of itself, against the user's demand.

use digestry_report::{Code, Finding, Identity, quote};
use regex::Regex;

use super::verdict::unsupported;
use crate::{
    demand::Demand,
    judged::invalid,
    statement::{SIGNATURE_PREDICATE, Statement, VERSION_1},
};

const GITHUB: &str = "https://github.com/";
const GITHUB_ISSUER: &str = "https://token.actions.githubusercontent.com";

/// The predicates that mean "I made or published this". An SBOM or a scan only says something about the content.
const VOUCHING: [&str; 4] = [
    SIGNATURE_PREDICATE,
    "https://slsa.dev/provenance/v1",
    "https://slsa.dev/provenance/v0.2",
    "https://docs.pypi.org/attestations/publish/v1",
];

pub(super) struct Policy {
    demand: Demand,
    patterns: Vec<Pattern>,
}

struct Pattern {
    whole: Regex,
    /// Only for the help. `example/shop` is also a part of a stranger's branch of that name.
    anywhere: Regex,
}

fn mismatch(message: String) -> Finding {
    Finding::new(Code::SignerMismatch, message)
}

/// Whether a workflow lies in the repository with this URL.
fn lies_in(identity: &str, repository: &str) -> bool {
    identity.to_ascii_lowercase().starts_with(&format!("{}/", repository.to_ascii_lowercase()))
}

impl Policy {
    pub(super) fn new(demand: &Demand) -> Result<Self, String> {
        // Compiled by itself first, a pattern cannot close the group that anchors it.
        let compile = |pattern: &String| {
            Ok(Pattern {
                anywhere: Regex::new(pattern)?,
                whole: Regex::new(&format!(r"\A(?:{pattern})\z"))?,
            })
        };
        let patterns = demand.patterns.iter().map(compile).collect::<Result<_, regex::Error>>();
        Ok(Self {
            demand: demand.clone(),
            patterns: patterns
                .map_err(|error| format!("--certificate-identity-regexp: {error}"))?,
        })
    }

    /// Every demand must hold for this one certificate.
    pub(super) fn check_signer(&self, signer: &Identity) -> Result<(), Finding> {
        let demand = &self.demand;
        let repository = demand.repo.as_ref().map(|repo| format!("{GITHUB}{repo}"));
        hold(
            "issuer",
            &signer.issuer,
            Some(demand.issuer.as_deref().unwrap_or(GITHUB_ISSUER)),
            str::eq,
        )?;
        hold(
            "source repository",
            &signer.source_repository,
            repository.as_deref(),
            str::eq_ignore_ascii_case,
        )?;
        let Some(identity) = &signer.identity else {
            return Err(unsupported("the certificate's identity is neither an address nor a URL"));
        };
        match repository {
            Some(repository) if !demand.names_signer() => {
                check_own_workflow(identity, &repository)?
            }
            _ => self.check_identity(identity)?,
        }
        hold("source ref", &signer.source_ref, demand.source_ref.as_deref(), str::eq)?;
        hold(
            "source commit",
            &signer.source_digest,
            demand.source_digest.as_deref(),
            str::eq_ignore_ascii_case,
        )
    }

    fn check_identity(&self, identity: &str) -> Result<(), Finding> {
        if self.demand.identities.iter().any(|demanded| demanded == identity)
            || self.patterns.iter().any(|pattern| pattern.whole.is_match(identity))
        {
            return Ok(());
        }
        let refusal = mismatch(format!(
            "the certificate names the signer {}, who was not demanded",
            quote(identity)
        ));
        if self.patterns.iter().any(|pattern| pattern.anywhere.is_match(identity)) {
            return Err(refusal.with_help("The pattern matches only a part of that identity, and must match all of it. To accept any workflow of a repository, end the repository's URL with `/.*`."));
        }
        Err(refusal)
    }

    /// A reusable workflow is the signer for everyone who calls it.
    pub(super) fn doubt(&self, signer: &Identity) -> Option<Finding> {
        let (identity, repository) =
            (signer.identity.as_deref()?, signer.source_repository.as_deref()?);
        if self.demand.repo.is_some() || lies_in(identity, repository) {
            return None;
        }
        Some(Finding::new(
            Code::SharedSigner,
            format!(
                "the signing workflow was called by {}, and any other repository could call it too",
                quote(repository)
            ),
        ))
    }

    /// `statement` is `None` for a plain signature.
    pub(super) fn check_statement(&self, statement: Option<&Statement>) -> Result<(), Finding> {
        let demanded = &self.demand.predicate_types;
        let Some(Statement { version, predicate_type, .. }) = statement else {
            if demanded.is_empty() {
                return Ok(());
            }
            return Err(mismatch(
                "this is a plain signature, and --predicate-type asks for an attestation".into(),
            )
            .with_help("Get the publisher's attestation, or leave the flag out."));
        };
        if version != VERSION_1 && version != "https://in-toto.io/Statement/v0.1" {
            return Err(invalid("what is signed is not an in-toto statement of a known version"));
        }
        let vouches = if demanded.is_empty() {
            VOUCHING.contains(&predicate_type.as_str())
        } else {
            demanded.contains(predicate_type)
        };
        if vouches {
            return Ok(());
        }
        let message = format!(
            "the signer made an attestation of the type {}, which does not vouch for the content",
            quote(predicate_type)
        );
        Err(Finding::new(Code::AttestationOnly, message).with_help("Ask the publisher for a signature or for provenance. If a statement of this type is enough for you, name it with --predicate-type."))
    }
}

fn check_own_workflow(identity: &str, repository: &str) -> Result<(), Finding> {
    if lies_in(identity, repository) {
        return Ok(());
    }
    Err(mismatch(format!("the certificate names the signer {}, which is no workflow of the repository", quote(identity)))
        .with_help("If the publisher says that a shared workflow signs for the repository, name that workflow with --certificate-identity, and keep --repo."))
}

/// A demand on something that the certificate does not say fails.
fn hold(
    what: &str,
    actual: &Option<String>,
    demanded: Option<&str>,
    is_same: fn(&str, &str) -> bool,
) -> Result<(), Finding> {
    let Some(demanded) = demanded else { return Ok(()) };
    match actual {
        Some(actual) if is_same(actual, demanded) => Ok(()),
        Some(actual) => Err(mismatch(format!(
            "the certificate names the {what} {}, and not {}",
            quote(actual),
            quote(demanded)
        ))),
        None => Err(mismatch(format!(
            "the certificate names no {what}, and {} was demanded",
            quote(demanded)
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHOP: &str = "https://github.com/example/shop";

    fn workflow(of: &str, called_by: &str) -> Identity {
        Identity {
            identity: Some(format!("{of}/.github/workflows/release.yml@refs/tags/v1")),
            issuer: Some(GITHUB_ISSUER.into()),
            source_repository: Some(called_by.into()),
            source_ref: Some("refs/tags/v1".into()),
            source_digest: None,
        }
    }

    fn accepts(demand: &Demand, signer: &Identity) -> bool {
        Policy::new(demand).unwrap().check_signer(signer).is_ok()
    }

    #[test]
    fn a_repository_is_matched_whole_and_must_hold_the_signer() {
        let demand = Demand { repo: Some("Example/Shop".into()), ..Demand::default() };
        assert!(accepts(&demand, &workflow(SHOP, SHOP)));
        let (evil, builder) = (format!("{SHOP}-evil"), "https://github.com/builders/generic");
        for signer in [
            workflow(&evil, &evil),
            workflow(&evil, SHOP),
            workflow(SHOP, &evil),
            workflow(builder, SHOP),
            Identity {
                issuer: Some(format!("{GITHUB_ISSUER}/enterprise")),
                ..workflow(SHOP, SHOP)
            },
            Identity { source_repository: None, ..workflow(SHOP, SHOP) },
        ] {
            assert!(!accepts(&demand, &signer), "{signer:?}");
        }
        assert!(!accepts(
            &Demand { source_digest: Some("0a".into()), ..demand.clone() },
            &workflow(SHOP, SHOP)
        ));
        assert!(!accepts(
            &Demand { source_ref: Some("refs/tags/v".into()), ..demand },
            &workflow(SHOP, SHOP)
        ));
    }

    #[test]
    fn a_pattern_must_match_the_whole_identity() {
        let demand = |pattern: &str| Demand {
            patterns: vec![pattern.into()],
            issuer: Some(GITHUB_ISSUER.into()),
            ..Demand::default()
        };
        assert!(accepts(&demand(r"https://github\.com/example/shop/.*"), &workflow(SHOP, SHOP)));
        for part in
            [r"^https://github\.com/example/shop", "nothing|example/shop", "v1$", "(?m)^https.*|x"]
        {
            let signer = Identity {
                identity: Some(format!("{SHOP}/a@v1\nmore@v1")),
                ..workflow(SHOP, SHOP)
            };
            assert!(!accepts(&demand(part), &signer), "{part}");
        }
        assert!(Policy::new(&demand("https)|(x")).is_err());
    }

    #[test]
    fn a_shared_workflow_is_doubted_unless_its_caller_is_demanded() {
        let signer = workflow("https://github.com/builders/generic", SHOP);
        let demand = Demand {
            identities: Vec::from_iter(signer.identity.clone()),
            issuer: Some(GITHUB_ISSUER.into()),
            ..Demand::default()
        };
        let doubt =
            |demand: &Demand| Policy::new(demand).unwrap().doubt(&signer).map(|doubt| doubt.code());
        assert_eq!(doubt(&demand), Some(Code::SharedSigner));
        assert_eq!(doubt(&Demand { repo: Some("example/shop".into()), ..demand }), None);
    }
}
