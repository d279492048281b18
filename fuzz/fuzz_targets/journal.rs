//! Any bytes can be read as a journal, with their own check digits or with right ones.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| digestry_registry::fuzz_journal(bytes));
