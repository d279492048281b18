//! An image name that parses prints as a name for the same image, and cannot change a URL.
#![no_main]

use digestry_oci::Reference;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(name) = text.parse::<Reference>() {
        assert_eq!(name.to_string().parse().as_ref(), Ok(&name));
        assert!(!name.repository().contains(['?', '#', '@', '%', '\\', ' ']));
        assert!(!name.repository().contains(".."));
    }
});
