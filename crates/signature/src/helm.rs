//! Helm's `.prov`: a clear-signed text that maps the file name of a chart to its digest.

use digestry_report::{Code, Finding, quote};

use crate::{Content, Judged, Verifier, content::hold, form::provenance_digests, judged::invalid};

impl Verifier<'_> {
    pub(crate) fn provenance(self, text: &str, name: &str, content: &dyn Content) -> Vec<Judged> {
        let judge = |signed: Judged| {
            Judged::by("helm", |seen| {
                seen.key = signed.seen.key;
                let recorded = self.recorded_digest(text, name);
                signed.outcome.map_err(|why| {
                    if why.code() == Code::SignedContentChanged {
                        invalid("the provenance text was changed after signing")
                    } else {
                        why
                    }
                })?;
                seen.signed_name = Some(name.to_owned());
                hold(&recorded?, content)
            })
        };
        self.clear_signed(text).into_iter().map(judge).collect()
    }

    fn recorded_digest(self, text: &str, name: &str) -> Result<String, Finding> {
        let files = provenance_digests(text, self.limits);
        if files.is_empty() {
            return Err(invalid(
                "the file is a clear-signed text of its own, and not the provenance of a chart",
            ));
        }
        let recorded = files.into_iter().find(|(file, _)| file == name);
        recorded.map(|(_, digest)| digest).ok_or_else(|| {
            Finding::new(
                Code::SignedContentChanged,
                format!("what was signed is for another file name than {}", quote(name)),
            )
        })
    }
}
