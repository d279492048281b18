//! The rules on the values of bundle.json. A field of the wrong type is `shape`'s to report.

use std::collections::{HashMap, HashSet};

use digestry_canonical::Document;
use digestry_report::{Code, TargetReport, quote};
use serde_json::Value;
use unicode_general_category::{GeneralCategory as Category, get_general_category};

const OUTPUTS: &str = "/cnab/app/outputs";
const BUILT_IN_ACTIONS: [&str; 3] = ["install", "upgrade", "uninstall"];

/// The rules that hold for drafts too.
pub(crate) fn check_identity(bundle: &Document, report: &mut TargetReport) {
    let mut rules = Rules { bundle, report };
    let root = bundle.value();
    if let Some((value, name)) = text(root, "name") {
        if name.is_empty() {
            rules.add(Code::NameInvalid, value, "name", "the name is empty".into());
        } else if let Some(c) = name.chars().find(|&c| !is_graphic(c)) {
            rules.add(
                Code::NameInvalid,
                value,
                "name",
                format!("U+{:04X} is not a graphic character", u32::from(c)),
            );
        }
    }
    if let Some((value, version)) =
        text(root, "version").filter(|(_, text)| semver::Version::parse(text).is_err())
    {
        rules.add(
            Code::VersionInvalid,
            value,
            "version",
            format!("{} is not a SemVer 2 version", quote(version)),
        );
    }
    if let Some(list) =
        root.get("invocationImages").filter(|list| list.as_array().is_some_and(Vec::is_empty))
    {
        rules.add(
            Code::BundleField,
            list,
            "invocationImages",
            "a bundle needs at least one".into(),
        );
    }
}

pub(crate) fn check(bundle: &Document, report: &mut TargetReport) {
    let mut rules = Rules { bundle, report };
    if let Some((value, version)) =
        text(bundle.value(), "schemaVersion").filter(|(_, text)| !is_loose_version(text))
    {
        rules.add(
            Code::VersionInvalid,
            value,
            "schemaVersion",
            format!("{} is not a version", quote(version)),
        );
    }
    rules.inputs();
    rules.outputs();
    rules.references();
    rules.extensions();
}

struct Rules<'a, 'r> {
    bundle: &'a Document,
    report: &'r mut TargetReport,
}

