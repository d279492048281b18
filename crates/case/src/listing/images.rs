//! The `-images.csv` that `oc ibm-pak get` and cloudctl write beside a CASE.

use std::collections::{HashMap, HashSet};

use digestry_digest::Limits;
use digestry_oci::Reference;
use digestry_report::{
    Claim, ClaimKind, Code, Content, Finding, Location, Status, TargetReport, quote,
};

use super::table;
use crate::{
    Audit, Needs,
    resources::{ListedImage, repository},
};

/// The names of the four columns that matter, today's and cloudctl's.
const COLUMNS: [[&str; 2]; 4] =
    [["registry", "hostport"], ["image_name", "name"], ["tag", "tag"], ["digest", "digest"]];

struct Row {
    repository: String,
    tag: String,
    digest: String,
    place: Location,
}

impl Audit {
    /// Holds an image CSV against the CASE's own images, in both directions.
    pub fn check_image_csv(
        &mut self,
        name: &str,
        bytes: Result<Vec<u8>, Finding>,
        limits: &Limits,
    ) {
        self.needs.check_image_csv(name, bytes, limits, &mut self.report);
    }
}

impl Needs {
    /// As [`Audit::check_image_csv`].
    pub fn check_image_csv(
        &self,
        name: &str,
        bytes: Result<Vec<u8>, Finding>,
        limits: &Limits,
        report: &mut TargetReport,
    ) {
        let claim = Claim::new(ClaimKind::Listing, name);
        let rows = match bytes.and_then(|bytes| read(name, &bytes, limits)) {
            Ok(rows) => rows,
            Err(finding) => {
                report.reject(claim, finding);
                return;
            }
        };
        let known = Known::new(&self.images);
        let (mut met, mut faults, mut by_tag) = (HashSet::new(), Vec::new(), 0);
        for row in &rows {
            match known.judge(row) {
                Judgement::Listed => {
                    _ = met.insert((
                        row.repository.as_str(),
                        row.digest.as_str(),
                        Some(row.tag.as_str()),
                    ))
                }
                Judgement::ByTagOnly => by_tag += 1,
                Judgement::Wrong(finding) => faults.push(finding.about(name).at(row.place.clone())),
            }
        }
        met.extend(rows.iter().map(|row| (row.repository.as_str(), row.digest.as_str(), None)));
        let is_left_out = |image: &&ListedImage| {
            let is_met =
                |name: &Reference, digest| met.contains(&(&*name.repository(), digest, name.tag()));
            image.digest.as_deref().is_some_and(|digest| {
                !image.names.is_empty() && !image.names.iter().any(|name| is_met(name, digest))
            })
        };
        let left_out = |image: &ListedImage| {
            Finding::new(
                Code::ListingMismatch,
                format!("this list leaves out {}", quote(&image.subject)),
            )
            .about(name)
        };
        faults.extend(self.images.iter().filter(is_left_out).map(left_out));
        match faults.first() {
            Some(first) => report.record(claim.because(first.message()), Status::Failed),
            None if by_tag > 0 => report.leave_unchecked(
                claim,
                "the CASE has only image IDs to hold some of this file's digests against",
            ),
            None => report.accept(claim),
        };
        report.extend(faults);
    }
}

/// The CASE's images, as rows are looked up. A tag of `None` stands for any.
#[derive(Default)]
struct Known<'a> {
    /// By repository, digest and tag. Older CSVs list the manifests of an index too.
    rows: HashSet<(String, &'a str, Option<&'a str>)>,
    /// By repository and tag. An image of a manifest.yaml has no digest that a row could have.
    digests: HashMap<(String, Option<&'a str>), Option<&'a str>>,
}

enum Judgement {
    Listed,
    ByTagOnly,
    Wrong(Finding),
}

impl<'a> Known<'a> {
    fn new(images: &'a [ListedImage]) -> Self {
        let mut known = Self::default();
        for (image, name) in
            images.iter().flat_map(|image| image.names.iter().map(move |name| (image, name)))
        {
            let own = image.digest.iter().map(|digest| (digest, name.tag()));
            let manifests = image
                .manifests
                .iter()
                .flat_map(|m| [(&m.digest, m.tag.as_deref()), (&m.digest, name.tag())]);
            known.rows.extend(
                own.chain(manifests).map(|(digest, tag)| (name.repository(), digest.as_str(), tag)),
            );
            let digest = known.digests.entry((name.repository(), name.tag())).or_default();
            *digest = digest.or(image.digest.as_deref());
        }
        known
    }

    fn judge(&self, row: &Row) -> Judgement {
        let tags = [Some(row.tag.as_str()), None];
        if tags.iter().any(|&tag| self.rows.contains(&(row.repository.clone(), &row.digest, tag))) {
            return Judgement::Listed;
        }
        let name = quote(&format!("{}:{}", row.repository, row.tag));
        let mismatch = |message| Finding::new(Code::ListingMismatch, message);
        match tags.iter().find_map(|&tag| self.digests.get(&(row.repository.clone(), tag)).copied())
        {
            Some(None) => Judgement::ByTagOnly,
            Some(Some(digest)) => {
                let finding = mismatch(format!("the CASE has another digest for {name}"));
                Judgement::Wrong(
                    finding.comparing(Content::new(digest, None), Content::new(&row.digest, None)),
                )
            }
            None => Judgement::Wrong(mismatch(format!("the CASE does not list {name}"))),
        }
    }
}

fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Vec<Row>, Finding> {
    let row = |([host, path, tag, digest], place): ([String; 4], Location)| {
        let written = repository(&host, &path);
        let parsed = written
            .parse::<Reference>()
            .ok()
            .filter(|name| name.tag().is_none() && name.digest().is_none());
        Row { repository: parsed.map_or(written, |name| name.repository()), tag, digest, place }
    };
    Ok(table::read(name, bytes, COLUMNS, limits)?.into_iter().map(row).collect())
}
