//! Key files and signatures as publishers have them. The interop tests have those that need the real gpg.

use digestry_testkit::{
    Files, base64, from_base64, gzip,
    signer::{IMPOSTOR, PUBLISHER},
};

use crate::{
    deliveries::UNSIGNED,
    support::{Checked, Sandbox},
};

fn gate(files: Files, key: impl AsRef<[u8]>) -> Checked {
    Sandbox::new(&files.below("d").with("key", key)).check("d --key key --require coverage")
}

fn release() -> Files {
    PUBLISHER.release(Files::one("app", "a program"))
}

fn der(pem: &str) -> Vec<u8> {
    from_base64(&String::from_iter(pem.lines().filter(|line| !line.starts_with('-'))))
}

#[test]
fn a_key_may_be_der_or_stand_among_text_in_any_encoding() {
    let among_names = [
        b"Ren\xe9e\n",
        IMPOSTOR.public_key.as_bytes(),
        b"Ren\xe9\n",
        PUBLISHER.public_key.as_bytes(),
    ]
    .concat();
    for key in [der(&PUBLISHER.certificate), der(&PUBLISHER.public_key), among_names] {
        gate(release(), key).passes();
    }
    gate(release(), der(&IMPOSTOR.certificate)).is("fail");
}

#[test]
fn a_keybox_is_refused_with_the_command_that_exports_it() {
    Sandbox::new(&release().with("pubring.kbx", b"\0\0\0\x20\x01\x01\0\x02KBXf"))
        .run("check SHA256SUMS --key pubring.kbx")
        .exits(2)
        .says("gpg --export");
}

#[test]
fn a_signature_named_for_its_key_is_found_and_must_be_for_the_list() {
    let list = Files::one("app", "a program").with_sums();
    let named =
        |signed: &[u8]| list.clone().with("SHA256SUMS.72D7468F.sig", base64(PUBLISHER.raw(signed)));
    gate(named(list.get("SHA256SUMS")), &PUBLISHER.public_key).passes();
    gate(named(b"another list"), &PUBLISHER.public_key).is("fail");
}

#[test]
fn the_signature_of_a_tar_vouches_for_it_compressed_and_for_nothing_behind_it() {
    let tar = Files::one("README", "the source").tar();
    let signed = |name: &str, content: &[u8]| {
        Files::one(name, content).with("linux.tar.sig", PUBLISHER.raw(&tar))
    };
    let key = &PUBLISHER.public_key;
    gate(signed("linux.tar.gz", &gzip(&tar)), key).passes();
    gate(signed("linux.tar.gz", &Files::one("README", UNSIGNED).tgz()), key).is("fail");
    gate(signed("linux.tar.gz", &[gzip(&tar), UNSIGNED.into()].concat()), key).is("fail");
    gate(signed("linux.tar.gz", &[gzip(&tar), gzip(UNSIGNED)].concat()), key).is("fail");
    // Under another name, a shell would run the header of the compression.
    let sandbox = Sandbox::new(&signed("linux.sh", &gzip(&tar)).with("key", key));
    sandbox.check("linux.sh --signature linux.tar.sig --key key").is("fail");
}

#[test]
fn a_scheme_that_digestry_lacks_is_named_and_hides_no_good_signature() {
    let ssh = format!(
        "-----BEGIN SSH SIGNATURE-----\n{}\n-----END SSH SIGNATURE-----\n",
        base64("SSHSIG and its numbers")
    );
    let signify = format!(
        "untrusted comment: verify with base.pub\n{}\n",
        base64([&b"Ed"[..], &[7; 72]].concat())
    );
    for (scheme, signature) in [("ssh", ssh), ("signify", signify)] {
        let with_other = release().with("SHA256SUMS.asc", &signature);
        gate(with_other.clone(), &PUBLISHER.public_key).passes();
        gate(with_other.clone().without("SHA256SUMS.sig"), &PUBLISHER.public_key)
            .stopped_by("signature-unchecked", scheme);
        gate(with_other.with("SHA256SUMS.asc", signature + UNSIGNED), &PUBLISHER.public_key)
            .is("inconclusive")
            .finding("not-vouched");
    }
    gate(release(), "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 release@example.org\n")
        .stopped_by("signature-unchecked", "SSH key");
}
