//! Charts that the real helm packages, signs, indexes and pushes.

use anyhow::{Result, ensure};
use digestry_testkit::Files;

use super::desk::Desk;
use crate::{
    registry::Registry,
    shell::{Binary, expect_verdict},
    steps::Steps,
};

const REPOSITORY: &str = r#"
g() { gpg -q --batch --yes --pinentry-mode loopback --passphrase '' "$@"; }
for name in publisher other; do g --quick-gen-key $name@example.org rsa2048 sign never; g --export $name@ > $name.gpg; done
g --export-secret-keys publisher@ > secret.gpg
helm create db
for version in 1.0.0 1.1.0+build; do helm package db --version $version -d repo --sign --key publisher --keyring secret.gpg; done
helm repo index repo
cp -r repo json; helm repo index json --json
echo '# changed' >> db/values.yaml
cp -r repo changed; helm package db --version 1.0.0 -d changed
cp -r changed reindexed; helm repo index reindexed
"#;

pub(super) fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let desk = Desk::new(binary, &Files::default())?;
    desk.shell(REPOSITORY)?;
    steps.check(
        "helm: a signed repository passes, with an index in YAML or JSON",
        desk.passes("repo json --key publisher.gpg"),
    );
    steps.check(
        "helm: a chart that differs from the index fails",
        desk.fails("changed", "digest-mismatch", "db-1.0.0.tgz"),
    );
    steps.check(
        "helm: a new index does not mend a signature",
        agrees(
            &desk,
            "helm verify reindexed/db-1.0.0.tgz --keyring publisher.gpg",
            "reindexed --key publisher.gpg",
            "fail",
        ),
    );

    let registry = Registry::open()?;
    let host = &registry.host;
    for (folder, key, verdict) in
        [("repo", "publisher", "pass"), ("repo", "other", "fail"), ("changed", "publisher", "fail")]
    {
        desk.shell(&format!("helm push {folder}/db-1.0.0.tgz oci://{host}/{folder} --plain-http"))?;
        let pull = format!(
            "helm pull oci://{host}/{folder}/db --version 1.0.0 --plain-http --verify --keyring {key}.gpg"
        );
        let words = format!("oci://{host}/{folder}/db:1.0.0 --key {key}.gpg");
        steps.check(
            &format!("helm: the chart pushed from {folder}, under the key of {key}"),
            agrees(&desk, &pull, &words, verdict),
        );
    }
    Ok(())
}

/// Fails unless both helm and digestry come to this verdict.
fn agrees(desk: &Desk<'_>, helm: &str, words: &str, verdict: &str) -> Result<()> {
    let by_helm = desk.shell(helm);
    ensure!(by_helm.is_ok() == (verdict == "pass"), "helm says otherwise: {by_helm:?}");
    expect_verdict(&desk.check(words)?, verdict)
}
