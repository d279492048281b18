//! Holds the binary against a corpus of real files whose expected results come from other tools.

mod audit;
mod case;
mod cnab;
mod json;
mod oci;
mod signatures;
mod stores;

use std::{collections::HashMap, fs, path::Path};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::{
    shell::{Binary, items},
    steps::Steps,
};

pub fn run(corpus: &Path, binary: Option<&Path>) -> Result<()> {
    let corpus = corpus
        .canonicalize()
        .with_context(|| format!("there is no corpus at {}", corpus.display()))?;
    let (binary, mut steps) = (Binary::given_or(binary, Binary::for_tests)?, Steps::default());
    case::check(&binary, &corpus.join("case"), &mut steps)?;
    cnab::check(&binary, &corpus.join("cnab"), &mut steps)?;
    json::check(&binary, &corpus.join("json"), &mut steps)?;
    oci::check(&binary, &corpus.join("oci"), &mut steps)?;
    signatures::check(&binary, &corpus.join("signatures"), &mut steps)?;
    stores::check(&binary, &corpus.join("stores"), &mut steps);
    audit::check(&binary, &corpus.join("case"), &mut steps)?;
    steps.finish("corpus")
}

/// One row of a table, by the names in its header.
struct Row<'a>(HashMap<&'a str, &'a str>);

impl Row<'_> {
    fn get(&self, column: &str) -> Result<&str> {
        self.0.get(column).copied().with_context(|| format!("the table has no column {column}"))
    }

    /// Fails unless a column has this value. The tables write `-` for none.
    fn expect(&self, column: &str, actual: impl Into<Value>) -> Result<()> {
        let actual = match actual.into() {
            Value::Null => "-".into(),
            Value::Bool(flag) => if flag { "yes" } else { "no" }.into(),
            Value::String(text) => text,
            other => other.to_string(),
        };
        let expected = self.get(column)?;
        ensure!(actual == expected, "{column} is {actual}, and should be {expected}");
        Ok(())
    }
}

/// Checks each row, which gets the value of its first column too.
fn each_row(
    table: &Path,
    steps: &mut Steps,
    check: impl Fn(&str, &Row<'_>) -> Result<()>,
) -> Result<()> {
    let text =
        fs::read_to_string(table).with_context(|| format!("cannot read {}", table.display()))?;
    let (header, rows) = text.split_once('\n').context("the table has no header")?;
    ensure!(!rows.trim().is_empty(), "{} has no rows", table.display());
    for line in rows.lines() {
        let first = line.split('\t').next().unwrap_or_default();
        steps.check_quietly(
            first,
            check(first, &Row(header.split('\t').zip(line.split('\t')).collect())),
        );
    }
    println!("checked {} rows of {}", rows.lines().count(), table.display());
    Ok(())
}

/// The items of a list whose field has this value.
fn with<'a>(list: &'a Value, field: &'a str, value: &'a str) -> impl Iterator<Item = &'a Value> {
    items(list).filter(move |item| item[field] == value)
}
