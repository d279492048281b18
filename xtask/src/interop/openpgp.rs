//! Keys and signatures that the real gpg makes, with digestry's verdict held against what gpg says of each.

use anyhow::{Result, ensure};
use digestry_testkit::Files;

use super::desk::Desk;
use crate::{
    shell::{Binary, expect_verdict},
    steps::Steps,
};

/// A list, and a key from 2020 in `$KEY`. Each case then writes `keys` and `dist/SHA256SUMS.sig`.
const START: &str = r#"
g() { gpg -q --batch --yes --pinentry-mode loopback --passphrase '' "$@"; }
ask() { answers=$1; shift; printf "$answers" | gpg -q --no-tty --yes --pinentry-mode loopback --passphrase '' --command-fd 0 "$@"; }
at() { day=$1; shift; g --faked-system-time "${day}T000000!" "$@"; }
new() { at 20200101 --quick-gen-key "$1@example.org" "${2:-ed25519}" "${3:-sign}" never; g --with-colons -k "$1@" | awk -F: '/^fpr/ { print $10; exit }'; }
revocation() { sed 's/^:-----/-----/' ".gnupg/openpgp-revocs.d/$1.rev"; }
mkdir dist; echo program > dist/app; (cd dist; sha256sum app > SHA256SUMS)
KEY=$(new publisher); LIST=dist/SHA256SUMS
"#;

/// Each with its script, and digestry's verdict.
const CASES: [(&str, &str, &str); 20] = [
    ("a sound key", "g -b $LIST; g --export > keys", "pass"),
    (
        "a signing subkey",
        "g --quick-add-key $KEY ed25519 sign never; g -b $LIST; g --export > keys",
        "pass",
    ),
    (
        "a revocation in a block of its own, before the key",
        "g -b $LIST; (revocation $KEY; g -a --export) > keys",
        "fail",
    ),
    (
        "a subkey of a revoked key",
        "g --quick-add-key $KEY ed25519 sign never; g -b $LIST; revocation $KEY | g --import; g --export > keys",
        "fail",
    ),
    (
        "a revoked subkey beside an older copy",
        r"g --quick-add-key $KEY ed25519 sign never; g -b $LIST; g --export > keys; ask 'key 1\nrevkey\ny\n1\n\ny\nsave\n' --edit-key $KEY; g --export >> keys",
        "fail",
    ),
    (
        "a key that names a revoker",
        r#"OTHER=$(new officer); ask "addrevoker\n$OTHER\ny\nsave\n" --edit-key $KEY; g -u $KEY -b $LIST; g --export > keys"#,
        "pass",
    ),
    (
        "a key that its revoker revoked",
        r#"OTHER=$(new officer); ask "addrevoker\n$OTHER\ny\nsave\n" --edit-key $KEY; g -u $KEY -b $LIST; ask 'y\n1\n\ny\n' -a -u $OTHER --desig-revoke $KEY | g --import; g --export $OTHER $KEY > keys"#,
        "fail",
    ),
    (
        "a newer copy that had expired",
        "g -b $LIST; g --export > old; at 20200601 --quick-set-expire $KEY 2021-01-01; g --export | cat - old > keys",
        "fail",
    ),
    (
        "a newer copy that was extended",
        "at 20200601 --quick-set-expire $KEY 2021-01-01; g --export > old; at 20200701 --quick-set-expire $KEY never; g -b $LIST; g --export | cat - old > keys",
        "pass",
    ),
    (
        "an expired key with a newer name that gives no expiry",
        r"g -b $LIST; at 20200301 --quick-add-uid $KEY second@example.org; g --export --export-filter keep-uid=mbox=~second > keys
          at 20200601 --quick-set-expire $KEY 2021-01-01; g --export --export-filter keep-uid=mbox=~publisher >> keys
          at 20200701 --quick-set-expire $KEY never; g --export --export-filter keep-uid=mbox=~second >> keys",
        "fail",
    ),
    (
        "a comment in Latin-1",
        r#"g -a --comment "$(printf 'caf\351')" -o $LIST.sig -b $LIST; g --export > keys"#,
        "pass",
    ),
    (
        "a key that only certifies, with a subkey",
        "OTHER=$(new other ed25519 cert); g --quick-add-key $OTHER ed25519 sign never; g -u $OTHER -b $LIST; g --export > keys",
        "pass",
    ),
    (
        "a signature older than its key",
        "at 20190101 --ignore-time-conflict -b $LIST; g --export > keys",
        "fail",
    ),
    (
        "a critical notation",
        "g --sig-notation '!only-for@example.org=staging' -b $LIST; g --export > keys",
        "fail",
    ),
    (
        "a notation that is not critical",
        "g --sig-notation 'built-by@example.org=ci' -b $LIST; g --export > keys",
        "pass",
    ),
    (
        "a keyring with trust packets",
        "g -b $LIST; g --export | g --no-default-keyring --keyring gnupg-ring:$PWD/keys --import",
        "pass",
    ),
    (
        "a subkey on an unknown curve",
        "g --quick-add-key $KEY secp256k1 encr never; g -b $LIST; g --export > keys",
        "pass",
    ),
    (
        "a signature on a Brainpool curve",
        "g -u $(new other brainpoolP256r1) -b $LIST; g --export > keys",
        "inconclusive",
    ),
    (
        "a cosigner on a Brainpool curve",
        "g -u $(new other brainpoolP256r1) -u $KEY -b $LIST; g --export > keys",
        "pass",
    ),
    (
        "a signature in a compressed packet",
        r"(printf '\243\000'; g -b < $LIST) > $LIST.sig; g --export > keys",
        "pass",
    ),
];

