//! Versions and ranges as resources.yaml writes them: `>=1.11.3 <2 || 3.4.0`.

use semver::{Version, VersionReq};

pub(crate) fn version(text: &str) -> Option<Version> {
    Version::parse(text.strip_prefix('v').unwrap_or(text)).ok()
}

/// The one version that a text names, or `None` if it is a range.
pub(crate) fn exact(text: &str) -> Option<&str> {
    Some(text.trim().trim_start_matches('=').trim_start()).filter(|text| version(text).is_some())
}

/// The date and time at the start of a build part, `+YYYYMMDD.HHmmSS`. Unlike in SemVer, these order CASEs.
fn build_time(version: &Version) -> Option<(u32, u32)> {
    let mut parts = version.build.split('.');
    let mut number = |digits| parts.next().filter(|part| part.len() == digits)?.parse().ok();
    Some((number(8)?, number(6)?))
}

/// What versions are ordered by.
pub(crate) fn rank(version: &Version) -> (Version, Option<(u32, u32)>) {
    (Version { build: semver::BuildMetadata::EMPTY, ..version.clone() }, build_time(version))
}

/// Whether a version is in a range. A range that cannot be read holds nothing.
pub(crate) fn contains(range: &str, version: &Version) -> bool {
    range
        .split("||")
        .any(|all| !all.trim().is_empty() && comparisons(all).iter().all(|one| holds(one, version)))
}

/// Each operator with its version, which may stand apart from it.
fn comparisons(text: &str) -> Vec<(&str, &str)> {
    let (mut found, mut pending) = (Vec::new(), "");
    for word in text.split([' ', '\t', ',']).filter(|word| !word.is_empty()) {
        let (operator, version) =
            word.split_at(word.find(|c| !"=!<>~^".contains(c)).unwrap_or(word.len()));
        if version.is_empty() {
            pending = operator;
        } else {
            found.push((if operator.is_empty() { pending } else { operator }, version));
            pending = "";
        }
    }
    found.extend((!pending.is_empty()).then_some((pending, "")));
    found
}

fn holds(&(operator, bound): &(&str, &str), version: &Version) -> bool {
    if let Some((bound, own)) = self::version(bound)
        .map(|bound| (rank(&bound), rank(version)))
        .filter(|(bound, own)| bound.0 == own.0)
    {
        match (operator, bound.1) {
            (">", _) => return own > bound,
            (">=" | "^" | "~", _) => return own >= bound,
            ("<", _) => return own < bound,
            ("<=", Some(_)) => return own <= bound,
            ("" | "=" | "==" | "!=", Some(_)) => return (own == bound) != (operator == "!="),
            // The specification is silent here, and `1.0.0` is taken to mean any build of it.
            _ => {}
        }
    }
    let bound = bound.trim_start_matches('v').split('+').next().unwrap_or_default();
    // A bare version means `^` to Cargo's parser, and that version alone here.
    let plain = if matches!(operator, "" | "==" | "!=") && bound != "*" { "=" } else { operator };
    VersionReq::parse(&format!("{plain}{bound}"))
        .is_ok_and(|range| range.matches(version) != (operator == "!="))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_follow_the_case_specification() {
        for (range, inside, outside) in [
            (
                ">=1.11.3 <2 || 3.4.0",
                ["1.11.3", "1.20.0", "3.4.0+20201104.1"],
                ["1.11.2", "2.0.0", "3.4.1"],
            ),
            (">= 1.0 <3.0.0", ["1.0.0", "2.9.9", "v2.0.0"], ["0.9.0", "3.0.0", "4.0.0"]),
            (
                ">1.0.0 <=1.0.0+20191008.162055",
                ["1.0.0+20191008.070012", "1.0.0+20191008.162055", "1.0.0+20191008.162055.7"],
                ["1.0.0", "1.0.0+other", "1.0.0+20191009.000000"],
            ),
            (">0.0.0 !=2.11.2", ["2.11.1", "2.11.3", "0.0.1"], ["2.11.2", "2.11.2+b", "0.0.0"]),
        ] {
            assert!(inside.iter().all(|text| contains(range, &version(text).unwrap())), "{range}");
            assert!(
                !outside.iter().any(|text| contains(range, &version(text).unwrap())),
                "{range}"
            );
        }
        assert!(!["", ">=", "latest"].iter().any(|range| contains(range, &Version::new(1, 0, 0))));
    }
}
