//! Any bytes can be read as a list, and each entry that is written again as `sha256sum` would comes back the same.
#![no_main]

use digestry_digest::Limits;
use digestry_sums::{List, gnu_line, list_name};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for file in [
        "SHA256SUMS",
        "checksums.txt",
        "app.sha1",
        "app.DIGESTS",
        "dist-manifest.json",
        "artifacts.json",
        "a.intoto.jsonl",
    ] {
        let Ok(list) = List::read(file, bytes, &Limits::default()) else { continue };
        for (name, digest) in
            list.digests().filter_map(|(name, digests)| Some((name, digests.first()?)))
        {
            if let Ok(algorithm) = digest.algorithm()
                && !name.trim().is_empty()
                && !name.contains('\0')
            {
                let again = List::read(
                    &list_name(algorithm),
                    gnu_line(digest, name).as_bytes(),
                    &Limits::default(),
                )
                .unwrap();
                assert_eq!(Vec::from_iter(again.digests()), [(name, std::slice::from_ref(digest))]);
            }
        }
    }
});