/// Each of these encloses the list, or leaves room beside the signature.
const WRAPPINGS: [(&str, &str); 5] = [
    ("a signed message", "g -s -o $LIST.gpg $LIST"),
    ("a signed message in bzip2", "g -s --compress-algo bzip2 -o $LIST.gpg $LIST"),
    ("a signed message in armour", "g -a -s -o $LIST.gpg $LIST"),
    ("a clear-signed copy", "g --clear-sign -o $LIST.gpg $LIST"),
    ("a signature in a compressed packet", r"(printf '\243\000'; g -b < $LIST) > $LIST.gpg"),
];

const GATE: &str = "dist --key keys --require coverage";

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    for (name, script, verdict) in CASES {
        steps.check(&format!("gpg agrees: {name}"), compare(binary, script, verdict));
    }
    steps.check(
        "gpg: a revocation counts behind another person's key too",
        misplaced_revocation(binary),
    );
    // Half of gpg's signatures on this curve have the high s, so one round would prove little.
    let on_secp256k1 = "OTHER=$(new other secp256k1); g -u $OTHER -b $LIST; g --export > keys";
    steps.check(
        "gpg agrees: keys on the curve secp256k1",
        (0..8).try_for_each(|_| compare(binary, on_secp256k1, "pass")),
    );
    for (name, script) in WRAPPINGS {
        steps.check(
            &format!("gpg: {name} vouches for its list and carries nothing else"),
            wrapping(binary, script),
        );
    }
    Ok(())
}

fn compare(binary: &Binary, script: &str, verdict: &str) -> Result<()> {
    let desk = Desk::new(binary, &Files::default())?;
    desk.shell(&format!("{START}{script}"))?;
    // gpg applies a revocation only to a key that it has already, so the keys go in twice.
    let status = desk.shell(
        "export GNUPGHOME=$PWD/receiver; mkdir -m 700 receiver; set +e; gpg -q --batch --no-autostart --import keys keys
         gpg --batch --no-autostart --status-fd 1 --verify dist/SHA256SUMS.sig dist/SHA256SUMS; true",
    )?;
    ensure!(status.contains("GOODSIG") == (verdict != "fail"), "gpg says {status}");
    expect_verdict(&desk.check(GATE)?, verdict)
}

/// gpg drops such a revocation on import. It is genuine all the same, so digestry takes the safe side.
fn misplaced_revocation(binary: &Binary) -> Result<()> {
    let desk = Desk::new(binary, &Files::default())?;
    desk.shell(&format!(
        "{START}new other; g -u $KEY -b $LIST; g -a --export > keys; revocation $KEY > revocation"
    ))?;
    desk.passes(GATE)?;
    desk.shell("cat revocation >> keys")?;
    expect_verdict(&desk.check(GATE)?, "fail")
}

fn wrapping(binary: &Binary, script: &str) -> Result<()> {
    let desk = Desk::new(binary, &Files::default())?;
    desk.shell(&format!("{START}{script}; g --export > keys; cp $LIST.gpg sound"))?;
    desk.passes(GATE)?;
    desk.shell("echo 'echo unsigned' >> dist/SHA256SUMS.gpg")?;
    ensure!(desk.check(GATE)?["verdict"] != "pass", "text behind the signature passed");
    desk.shell(
        "cp sound dist/SHA256SUMS.gpg; cd dist; echo changed > app; sha256sum app > SHA256SUMS",
    )?;
    desk.fails(GATE, "signed-content-changed", "")
}
