use std::sync::Arc;

use digestry_digest::{Digest, Expected};
use digestry_report::Finding;
use digestry_source::{Plan, Scan, Tree};

use crate::{Role, Served, Store};

/// The `blobs` folder of a layout.
pub(crate) struct Blobs<'a>(pub(crate) &'a Tree);

impl Blobs<'_> {
    /// Built only from a parsed digest, so it cannot leave the folder.
    fn path(&self, digest: &Digest) -> String {
        self.0.follow(&format!("blobs/{}/{}", digest.algorithm_name(), digest.encoded()))
    }

    pub(crate) fn holds(&self, digest: &Digest) -> bool {
        self.0.kind(&self.path(digest)).is_some()
    }
}

impl Store for Blobs<'_> {
    fn document(&self, wanted: &Expected, _: Role) -> Result<Served<Arc<Vec<u8>>>, Finding> {
        self.0.read(&self.path(wanted.digest())).map(Served::new)
    }

    fn scan(&self, wanted: &Expected, plan: &Plan) -> Result<Served<Arc<Scan>>, Finding> {
        self.0.scan(&self.path(wanted.digest()), plan).map(Served::new)
    }

    fn announce(&self, wanted: &Expected) {
        self.0.announce(&self.path(wanted.digest()));
    }
}

/// The digest that a path below `blobs` claims, or why it claims none.
pub(crate) fn digest_of_path(path: &str) -> Option<Result<Digest, Finding>> {
    let text = path.strip_prefix("blobs/")?.replacen('/', ":", 1);
    Some(text.parse().map_err(|error| Finding::bad_digest(&text, &error)))
}
