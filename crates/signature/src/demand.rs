//! Who the user demands as the keyless signer.

use serde::Serialize;

/// The flags for a keyless signer, as they were given. A report records them under these names.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Demand {
    /// The signer must be one of these, or match one of the patterns.
    #[serde(rename = "certificate_identity")]
    pub identities: Vec<String>,
    /// Regular expressions, each for a whole identity.
    #[serde(rename = "certificate_identity_regexp")]
    pub patterns: Vec<String>,
    /// The login service that proved the identity.
    #[serde(rename = "certificate_oidc_issuer")]
    pub issuer: Option<String>,
    /// `OWNER/NAME` on GitHub, from which the content was built.
    pub repo: Option<String>,
    /// The ref that was built, such as `refs/tags/v1`.
    pub source_ref: Option<String>,
    /// The commit that was built.
    pub source_digest: Option<String>,
    /// The only predicates that vouch, in place of the usual ones.
    #[serde(rename = "predicate_type")]
    pub predicate_types: Vec<String>,
}

impl Demand {
    /// Whether a keyless signer is demanded.
    pub fn is_made(&self) -> bool {
        self.names_signer() || self.repo.is_some()
    }

    pub(crate) fn names_signer(&self) -> bool {
        !self.identities.is_empty() || !self.patterns.is_empty()
    }

    /// Says what is wrong with the flags. `has_roots` is whether `--trusted-root` was given.
    pub fn validate(&self, has_roots: bool) -> Result<(), String> {
        let signers: [(&str, &[String]); 3] = [
            ("--certificate-identity", &self.identities),
            ("--certificate-identity-regexp", &self.patterns),
            ("--repo", self.repo.as_slice()),
        ];
        let conditions: [(&str, &[String]); 4] = [
            ("--certificate-oidc-issuer", self.issuer.as_slice()),
            ("--source-ref", self.source_ref.as_slice()),
            ("--source-digest", self.source_digest.as_slice()),
            ("--predicate-type", &self.predicate_types),
        ];
        // A variable that a script left unset must not lift a demand.
        for (flag, values) in signers.iter().chain(&conditions) {
            if values.iter().any(|value| value.trim().is_empty()) {
                return Err(format!("{flag} is empty"));
            }
        }
        let first_condition =
            conditions.iter().find(|(_, values)| !values.is_empty()).map(|(flag, _)| *flag);
        if !self.is_made()
            && let Some(flag) = first_condition.or(has_roots.then_some("--trusted-root"))
        {
            return Err(format!(
                "{flag} needs --repo, --certificate-identity or --certificate-identity-regexp, since anyone can make a keyless signature"
            ));
        }
        if self.names_signer() && self.issuer.is_none() && self.repo.is_none() {
            return Err("an identity needs --certificate-oidc-issuer or --repo, since another issuer may vouch for the same name".into());
        }
        match &self.repo {
            Some(repo) if !is_owner_and_name(repo) => {
                Err("--repo takes OWNER/NAME of a repository on GitHub, such as example/shop"
                    .into())
            }
            _ => Ok(()),
        }
    }
}

fn is_owner_and_name(repo: &str) -> bool {
    let is_name = |part: &str| {
        !part.is_empty()
            && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    repo.split_once('/').is_some_and(|(owner, name)| is_name(owner) && is_name(name))
}
