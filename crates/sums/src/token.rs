//! A digest as one word of a list.

use base64::{Engine, engine::general_purpose::STANDARD};
use digestry_digest::{Algorithm, Digest};
use digestry_report::Finding;

use crate::entry::Candidates;

/// The algorithms of rhash whose names have no digit, or belong to no family that is known.
const OTHER_TAGS: [&str; 8] =
    ["crc32", "crc32c", "tiger", "tth", "btih", "ed2k", "aich", "whirlpool"];

/// Reads a word that stands where a digest must. `named` is the algorithm that a tag or file name gives.
pub(crate) fn parse(word: &str, named: Option<&str>) -> Result<Candidates, Finding> {
    let typed =
        |text: &str| Digest::parse_relaxed(text).map_err(|error| Finding::bad_digest(text, &error));
    if word.contains(':') {
        return Ok(vec![typed(word)?]);
    }
    let (named, word) =
        with_integrity_prefix(word).map_or((named, word), |(name, rest)| (Some(name), rest));
    let decoded = STANDARD.decode(word).ok().filter(|_| !is_mostly_hex(word));
    let digits = decoded.as_ref().map_or(word.len(), |bytes| bytes.len() * 2);
    let names = named.map_or_else(|| names_by_length(digits).to_vec(), |name| vec![name]);
    let one = |name: &str| {
        let algorithm = name.parse::<Algorithm>().ok();
        let from_base64 = decoded
            .as_ref()
            .zip(algorithm)
            .and_then(|(bytes, algorithm)| Digest::from_bytes(algorithm, bytes));
        match (from_base64, algorithm) {
            (Some(digest), _) => Ok(digest),
            // The grammar of digests leaves `sha1:` open, so its digits are checked here.
            (_, Some(Algorithm::Sha1)) if word.len() != 40 || !is_hex(word) => {
                let message = format!(
                    "{} is not a sha1 digest, which has 40 hex digits",
                    digestry_report::quote(word)
                );
                Err(Finding::new(digestry_report::Code::DigestMalformed, message))
            }
            // Nothing is compared with a digest of an unknown algorithm, but its digits must fit the grammar.
            (_, None) => {
                typed(&format!("{name}:{}", word.replace(['+', '/'], "-").to_ascii_lowercase()))
            }
            _ => typed(&format!("{name}:{}", word.to_ascii_lowercase())),
        }
    };
    names.into_iter().map(one).collect()
}

fn names_by_length(digits: usize) -> &'static [&'static str] {
    match digits {
        32 => &["md5"],
        40 => &["sha1"],
        96 => &["sha384"],
        128 => &["sha512", "blake2b"],
        _ => &["sha256"],
    }
}

/// Subresource integrity writes `sha384-BASE64`.
fn with_integrity_prefix(word: &str) -> Option<(&str, &str)> {
    word.split_once('-')
        .filter(|(name, rest)| matches!(*name, "sha256" | "sha384" | "sha512") && rest.len() >= 16)
}

/// The algorithm's name in a digest, for a tag such as `SHA2-256` or `BLAKE2b`.
pub(crate) fn algorithm_of_tag(tag: &str) -> Option<String> {
    let name =
        tag.to_ascii_lowercase().replace('_', "-").replace("sha2-", "sha").replace("sha-", "sha");
    if matches!(name.as_str(), "blake2b-512" | "blake2b512") {
        return Some("blake2b".into());
    }
    let families =
        ["sha", "md", "blake", "rmd", "ripemd", "sm3", "gost", "has-", "snefru", "edon-r"];
    let is_of_a_family = families.iter().any(|family| name.starts_with(family))
        && name.contains(|c: char| c.is_ascii_digit());
    let is_one_word = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    (is_of_a_family && is_one_word || OTHER_TAGS.contains(&name.as_str())).then_some(name)
}

/// The strong digests among unlabelled columns. Each may be of some other algorithm of the same length.
pub(crate) fn strong_among(words: &[&str]) -> Candidates {
    let mut strong: Vec<_> =
        words.iter().filter(|word| is_hex(word) && matches!(word.len(), 64 | 96 | 128)).collect();
    strong.sort_by_key(|word| word.len());
    strong.into_iter().filter_map(|word| parse(word, None).ok()).flatten().collect()
}

pub(crate) fn is_hex(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Random base64 is about one third hex digits, and a hex digest with a few wrong letters far more.
pub(crate) fn is_mostly_hex(word: &str) -> bool {
    word.bytes().filter(u8::is_ascii_hexdigit).count() * 4 >= word.len() * 3
}

/// Whether a word is meant as a digest, even a damaged one. A word of a title or a date is not.
pub(crate) fn looks_like_digest(word: &str) -> bool {
    let has = |class: fn(&u8) -> bool| word.as_bytes().iter().any(class);
    let is_base64 = word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte));
    let is_mixed = has(u8::is_ascii_uppercase)
        && has(u8::is_ascii_lowercase)
        && (has(u8::is_ascii_digit) || word.ends_with('='));
    let is_prefixed = word
        .split_once(':')
        .is_some_and(|(tag, rest)| algorithm_of_tag(tag).is_some() && !rest.is_empty());
    is_hex(word)
        && (word.len() >= 16
            || word.len() >= 6 && has(u8::is_ascii_digit) && has(u8::is_ascii_alphabetic))
        || word.len() >= 24 && is_mostly_hex(word) && !word.contains(['.', '-', '/'])
        || (word.len() >= 32 || word.len() >= 24 && word.ends_with('='))
            && is_base64
            && is_mixed
            && word.matches('/').count() * 6 < word.len()
        || is_prefixed
        || with_integrity_prefix(word).is_some()
}

/// Whether a digest, or most of one, stands anywhere in a line.
pub(crate) fn holds_hex_run(line: &str) -> bool {
    line.split(|c: char| !c.is_ascii_hexdigit()).any(|run| run.len() >= 32)
}
