//! Signs with the real gpg, minisign, OpenSSL, cosign and skopeo, under fresh keys and with no transparency log.

use anyhow::Result;
use digestry_testkit::{Files, case, image};
use serde_json::json;

use super::{desk::Desk, expect_finding, layouts::damage};
use crate::{registry::Registry, shell::Binary, steps::Steps};

const KEYS: &str = "
for who in own other; do
  gpg -q --batch --passphrase '' --quick-gen-key $who@example.org default default never
  gpg -a --export $who@example.org > $who.gpg
  minisign -G -W -p $who.minisign -s $who.minisign-secret
  cosign generate-key-pair --output-key-prefix $who && mv $who.pub $who.cosign
  openssl genrsa -out $who.rsa-secret 2048 && openssl rsa -in $who.rsa-secret -pubout -out $who.rsa
done";

const COSIGN: &str = "--key $HOME/own.key --yes --use-signing-config=false --tlog-upload=false";

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let (layout, root) = image::simple();
    let desk = Desk::new(binary, &layout.below("image"))?;
    desk.shell(KEYS)?;
    // Each with the ending of its keys, its command, and what comes of another key and of a changed list.
    let (mismatch, changed, invalid) =
        ("key-mismatch", "signed-content-changed", "signature-invalid");
    for (name, key, sign, codes) in [
        ("gpg, armoured", "gpg", "gpg -u own@ -ab SHA256SUMS".to_owned(), [mismatch, changed]),
        ("gpg, binary", "gpg", "gpg -u own@ -b SHA256SUMS".into(), [mismatch, changed]),
        (
            "gpg, clear-signed",
            "gpg",
            "gpg -u own@ --clear-sign SHA256SUMS; mv SHA256SUMS.asc SHA256SUMS".into(),
            [mismatch, changed],
        ),
        (
            "minisign",
            "minisign",
            "minisign -S -s ../own.minisign-secret -m SHA256SUMS".into(),
            [mismatch, changed],
        ),
        (
            "openssl dgst",
            "rsa",
            "openssl dgst -sha256 -sign ../own.rsa-secret -out SHA256SUMS.sig SHA256SUMS".into(),
            [invalid, invalid],
        ),
        (
            "cosign, a bundle",
            "cosign",
            format!("cosign sign-blob {COSIGN} --bundle SHA256SUMS.sigstore.json SHA256SUMS"),
            [mismatch, changed],
        ),
        (
            "cosign, base64",
            "cosign",
            format!(
                "cosign sign-blob {COSIGN} --new-bundle-format=false --output-signature SHA256SUMS.sig SHA256SUMS"
            ),
            [invalid, invalid],
        ),
    ] {
        steps.check(
            &format!("{name}: a signed list vouches for its release"),
            release(&desk, key, &sign, codes),
        );
    }
    let copy = "skopeo --insecure-policy --registries.d lookaside.d copy -q --preserve-digests --dest-tls-verify=false";
    steps.check("skopeo: a signed folder", folder(&desk, copy));
    for (name, key, sign, flags) in [
        (
            "cosign, a Sigstore bundle",
            "cosign",
            format!("cosign sign {COSIGN} $NAME@{}", root.digest),
            "",
        ),
        (
            "cosign, the old form",
            "cosign",
            format!("cosign sign {COSIGN} --new-bundle-format=false $NAME@{}", root.digest),
            "",
        ),
        (
            "skopeo, with a lookaside",
            "gpg",
            format!("{copy} --sign-by own@example.org oci:image docker://$NAME:1.2"),
            "--lookaside lookaside",
        ),
    ] {
        steps.check(
            &format!("{name}: an image in a registry"),
            in_registry(&desk, &root.digest, key, &sign, flags),
        );
    }
    Ok(())
}

fn release(desk: &Desk<'_>, key: &str, sign: &str, [other_key, changed]: [&str; 2]) -> Result<()> {
    desk.shell(&format!(
        "rm -rf dist; mkdir dist; cd dist; echo program > app; sha256sum app > SHA256SUMS; {sign}"
    ))?;
    let words = format!("dist --key own.{key} --strict --require coverage");
    desk.passes(&words)?;
    desk.fails(&format!("dist --key other.{key}"), other_key, "")?;
    desk.shell("cd dist; old=$(sha256sum app); echo evil > app; sed -i \"s/$old/$(sha256sum app)/\" SHA256SUMS")?;
    desk.fails(&words, changed, "")
}

fn folder(desk: &Desk<'_>, copy: &str) -> Result<()> {
    Files::one(
        "lookaside.d/default.yaml",
        format!(
            "default-docker: {{sigstore-staging: 'file://{}'}}",
            desk.path("lookaside").display()
        ),
    )
    .write(&desk.path(""));
    desk.shell(&format!("mkdir lookaside; {copy} --sign-by own@example.org --sign-identity registry.example/hello:1 oci:image dir:signed"))?;
    desk.passes("signed --key own.gpg --strict --require coverage")?;
    desk.fails("signed --key other.gpg", "key-mismatch", "")
}

fn in_registry(desk: &Desk<'_>, digest: &str, key: &str, sign: &str, flags: &str) -> Result<()> {
    let registry = Registry::open()?;
    registry.push(&desk.path("image"), "hello:1.2")?;
    let case = case::with_images(json!([case::image(&registry.host, "hello", digest)]));
    let signer = &digestry_testkit::signer::PUBLISHER;
    Files::one("case.tgz", signer.sign(case).below("hello").tgz()).write(&desk.path(""));
    let words =
        |who: &str| format!("docker://{}/hello@{digest} --key {who}.{key} {flags}", registry.host);
    let each_image = format!(
        "case.tgz --online --key {} --key own.{key} --require signatures {flags}",
        signer.fingerprint
    );
    desk.fails(&words("own"), "signature-missing", "")?;
    expect_finding(&desk.check(&each_image)?, "inconclusive", "requirement-unmet", "")?;
    desk.shell(&format!("NAME={}/hello; {sign}", registry.host))?;
    desk.passes(&format!("{} --strict", words("own")))?;
    desk.passes(&each_image)?;
    desk.passes(&format!("{} --key own.{key} {flags}", registry.storage().display()))?;
    desk.fails(&words("other"), "key-mismatch", "")?;
    damage(
        &registry.stored(&digestry_testkit::sha256(digestry_testkit::gzip(image::layer("hello")))),
        |bytes| bytes.len() / 2,
    )?;
    desk.fails(&words("own"), "digest-mismatch", "layer 1")
}
