//! A digest that parses is kept as written and is safe in a path.
#![no_main]

use digestry_digest::Digest;

libfuzzer_sys::fuzz_target!(|text: &str| {
    // Few random texts have the length of a real digest, so each is also tried as the start of one.
    for text in [text.to_owned(), format!("sha256:{text:0<64}")] {
        if let Ok(digest) = text.parse::<Digest>() {
            assert_eq!(format!("{}:{}", digest.algorithm_name(), digest.encoded()), text);
            assert!(!text.contains(['/', '\\']) && !text.contains(".."));
            assert_eq!(Digest::parse_relaxed(&text), Ok(digest));
        } else if let Ok(relaxed) = Digest::parse_relaxed(&text) {
            assert!(relaxed.as_str().eq_ignore_ascii_case(text.trim()));
        }
    }
});
