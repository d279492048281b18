use std::{fs, path::Path};

use anyhow::{Context, Result, bail, ensure};
use digestry_oci::Envelope;
use digestry_signature::{Keyring, Verifier};
use digestry_testkit::{Files, sha256};
use serde_json::Value;

use super::{Row, each_row, with};
use crate::{
    shell::{Binary, expect_verdict, items, report},
    steps::Steps,
};

/// Words in the table's reason, with the code and a part of the message that stand for them. The first that fits applies.
const REASONS: [(&str, &str, &str); 21] = [
    ("attestation", "attestation-only", ""),
    ("unsigned annotation", "attestation-only", ""),
    ("leaves the .sig tag behind", "signature-missing", ""),
    ("\"latest\" is not", "signature-missing", ""),
    ("not an envelope", "signature-missing", ""),
    ("not signed by this key", "key-mismatch", ""),
    ("damaged layer", "digest-mismatch", ""),
    ("revoked", "signature-expired", "revoked"),
    ("certificate expired", "signature-expired", "certificate"),
    ("expir", "signature-expired", "the signature expired"),
    ("does not verify", "signature-invalid", "does not verify"),
    ("the signature does not", "signature-invalid", "does not verify"),
    ("no signature", "signature-invalid", "holds no OpenPGP signature"),
    ("encrypted", "signature-invalid", "encrypted"),
    ("not JSON", "signed-content-changed", "not what was signed"),
    ("SHA-1", "signature-invalid", "SHA-1"),
    ("messageDigest does not", "signature-invalid", "messageDigest"),
    ("trusted comment", "signature-invalid", "trusted comment"),
    ("outside the signed text", "signature-invalid", "outside the signed text"),
    ("not a subject", "signed-content-changed", ""),
    ("other chart", "signed-content-changed", ""),
];

pub fn check(binary: &Binary, corpus: &Path, steps: &mut Steps) -> Result<()> {
    // The edited lists belong beside the files of the release.
    let (files, folder) = (Files::read(corpus), tempfile::tempdir()?);
    let is_edited_list =
        |name: &str| name == "faults/SHA256SUMS.edited" || name.starts_with("faults/CHECKSUMS");
    let moved = |name: &str| {
        if is_edited_list(name) { name.replace("faults/", "release/") } else { name.to_owned() }
    };
    Files(files.0.iter().map(|(name, content)| (moved(name), content.clone())).collect())
        .write(folder.path());
    each_row(&corpus.join("EXPECTED.tsv"), steps, |target, row| {
        let (key, signature) = (row.get("key")?, row.get("signature")?);
        if key == "-" {
            println!("not run, as the row has no key: {signature}");
            return Ok(());
        } else if row.get("verdict")? == "valid" {
            return signature_alone(&files, target, row);
        }
        let named =
            if signature == "-" { String::new() } else { format!("--signature {signature}") };
        let report = report(
            binary
                .command(&format!("check {} --key {key} {named}", moved(target)))
                .current_dir(&folder),
        )?;
        expect_verdict(&report, row.get("verdict")?)?;
        has_reason(&report["targets"][0], row)
            .with_context(|| format!("with {key} and {signature}"))
    })?;
    for name in files
        .0
        .keys()
        .filter(|name| name.starts_with("simple/dir-gpg-index/") && name.contains("signature-"))
    {
        fs::remove_file(folder.path().join(name))?;
    }
    let from_lookaside = report(
        binary
            .command(
                "check simple/dir-gpg-index --key keys/pgp-rsa.asc --lookaside simple/lookaside",
            )
            .current_dir(&folder),
    );
    steps.check(
        "an image that lost its signatures passes with the lookaside",
        from_lookaside.and_then(|report| expect_verdict(&report, "pass")),
    );
    Ok(())
}

fn has_reason(target: &Value, row: &Row<'_>) -> Result<()> {
    let why = row.get("why")?;
    if row.get("verdict")? == "pass" {
        ensure!(
            items(&target["signatures"]).any(|signature| signature["pinned"] == true),
            "no signature is by the key"
        );
        return Ok(());
    }
    let (code, words) = match REASONS.iter().find(|(sign, ..)| why.contains(sign)) {
        Some(&(_, code, words)) => (code, words),
        // A bare signature has no digest and no key ID, so it cannot show what is wrong.
        None if why.ends_with("changed") && row.get("signature")?.ends_with(".cosign.sig") => {
            ("signature-invalid", "the file was changed")
        }
        None if why.ends_with("changed") => ("signed-content-changed", ""),
        None => bail!("no finding is known for: {why}"),
    };
    let mut messages =
        with(&target["findings"], "code", code).filter_map(|finding| finding["message"].as_str());
    ensure!(
        messages.any(|message| message.contains(words)),
        "no {code} for \"{why}\" in {}",
        target["findings"]
    );
    Ok(())
}

/// The row is no whole target, so the signature is held against the digest alone, and then against another.
fn signature_alone(files: &Files, target: &str, row: &Row<'_>) -> Result<()> {
    let digest = match target.split_once('@') {
        Some((_, digest)) => digest.replace('=', ":"),
        None if target.starts_with("sha256:") => target.to_owned(),
        None => sha256(files.get(&format!("{target}/manifest.json"))),
    };
    let file = Some(row.get("signature")?.to_owned())
        .filter(|file| file != "-")
        .unwrap_or(format!("{target}/signature-1"));
    let (mut keys, key) = (Keyring::default(), files.text(row.get("key")?));
    if key.contains("PGP") {
        keys.add_other(key.as_bytes())?;
    } else {
        keys.add_pem(key)?;
    }
    let now = std::time::UNIX_EPOCH.elapsed()?.as_secs().try_into()?;
    let (verifier, envelope) = (
        Verifier { keys: &keys, limits: &Default::default(), now },
        Envelope::simple(files.get(&file).to_vec().into()),
    );
    let signs = |digest: &str| {
        Ok::<_, anyhow::Error>(
            verifier
                .image(&envelope, &digest.parse()?, &[])
                .iter()
                .any(|judged| judged.outcome.is_ok()),
        )
    };
    ensure!(
        signs(&digest)? && !signs(&sha256("another manifest"))?,
        "the signature is not valid for exactly {digest}"
    );
    Ok(())
}
