//! Reads the files that say where images were mirrored. The content of a file tells its form.

pub mod copies;
pub(super) mod lines;
mod policies;
mod registries_conf;
pub(super) mod rule;

use digestry_canonical::{Document, decode_text, with_line_feeds};
use digestry_digest::Limits;
use digestry_report::Finding;

use self::{
    lines::Line,
    rule::{Rule, malformed},
};

/// One file, or all `--mirror` flags together.
#[derive(Debug, Default)]
pub(super) struct Map {
    pub(super) lines: Vec<Line>,
    pub(super) rules: Vec<Rule>,
}

impl Map {
    pub(super) fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Self, Finding> {
        let text = with_line_feeds(decode_text(name, bytes)?);
        let starts_line = |start: &str| {
            text.lines().any(|line| {
                line.trim_start().trim_start_matches(['-', ' ', '"', '\'']).starts_with(start)
            })
        };
        let is_json = text.trim_start().starts_with('{');
        if text.contains("ImageSetConfiguration") && (is_json || starts_line("kind")) {
            Err(malformed(
                "this file lists the images that oc-mirror should copy, and names no mirror. Give the idms-oc-mirror.yaml or imageContentSourcePolicy.yaml that oc-mirror wrote, or ibm-pak's images-mapping.txt",
            ))
        } else if policies::KINDS.iter().any(|(kind, ..)| text.contains(kind))
            && (is_json || starts_line("kind"))
        {
            Ok(Self { rules: policies::read(name, &text, limits)?, lines: Vec::new() })
        } else if is_json {
            let pairs = digestry_cnab::relocation_map(&Document::saved_json(name, bytes, limits)?)?;
            // A bundle may also map images of other types, whose names are no references.
            let lines = pairs.into_iter().filter_map(|(from, to)| {
                Some(Line {
                    text: format!("{from}={to}"),
                    source: from.parse().ok()?,
                    target: to,
                    place: None,
                })
            });
            Ok(Self { lines: lines.collect(), rules: Vec::new() })
        } else if starts_line("[") || starts_line("unqualified-search-registries") {
            Ok(Self { rules: registries_conf::read(name, &text)?, lines: Vec::new() })
        } else if starts_line("kind:") {
            Err(malformed(
                "this YAML file is no ImageContentSourcePolicy, ImageDigestMirrorSet or ImageTagMirrorSet",
            ))
        } else {
            Ok(Self { lines: lines::read(name, &text, limits)?, rules: Vec::new() })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rules(text: &str) -> Vec<String> {
        let map = Map::read("map", text.as_bytes(), &Limits::default()).unwrap();
        let lines = map.lines.iter().map(|line| line.text.clone());
        lines
            .chain(
                map.rules
                    .iter()
                    .map(|rule| format!("{} {:?} {}", rule.source, rule.mirrors, rule.falls_back)),
            )
            .collect()
    }

    #[test]
    fn each_form_is_told_by_its_content() {
        assert_eq!(
            rules(
                "docker://a.example/x:1=docker://m.example/x:1 # why\r\na.example/y:1 file://y:1 m.example/y\n"
            ),
            [
                "a.example/x:1=m.example/x:1",
                "a.example/y:1=file://y:1",
                "a.example/y:1=m.example/y"
            ]
        );
        let set = "kind: ImageTagMirrorSet\nspec:\n  imageTagMirrors:\n  - {source: a.example/cp, mirrors: [m.example/a], mirrorSourcePolicy: NeverContactSource}\n";
        assert_eq!(
            rules(&format!("---\n{set}---\nkind: ConfigMap\n")),
            [r#"a.example/cp [("m.example/a", Tags)] false"#]
        );
        let conf = "[[registry]]\nprefix = '*.example'\nmirror-by-digest-only = true\n[[registry.mirror]]\nlocation = 'm.test'\n[[registry]]\nprefix = 'a.test'\nlocation = 'b.test/a'\n";
        assert_eq!(
            rules(conf),
            [r#"*.example [("m.test", Digests)] true"#, r#"a.test [("b.test/a", All)] false"#]
        );
    }
}
