//! The files that come from the code: `testdata/`, and the reference pages on findings and limits.

use std::{fmt::Write, fs};

use anyhow::{Result, ensure};
use digestry::{Code, Limit, Limits};
use digestry_testkit::{Files, fixtures};

use crate::shell::root;

const NOTICE: &str = "<!-- Written by `cargo xtask generate`. -->";

fn generated() -> Files {
    fixtures::testdata()
        .below("testdata")
        .with("docs/findings.md", findings())
        .with("docs/limits.md", limits())
}

pub fn write() -> Result<()> {
    let testdata = root().join("testdata");
    if testdata.exists() {
        fs::remove_dir_all(testdata)?;
    }
    generated().write(root());
    Ok(())
}

pub fn check() -> Result<()> {
    let (wanted, present) = (generated(), Files::read(&root().join("testdata")).below("testdata"));
    let differing = wanted
        .0
        .iter()
        .filter(|(path, content)| fs::read(root().join(path)).ok().as_ref() != Some(content));
    let stale: Vec<_> = differing
        .map(|(path, _)| path)
        .chain(present.0.keys().filter(|path| !wanted.0.contains_key(*path)))
        .collect();
    ensure!(stale.is_empty(), "out of date, so run `cargo xtask generate`: {stale:?}");
    Ok(())
}

fn findings() -> String {
    let mut page = format!(
        "# Findings\n\n{NOTICE}\n\n\
         `digestry explain CODE` prints the same text, and [testdata](../testdata/README.md) has examples. An error\n\
         fails its target. `--strict` makes warnings errors, `--deny` makes any code one, and `--allow` makes a note\n\
         of a warning or of an error that can be allowed.\n"
    );
    for code in Code::ALL {
        let (effect, meaning, why, remedy) =
            (code.effect(), code.meaning(), code.why(), code.remedy());
        _ = write!(
            page,
            "\n## {code}\n\n*({effect})* {meaning} {why}\n\n**What to do:** {remedy}\n"
        );
    }
    page
}

fn limits() -> String {
    let mut page = format!(
        "# Limits\n\n{NOTICE}\n\n\
         Limits keep hostile input from using up time and memory. Input past one is inconclusive, and the message\n\
         names the limit. Raise it with `--limit NAME=VALUE`; the value may end in `KiB`, `MiB`, `GiB` or `TiB`.\n\n\
         | Name | Default | Bounds |\n|---|---|---|\n"
    );
    for &limit in Limit::ALL {
        let value = Limits::default().get(limit);
        let unit = [(30, "GiB"), (20, "MiB"), (10, "KiB")]
            .into_iter()
            .find(|(bits, _)| value % (1 << bits) == 0);
        let value =
            unit.map_or(value.to_string(), |(bits, unit)| format!("{} {unit}", value >> bits));
        _ = writeln!(page, "| `{}` | {value} | {} |", limit.name(), limit.bounds());
    }
    page + "\n\
        Nothing limits the size of a file, layer or archive. A compressed stream may expand to the greater of\n\
        `expansion-bytes` and `expansion-ratio` times its size, and what the layers inside a compressed archive expand\n\
        to counts towards the archive. On standard input, the size is what has been read so far.\n\n\
        When the documents of an archive do not fit in `held-bytes`, the largest are dropped. A file is then read again\n\
for one that is needed. Standard input cannot be, and a zip on standard input must fit in `held-bytes` whole.\n\n\
Archives inside archives count towards the `entries` and the expansion of the outermost one.\n\n\
        ## Memory\n\n\
        With the default limits, a run on files keeps less than 512 MiB in memory. Targets that need much memory are checked one after another,\n\
        and so are large manifests and layers with a large zstd or xz window. What a run keeps, which is its claims,\n\
        findings and `--with` archives, is bounded by `run-bytes`: about 350,000 claims. Each target past that is named\n\
        and is inconclusive. A searched folder may hold twice as many paths as `entries`.\n\n\
        Threads reserve more addresses than they use. So under a cap on address space, such as `ulimit -v` sets on Linux, a run without\n\
        `--jobs` works on one thing at a time for each 256 MiB of the cap, and not on one for each core.\n\n\
        ## What no flag raises\n\n\
        - `nesting` and `index-depth` stop at 1,000, and YAML nests at most 128 deep.\n\
        - A target lists its first 10,000 findings, and after those the first of each code. `findings_omitted` counts the rest.\n\
        - A request follows 10 redirects and is tried 6 times, over about 8 seconds. `Retry-After` is honoured up to 30 seconds.\n\
        - An OpenPGP message may be compressed once, and a Notation signature may have 16 certificates.\n\
        - An image is looked for in at most 16 places that mirror maps lead to.\n"
}

#[test]
fn generated_files_are_current() {
    check().unwrap();
}
