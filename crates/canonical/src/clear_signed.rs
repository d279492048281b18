//! OpenPGP's clear-signed frame (RFC 9580, section 7). The text that is read as a list and the text that
//! a signature is held against both come from here, so they cannot differ.

use digestry_report::{Code, Finding, Location};

const BEGIN: &str = "-----BEGIN PGP SIGNED MESSAGE-----";
const BEGIN_SIGNATURE: &str = "-----BEGIN PGP SIGNATURE-----";
const END_SIGNATURE: &str = "-----END PGP SIGNATURE-----";

/// The parts of a clear-signed text.
#[derive(Debug)]
pub struct ClearSigned<'a> {
    /// The signed lines with their numbers, without dash escapes and trailing blanks.
    pub lines: Vec<(usize, &'a str)>,
    /// The armoured signature.
    pub signature: String,
    /// The first thing that is wrong with the frame, such as text outside it.
    pub fault: Option<Finding>,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Before,
    Headers,
    Text,
    Signature,
    After,
}

impl<'a> ClearSigned<'a> {
    /// Takes a text apart, or gives `None` if it has no such frame.
    pub fn split(name: &str, text: &'a str) -> Option<Self> {
        text.lines().find(|line| line.trim_end() == BEGIN)?;
        let (mut signed, mut part) =
            (Self { lines: Vec::new(), signature: String::new(), fault: None }, Part::Before);
        for (number, line) in (1..).zip(text.lines()) {
            let line = line.trim_end_matches([' ', '\t', '\r']);
            match (part, line) {
                (Part::Before, BEGIN) => part = Part::Headers,
                (Part::Before | Part::After, "") => {}
                (Part::Headers, "") => part = Part::Text,
                (Part::Headers, _) if line.strip_prefix("Hash:").is_some_and(names_algorithms) => {}
                (Part::Text, _) if line != BEGIN_SIGNATURE => signed.lines.push((
                    number,
                    line.strip_prefix("- ").unwrap_or(if line == "-" { "" } else { line }),
                )),
                (Part::Text | Part::Signature, _) if is_armour(line) => {
                    signed.signature.extend([line, "\n"]);
                    part = if line == END_SIGNATURE { Part::After } else { Part::Signature };
                }
                _ => {
                    let finding = Finding::new(Code::DocumentMalformed, "this line lies outside the signed text, so no signature covers it")
                        .with_help("Somebody added to the file after it was signed. Get it again from its publisher.");
                    signed
                        .fault
                        .get_or_insert(finding.at(Location::line_start(name, number, line)));
                }
            }
        }
        if part != Part::After {
            signed.fault.get_or_insert(Finding::new(
                Code::DocumentMalformed,
                "the clear-signed text ends before the end of its signature",
            ));
        }
        Some(signed)
    }

    /// The bytes that the signature is over.
    pub fn signed_text(&self) -> String {
        self.lines.iter().map(|(_, line)| *line).collect::<Vec<_>>().join("\r\n")
    }
}

fn names_algorithms(names: &str) -> bool {
    names.split(',').all(|name| {
        name.trim().len() <= 10
            && name.trim().bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    })
}

/// `sha256sum -c` would take an entry from between the lines of a signature too.
fn is_armour(line: &str) -> bool {
    let is_header = ["Version: ", "Comment: ", "Charset: "].iter().any(|key| line.starts_with(key));
    is_header
        || matches!(line, BEGIN_SIGNATURE | END_SIGNATURE)
        || line.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn framed() -> String {
        format!(
            "{BEGIN}\nHash: SHA256\n\none \t\n- - two\n{BEGIN_SIGNATURE}\n\nAAAA\n{END_SIGNATURE}\n"
        )
    }

    #[test]
    fn the_signed_text_has_no_escapes_and_no_trailing_blanks() {
        let text = framed();
        let signed = ClearSigned::split("a", &text).unwrap();
        assert_eq!((signed.signed_text().as_str(), signed.fault), ("one\r\n- two", None));
    }

    #[test]
    fn a_line_that_is_added_anywhere_else_is_a_fault() {
        for text in [
            format!("ab  c\n{}", framed()),
            format!("{}ab  c", framed()),
            framed().replace("Hash:", "ab  c\nHash:"),
            framed().replace("AAAA", "ab  c"),
            framed().replace(END_SIGNATURE, ""),
            framed().repeat(2),
        ] {
            assert!(ClearSigned::split("a", &text).unwrap().fault.is_some(), "{text}");
        }
    }
}
