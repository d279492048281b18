//! Rules in a TOML file, so that CI, an xtask and a laptop apply the same ones. Its keys are the long flags.

pub(crate) mod settings;
pub(crate) mod values;

use std::{collections::BTreeMap, path::Path};

use digestry_digest::Algorithm;
use digestry_mirror::toml_text::{locate, parse_toml};
use digestry_report::{Code, Finding, Location};
use digestry_source::{Context, read_document};
use serde::Deserialize;
use toml::{Spanned, Value};

use self::{
    settings::{Set, Takes},
    values::Given,
};
use crate::{
    error::Error,
    options::{Loaded, Options},
    place::path_label,
    waiver::rule::{Waiver, Written},
};

#[derive(Deserialize)]
struct Waivers {
    #[serde(default)]
    waive: Vec<Spanned<Written>>,
}

impl Options {
    /// Applies the settings and waivers of a TOML file whose keys are the long flags. Later calls add to them or win.
    ///
    /// No file is read unless it is named here, because a delivery must not bring its own rules.
    pub fn config(self, path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        self.load(path).map_err(|finding| Error::in_file("--config", path, &finding))
    }

    fn load(mut self, path: &Path) -> Result<Self, Finding> {
        let (name, bytes) = (path_label(path), read_document(path, &Context::default())?);
        let text = digestry_canonical::decode_text(&name, &bytes)?;
        let refuse = |offset: usize, why: String| {
            Finding::new(Code::DocumentMalformed, why).at(locate(&name, &text, offset))
        };
        let mut set = BTreeMap::new();
        for (key, value) in parse_toml::<BTreeMap<Spanned<String>, Value>>(&name, &text)?
            .into_iter()
            .filter(|(key, _)| key.as_ref() != "waive")
        {
            self = self
                .set(key.as_ref(), &value, path.parent().unwrap_or(Path::new("")))
                .map_err(|why| refuse(key.span().start, why))?;
            set.insert(key.into_inner(), value);
        }
        let waivers = parse_toml::<Waivers>(&name, &text)?.waive;
        self.configs.push(Loaded {
            path: path.to_owned(),
            digest: Algorithm::Sha256.digest(&bytes),
            set,
            waivers: waivers.len(),
        });
        let mut lines = (1, 0);
        for written in waivers {
            // Lines are counted on from the last waiver, as a drafted file can have thousands.
            let start = written.span().start;
            lines = (
                lines.0 + text.get(lines.1..start).unwrap_or_default().matches('\n').count(),
                start,
            );
            let place = Location::line_start(&name, lines.0, text.get(start..).unwrap_or_default());
            self.waivers
                .push(Waiver::new(written.into_inner(), place).map_err(|why| refuse(start, why))?);
        }
        Ok(self)
    }

    fn set(self, key: &str, value: &Value, folder: &Path) -> Result<Self, String> {
        let about_key = |why: &str| format!("`{key}`: {why}");
        if key == "version" {
            return if text_of(value).as_deref() == Some("1") {
                Ok(self)
            } else {
                Err(about_key("this digestry reads only version 1"))
            };
        }
        let setting =
            settings::all().find(|setting| setting.name == key).ok_or_else(|| unknown_key(key))?;
        let apply = |options, set: Set, value: &Value, expected: &str| {
            let text = text_of(value)
                .ok_or_else(|| about_key(&format!("the value must be {expected}")))?;
            set(options, Given { value: text.as_ref(), folder }).map_err(|why| about_key(&why))
        };
        match setting.takes {
            Takes::Switch(set) => Ok(set(
                self,
                value.as_bool().ok_or_else(|| about_key("the value must be true or false"))?,
            )),
            Takes::One(_, set) => apply(self, set, value, "a string or a number"),
            Takes::Each(_, set) | Takes::Words(_, set) => {
                let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
                values.iter().try_fold(self, |options, value| {
                    apply(options, set, value, "a string, or a list of strings")
                })
            }
        }
    }
}

fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Integer(number) => Some(number.to_string()),
        Value::Float(number) => Some(number.to_string()),
        _ => None,
    }
}

fn unknown_key(key: &str) -> String {
    let known = settings::all().map(|setting| setting.name).chain(["version", "waive"]);
    let nearest =
        known.max_by(|a, b| strsim::jaro_winkler(key, a).total_cmp(&strsim::jaro_winkler(key, b)));
    format!("`{key}` is not a setting; did you mean `{}`?", nearest.unwrap_or_default())
}
