//! However the bytes of a zip are changed, at any depth, it passes only with the content that its list names.
#![no_main]

use digestry::{Status, Verdict};
use digestry_testkit::{
    Files, sha256,
    zip::{self, Member},
};

// The first byte chooses what lies around the zip. The next three say where to cut and how much, and the rest is put there.
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [around, high, low, cut, inserted @ ..] = input else { return };
    let list = Files::one("bin/app", "a program").sums();
    let mut inner = zip::of(&[
        Member { flags: 8, ..Member::deflated("bin/app", "a program") },
        Member::stored("SHA256SUMS", list),
    ]);
    digestry_fuzz::splice(&mut inner, [*high, *low], *cut, inserted);
    let packed = match around % 5 {
        0 => inner,
        1 => Files::one("a.zip", inner).zip(),
        2 => Files::one("a.zip", inner).tgz(),
        3 => Files::parts("a.zip", &[&inner[..], b"  "].concat(), 2).tar(),
        _ => inserted.to_vec(),
    };
    let report = digestry_fuzz::check("input", &packed);
    if report.verdict() == Verdict::Pass && around % 5 != 4 {
        let claims = report.targets().iter().flat_map(|target| target.claims());
        for claim in claims.filter(|claim| claim.status() == Status::Verified) {
            assert_eq!(claim.actual().unwrap().digest(), Some(&*sha256("a program")));
        }
    }
});