impl<'a> Rules<'a, '_> {
    fn inputs(&mut self) {
        let parameters = self
            .members("parameters")
            .filter_map(|(path, value)| Some((path, value.get("destination")?)));
        let mut used = HashMap::new();
        for (path, place) in
            parameters.chain(self.members("credentials")).filter(|(_, place)| place.is_object())
        {
            let [env, file] = ["env", "path"]
                .map(|field| text(place, field).filter(|(_, text)| !text.is_empty()));
            if env.is_none() && file.is_none() {
                self.add(
                    Code::DestinationInvalid,
                    place,
                    &path,
                    "the destination has neither `env` nor `path`".into(),
                );
            }
            if let Some((value, name)) = env.filter(|(_, name)| name.starts_with("CNAB_")) {
                self.add(
                    Code::EnvReserved,
                    value,
                    &path,
                    format!("{} starts with CNAB_", quote(name)),
                );
            }
            match file {
                Some((value, file)) if !is_clean(file) => {
                    self.add(
                        Code::DestinationInvalid,
                        value,
                        &path,
                        format!("{} is not a clean absolute path", quote(file)),
                    );
                }
                // cnab-go compares the start of the text, not whole components.
                Some((value, file)) if file.starts_with(OUTPUTS) => {
                    self.add(
                        Code::DestinationInvalid,
                        value,
                        &path,
                        format!("{} starts with {OUTPUTS}", quote(file)),
                    );
                }
                _ => {}
            }
            for (field, (value, name)) in
                [("env", env), ("path", file)].into_iter().filter_map(|(f, v)| Some((f, v?)))
            {
                if let Some(other) = used.insert((field, name), path.clone()) {
                    self.add(
                        Code::DestinationShared,
                        value,
                        &path,
                        format!("{other} goes to {} too", quote(name)),
                    );
                }
            }
        }
    }

    fn outputs(&mut self) {
        let mut used = HashMap::new();
        for (path, output) in self.members("outputs") {
            let Some((value, file)) = text(output, "path") else { continue };
            if !is_clean(file)
                || !file.strip_prefix(OUTPUTS).is_some_and(|rest| rest.starts_with('/'))
            {
                self.add(
                    Code::OutputInvalid,
                    value,
                    &path,
                    format!("{} is not a clean path below {OUTPUTS}/", quote(file)),
                );
            } else if let Some(other) = used.insert(file, path.clone()) {
                self.add(
                    Code::OutputInvalid,
                    value,
                    &path,
                    format!("{other} has the path {} too", quote(file)),
                );
            }
        }
    }

    /// The names of actions and definitions, where they are declared and where they are used.
    fn references(&mut self) {
        let declared = |section, name: &str| {
            self.bundle.value().get(section).and_then(|section| section.get(name))
        };
        for (name, action) in
            BUILT_IN_ACTIONS.into_iter().filter_map(|name| Some((name, declared("actions", name)?)))
        {
            self.add(
                Code::ActionReserved,
                action,
                &format!("actions.{name}"),
                "this is the name of a built-in action".into(),
            );
        }
        for section in ["parameters", "credentials", "outputs"] {
            for (path, member) in self.members(section) {
                let definition = text(member, "definition").filter(|_| section != "credentials");
                if let Some((value, name)) =
                    definition.filter(|(_, name)| declared("definitions", name).is_none())
                {
                    self.add(
                        Code::DefinitionInvalid,
                        value,
                        &path,
                        format!("there is no definition {}", quote(name)),
                    );
                }
                for (value, name) in texts(member, "applyTo") {
                    if !BUILT_IN_ACTIONS.contains(&name) && declared("actions", name).is_none() {
                        self.add(
                            Code::ActionUnknown,
                            value,
                            &path,
                            format!("there is no action {}", quote(name)),
                        );
                    }
                }
            }
        }
    }

    fn extensions(&mut self) {
        let (root, mut listed) = (self.bundle.value(), HashSet::new());
        for (value, name) in texts(root, "requiredExtensions") {
            let fault = match root.get("custom").and_then(|custom| custom.get(name)) {
                _ if !listed.insert(name) => "is listed twice",
                None => "has no entry in `custom`",
                Some(_) => continue,
            };
            self.add(
                Code::ExtensionInvalid,
                value,
                "requiredExtensions",
                format!("{} {fault}", quote(name)),
            );
        }
    }

    fn members(
        &self,
        section: &'static str,
    ) -> impl Iterator<Item = (String, &'a Value)> + use<'a> {
        let members =
            self.bundle.value().get(section).and_then(Value::as_object).into_iter().flatten();
        members.map(move |(name, value)| (format!("{section}.{name}"), value))
    }

    fn add(&mut self, code: Code, value: &Value, path: &str, message: String) {
        self.report.add(self.bundle.finding(code, value, message).about(path));
    }
}

fn text<'a>(object: &'a Value, field: &str) -> Option<(&'a Value, &'a str)> {
    object.get(field).and_then(|value| Some((value, value.as_str()?)))
}

fn texts<'a>(
    object: &'a Value,
    field: &str,
) -> impl Iterator<Item = (&'a Value, &'a str)> + use<'a> {
    let items = object.get(field).and_then(Value::as_array).into_iter().flatten();
    items.filter_map(|value| Some((value, value.as_str()?)))
}

/// As Go's `unicode.IsGraphic` has it.
fn is_graphic(c: char) -> bool {
    use Category::{
        Control, Format, LineSeparator, ParagraphSeparator, PrivateUse, Surrogate, Unassigned,
    };
    !matches!(
        get_general_category(c),
        Control | Format | LineSeparator | ParagraphSeparator | PrivateUse | Surrogate | Unassigned
    )
}

fn is_clean(path: &str) -> bool {
    path.strip_prefix('/')
        .is_some_and(|rest| rest.split('/').all(|part| !matches!(part, "" | "." | "..")))
}

/// SemVer that may start with `v` and stop after one or two numbers.
fn is_loose_version(text: &str) -> bool {
    let text = text.strip_prefix('v').unwrap_or(text);
    let (numbers, rest) = text.split_at(text.find(['-', '+']).unwrap_or(text.len()));
    let zeros = ".0".repeat(2_usize.saturating_sub(numbers.matches('.').count()));
    semver::Version::parse(&format!("{numbers}{zeros}{rest}")).is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn schema_versions_are_loose_but_still_versions() {
        assert!(["v1", "v1.0.0-WD", "1.2.0", "99.99"].into_iter().all(is_loose_version));
        assert!(!["", "v", "banana", "1.2.3.4", "1..2"].into_iter().any(is_loose_version));
    }
}
