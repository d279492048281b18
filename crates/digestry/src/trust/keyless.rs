//! Reads the flags for a keyless signer. A root comes from `--trusted-root` or is built in, and is never looked for.

use std::path::Path;

use digestry_canonical::decode_text;
use digestry_digest::Algorithm;
use digestry_render::TrustedRoot;
use digestry_report::{Code, Finding};
use digestry_signature::BUILT_IN_ROOT;
use digestry_source::read_document;

use super::Trust;
use crate::{error::Error, options::Options, place::path_label};

impl Trust {
    pub(super) fn demand_keyless(&mut self, options: &Options) -> Result<(), Error> {
        options.signer.validate(!options.trusted_roots.is_empty()).map_err(Error::new)?;
        if !options.signer.is_made() {
            return Ok(());
        }
        self.keys.demand(&options.signer).map_err(Error::new)?;
        if options.trusted_roots.is_empty() {
            self.add_roots("built-in".into(), BUILT_IN_ROOT.as_bytes());
        }
        options.trusted_roots.iter().try_for_each(|path| self.read_roots(path))
    }

    fn read_roots(&mut self, path: &Path) -> Result<(), Error> {
        let bytes = read_document(path, &self.context)
            .map_err(|why| Error::in_file("--trusted-root", path, &why))?;
        self.add_roots(path_label(path), &bytes);
        Ok(())
    }

    /// A sound root may have a key that digestry cannot read yet, so this is no usage error.
    fn add_roots(&mut self, source: String, bytes: &[u8]) {
        let text = decode_text("", bytes)
            .map_err(|why| Finding::new(Code::TrustedRootUnreadable, why.message()));
        if let Err(why) = text.and_then(|text| self.keys.add_roots(&text)) {
            self.notes.push(why.about(format!("--trusted-root {source}")));
        }
        self.roots
            .push(TrustedRoot { source, digest: Algorithm::Sha256.digest(bytes).to_string() });
    }
}
