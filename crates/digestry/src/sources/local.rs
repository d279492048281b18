//! The content of `--with`: images by digest, and files by name.

use std::path::{Path, PathBuf};

use digestry_digest::Measurement;
use digestry_oci::{Found, Image, Level, LocalImages, Reference, Scope, Wanted};
use digestry_report::{Code, Finding, Kind};
use digestry_source::{Context, Input, Memo, Peek, Plan, Tree, measure_file};

use super::{Files, Holds};
use crate::{
    Error, Options,
    search::{self, Excluded},
};

pub(crate) struct Local {
    pub(crate) images: LocalImages,
    pub(crate) files: Files,
    /// Sources that could not be read, which may be why a claim stays unchecked.
    pub(super) findings: Vec<Finding>,
    scope: Scope,
    context: Context,
    walked: Memo<Wanted, Option<Found>>,
    measured: Memo<(PathBuf, Plan), Result<Measurement, Finding>>,
}

impl Local {
    pub(super) fn new(options: &Options, context: &Context) -> Result<Self, Error> {
        let (mut found, mut findings) = (Vec::new(), Vec::new());
        for path in &options.with {
            let metadata = path
                .metadata()
                .map_err(|error| Error::new(format!("--with {}: {error}", path.display())))?;
            if metadata.is_dir() && !search::is_marked(path, context) {
                let search = search::search(path, &Excluded::default(), context);
                found.extend(search.found);
                findings.extend(search.findings);
            } else {
                found.push(search::Found { path: path.clone(), is_folder: metadata.is_dir() });
            }
        }
        let mut seen = std::collections::HashSet::new();
        found.retain(|found| seen.insert(search::identity(&found.path)));

        let plan = Plan::default().unpacking(options.scope.level == Level::Full);
        let (mut images, mut files) = (LocalImages::default(), Files::default());
        for (found, layouts) in
            found.iter().zip(context.map(&found, |found| layouts(found, &plan, context)))
        {
            let source = found.path.display().to_string();
            if !found.is_folder {
                files.add(&found.path, layouts.as_ref().map_or(Holds::Other, |(_, holds)| *holds));
            }
            match layouts {
                Ok((layouts, _)) => {
                    layouts.into_iter().for_each(|tree| images.add(source.clone(), tree))
                }
                Err(why) => findings.push(
                    Finding::new(
                        Code::Unreadable,
                        format!("--with cannot use it: {}", why.message()),
                    )
                    .about(source)
                    .with_help(why.help().to_owned()),
                ),
            }
        }
        let (scope, context) = (options.scope.clone(), context.clone());
        Ok(Self {
            images,
            files,
            findings,
            scope,
            context,
            walked: Memo::default(),
            measured: Memo::default(),
        })
    }

    pub(crate) fn measure(&self, path: &Path, plan: &Plan) -> Result<Measurement, Finding> {
        self.measured.get((path.into(), plan.clone()), || {
            measure_file(path, plan.algorithms(), &self.context)
        })
    }

    pub(super) fn image(&self, wanted: &Wanted) -> Option<Found> {
        let plain = |image: Option<Image>| image.map(|image| Found::new(image.into(), None));
        // Local images go by digest alone, so one walk serves every name.
        match wanted {
            _ if self.images.is_empty() => None,
            Wanted::Digest(_, digest) => {
                self.walked.get(Wanted::Digest(Vec::new(), digest.clone()), || {
                    plain(self.images.by_digest(digest, &self.scope))
                })
            }
            Wanted::Tag(_, digest) => self.walked.get(Wanted::Tag(None, digest.clone()), || {
                plain(self.images.by_id_or_digest(digest, &self.scope))
            }),
            Wanted::Name(name) => self.by_name(name),
            _ => None,
        }
    }

    fn by_name(&self, name: &Reference) -> Option<Found> {
        let (digests, is_whole_name) = self.images.named(name);
        let image = match digests.as_slice() {
            [] => return None,
            [digest] => self.images.by_digest(digest, &self.scope),
            _ => Some(Image::unread(
                "--with",
                Finding::new(Code::DigestConflict, format!("several images are listed as {name}")),
            )),
        };
        let absent = || {
            Image::unread(
                "--with",
                Finding::new(
                    Code::ContentMissing,
                    format!("{name} is listed, but its manifest is absent"),
                ),
            )
        };
        let remark = (!is_whole_name)
            .then(|| Finding::new(Code::TagUnpinned, "it was found by its tag alone"));
        Some(Found::new(image.unwrap_or_else(absent).into(), remark))
    }
}

/// The layouts that a folder or archive holds, those of thick bundles included, and what else it holds.
fn layouts(
    found: &search::Found,
    plan: &Plan,
    context: &Context,
) -> Result<(Vec<Tree>, Holds), Finding> {
    let mut holds = Holds::Other;
    let roots = if found.is_folder {
        vec![Tree::folder(&found.path, context)?]
    } else if Peek::at(&search::identity(&found.path))? != Peek::Archive {
        Vec::new()
    } else {
        match Input::open(&found.path, plan, context)? {
            Input::Archive(tree) if tree.is_whole() => {
                holds = Holds::of(&tree);
                search::roots(&tree)
            }
            Input::Archive(tree) => {
                return tree.findings().pop().map_or(Ok(Default::default()), Err);
            }
            _ => Vec::new(),
        }
    };
    let layout = |root: Tree| match search::kinds(&root).last()? {
        Kind::Oci => Some(root),
        Kind::Cnab => Some(root.within("artifacts/layout")),
        _ => None,
    };
    Ok((roots.into_iter().filter_map(layout).collect(), holds))
}
