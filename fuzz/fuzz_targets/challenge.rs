//! Any `WWW-Authenticate` header can be parsed, and a quoted realm comes back whole.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| digestry_registry::fuzz_challenge(text));
