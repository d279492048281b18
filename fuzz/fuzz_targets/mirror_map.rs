//! Any bytes can be read as a mirror map, and lead only to well-formed names.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| digestry_mirror::fuzz_map(bytes));
