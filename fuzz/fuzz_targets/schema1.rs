//! However a signed manifest is changed, it keeps its digest only if it keeps its layers.
#![no_main]

use digestry_digest::Algorithm;
use digestry_oci::Image;
use digestry_source::Context;
use digestry_testkit::{base64, image, sha256};
use serde_json::{Value, json};

/// Where the payload ends, and what follows that.
type Header<'a> = (u16, &'a [u8]);

libfuzzer_sys::fuzz_target!(|input: (u8, u8, Option<Header<'_>>, &[u8])| {
    thread_local!(static CONTEXT: Context = Context::default());
    let (start, length, header, inserted) = input;
    let (mut signed, payload) = image::schema1(&sha256("layer"));
    // Base64 hides the header from the fuzzer, so it may also choose the header's fields.
    if let Some((end, tail)) = header {
        let url_safe = |bytes: &[u8]| base64(bytes).replace('+', "-").replace('/', "_");
        let header = json!({"formatLength": end, "formatTail": url_safe(tail)}).to_string();
        let old = signed.split("\"protected\":\"").nth(1).unwrap().split('"').next().unwrap();
        signed = signed.replace(old, &url_safe(header.as_bytes()));
    }
    let mut bytes = signed.into_bytes();
    let start = usize::from(start).min(bytes.len());
    bytes.splice(start..(start + usize::from(length)).min(bytes.len()), inserted.iter().copied());

    let digest = CONTEXT.with(|context| Image::digest_of(&bytes, Algorithm::Sha256, context));
    if digest.is_ok_and(|digest| digest.as_str() == sha256(&payload)) {
        let mut body: Value = serde_json::from_slice(&bytes).unwrap();
        body.as_object_mut().unwrap().remove("signatures");
        assert_eq!(body, serde_json::from_str::<Value>(&payload).unwrap());
    }
});
