//! Helm's `.prov`: a clear-signed text that maps the file name of a chart to its digest.

use digestry_canonical::{ClearSigned, YamlReader};
use digestry_report::{Code, Finding, quote};

use crate::{Content, Judged, Verifier, content::hold, judged::invalid};

impl Verifier<'_> {
    pub(crate) fn provenance(self, text: &str, name: &str, content: &dyn Content) -> Vec<Judged> {
        let judge = |signed: Judged| {
            Judged::by("helm", |judged| {
                judged.key = signed.key;
                let recorded = self.recorded_digest(text, name);
                signed.outcome.map_err(|why| {
                    if why.code() == Code::SignedContentChanged {
                        invalid("the provenance text was changed after signing")
                    } else {
                        why
                    }
                })?;
                judged.signed_name = Some(name.to_owned());
                hold(&recorded?, content)
            })
        };
        self.clear_signed(text).into_iter().map(judge).collect()
    }

    fn recorded_digest(self, text: &str, name: &str) -> Result<String, Finding> {
        let signed =
            ClearSigned::split(name, text).map(|signed| signed.signed_text()).unwrap_or_default();
        let (_, sums) = signed.rsplit_once("\r\n...\r\n").ok_or_else(|| {
            invalid("the file is a clear-signed text of its own, and not the provenance of a chart")
        })?;
        let sums = YamlReader::new(self.limits)
            .read(name, sums.as_bytes())
            .map_err(|why| invalid(why.message()))?;
        let recorded = sums.value().get("files").and_then(|files| files.get(name)?.as_str());
        recorded.map(str::to_owned).ok_or_else(|| {
            Finding::new(
                Code::SignedContentChanged,
                format!("what was signed is for another file name than {}", quote(name)),
            )
        })
    }
}
