//! The globs of `--exclude` and `--require-file`.

use std::path::Path;

use digestry_source::{Delivery, FileId};
use globset::{Glob, GlobSet};

use crate::{error::Error, place::Place};

#[derive(Default)]
pub(crate) struct Globs {
    set: GlobSet,
    texts: Vec<String>,
}

impl Globs {
    pub(crate) fn new(flag: &str, globs: &[String]) -> Result<Self, Error> {
        let refuse = |error| Error::new(format!("{flag}: {error}"));
        let texts: Vec<_> = globs
            .iter()
            .map(|text| text.trim_start_matches("./").trim_end_matches('/').to_owned())
            .collect();
        let globs: Result<Vec<_>, _> = texts.iter().map(|text| Glob::new(text)).collect();
        Ok(Self { set: globs.and_then(GlobSet::new).map_err(refuse)?, texts })
    }

    /// Whether a glob matches the name of a file, or its path below a folder that holds it.
    pub(crate) fn matches(&self, folder: &Place, file: FileId, delivery: &Delivery) -> bool {
        if self.set.is_empty() || file == folder.file {
            return false;
        }
        if self.set.is_match(delivery.raw_name(file)) {
            return true;
        }
        delivery.is_within(file, folder.file)
            && self.matches_path(&folder.label(), &delivery.path_below(folder.file, file))
    }

    /// Whether a glob matches a file, or a folder between `folder` and the file.
    pub(crate) fn matches_on_the_way(
        &self,
        folder: &Place,
        file: FileId,
        delivery: &Delivery,
    ) -> bool {
        let mut way_up = delivery.ancestors(file).take_while(|&step| step != folder.file);
        !self.set.is_empty() && way_up.any(|step| self.matches(folder, step, delivery))
    }

    fn matches_path(&self, folder: &str, below: &Path) -> bool {
        if self.set.is_match(below) {
            return true;
        }
        // People write `dist/logs` when they check `dist`. The folder must be spelled out, and something in it named.
        let prefix = format!("{}/", folder.trim_start_matches("./").trim_end_matches('/'));
        let names_a_part = |text: &String| {
            text.strip_prefix(&prefix).is_some_and(|rest| !rest.trim_matches(['*', '/']).is_empty())
        };
        let matching = self.set.matches(Path::new(&prefix).join(below));
        matching.into_iter().filter_map(|index| self.texts.get(index)).any(names_a_part)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_of_the_folder_itself_matches_nothing() {
        for (glob, is_match) in [
            ("logs/*.txt", true),
            ("app-1.0/logs/*", true),
            ("./app-1.0/logs/run.txt", true),
            ("app-*", false),
            ("*1.0*", false),
            ("app-1.0/*", false),
            ("app-1.0/**", false),
        ] {
            let globs = Globs::new("", &[glob.into()]).unwrap();
            assert_eq!(
                globs.matches_path("./app-1.0/", "logs/run.txt".as_ref()),
                is_match,
                "{glob}"
            );
        }
    }
}
