//! Clear-signed texts: a list that carries its own signature, a signed copy of a file, and Helm's `.prov`.

use digestry_canonical::ClearSigned;
use digestry_digest::Algorithm;
use digestry_report::{Code, Finding, quote};

use crate::{
    content::{InMemory, Signed, hold},
    form::{Form, helm_digests},
    frame::digests_of_copies,
    judged::{Judged, Seen, invalid, unsupported_scheme},
    openpgp::message::{Message, Packet},
    verifier::Verifier,
};

impl Verifier<'_> {
    /// Verifies the signatures that a text carries of itself. Most texts carry none.
    pub fn own_signatures(self, text: &str) -> Vec<Judged> {
        if text.starts_with("untrusted comment:")
            && let Form::Unsupported(scheme) = Form::of(text.as_bytes())
        {
            return vec![Judged::by(scheme, |_| Err(unsupported_scheme(scheme)))];
        }
        let Some(frame) = ClearSigned::split("", text) else { return Vec::new() };
        match self.signatures_of(&frame) {
            Ok(signatures) => self.openpgp(&signatures, &InMemory(frame.signed_text().as_bytes())),
            Err(why) => vec![Judged::by("openpgp", |_| Err(why))],
        }
    }

    /// Verifies a clear-signed text as the signature of another file.
    pub(crate) fn clear_signed_file(self, text: &str, signed: &Signed<'_>) -> Vec<Judged> {
        let charts = helm_digests(text, self.limits);
        let scheme = if charts.is_empty() { "openpgp" } else { "helm" };
        let refuse = |why| vec![Judged::by(scheme, |_| Err(why))];
        let Some(frame) = ClearSigned::split("", text) else {
            return refuse(invalid("the text is not clear-signed"));
        };
        let signatures = match self.signatures_of(&frame) {
            Ok(signatures) => signatures,
            Err(why) => return refuse(why),
        };
        self.enclosing(scheme, frame.signed_text().as_bytes(), &signatures, |seen| {
            if charts.is_empty() {
                hold_copy(&frame, signed)
            } else {
                hold_chart(&charts, signed, seen)
            }
        })
    }

    fn signatures_of(self, frame: &ClearSigned<'_>) -> Result<Vec<Packet>, Finding> {
        if let Some(fault) = &frame.fault {
            return Err(invalid(fault.message()));
        }
        match Message::read(frame.signature.as_bytes(), self.limits)? {
            Message { data: None, signatures, .. } => Ok(signatures),
            _ => Err(invalid("the ASCII armour holds more than signatures")),
        }
    }
}

/// Node.js publishes a list, and beside it the same text with a signature.
fn hold_copy(frame: &ClearSigned<'_>, signed: &Signed<'_>) -> Result<(), Finding> {
    if digests_of_copies(frame).contains(&signed.content.digest(Algorithm::Sha256)?) {
        return Ok(());
    }
    Err(Finding::new(
        Code::SignedContentChanged,
        "the clear-signed text is neither the text of this file nor the provenance of a chart",
    ))
}

fn hold_chart(
    charts: &[(String, String)],
    signed: &Signed<'_>,
    seen: &mut Seen,
) -> Result<(), Finding> {
    let name = signed.name.unwrap_or_default();
    seen.signed_name = Some(name.to_owned());
    match charts.iter().find(|(file, _)| file == name) {
        Some((_, digest)) => hold(digest, signed.content),
        None => Err(Finding::new(
            Code::SignedContentChanged,
            format!("what was signed is for another file name than {}", quote(name)),
        )),
    }
}
