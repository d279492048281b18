//! The examples in `testdata/`, the README and the manual do what they say.

use digestry::Code;
use digestry_testkit::{Files, fixtures};

use crate::support::{Sandbox, repository};

fn testdata() -> Files {
    Files::read(&repository().join("testdata"))
}

#[test]
fn every_code_has_an_example_with_the_verdict_that_its_class_gives() {
    let (sandbox, faults) = (Sandbox::new(&testdata()), fixtures::faults());
    for code in Code::ALL.iter().filter(|code| !fixtures::WITHOUT_EXAMPLE.contains(&code.name())) {
        let fault = faults
            .iter()
            .find(|fault| fault.code == code.name())
            .unwrap_or_else(|| panic!("{code} has no example"));
        let checked = sandbox.check(&format!("{} {}", fault.target, fault.flags));
        assert_eq!(checked.finding(fault.code)["severity"], code.severity().name());
        // These two warnings cannot stand alone.
        let verdict = match (code, code.effect()) {
            (Code::DependencyUnsound, _) | (_, "error" | "error, can be allowed") => "fail",
            (Code::PlatformAbsent, _) | (_, "inconclusive") => "inconclusive",
            _ => "pass",
        };
        assert_eq!(checked.0["verdict"], verdict, "{code}");
    }
}

#[test]
fn the_sound_examples_pass_strictly() {
    let checked = Sandbox::new(&testdata())
        .check("sound --strict --allow key-unknown --with sound --require all --exclude *.pem --exclude *.in --exclude trusted-root.json --exclude attested-release")
        .passes();
    assert_eq!(checked.0["targets"].as_array().unwrap().len(), 18);
}

/// A `console` block is a transcript: after each `$ command` stands what it prints, with `…` for
/// lines that are left out. Commands that need a network or the user's own files are in `sh` blocks.
#[cfg(unix)]
#[test]
fn the_transcripts_in_the_docs_are_true() {
    let pages = Files::read(&repository().join("docs"))
        .with("README.md", std::fs::read(repository().join("README.md")).unwrap());
    let mut commands = 0;
    for page in pages.0.keys().filter(|name| name.ends_with(".md")) {
        let sandbox = Sandbox::new(&testdata().below("testdata"));
        let blocks = pages
            .text(page)
            .split("```console")
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap());
        for step in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
            let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
            let script = command.replace(
                "cargo run --profile quick --no-default-features --features command --",
                "digestry",
            );
            let printed = sandbox.shell(&format!("exec 2>&1; {script}")).out;
            assert!(
                matches(expected.trim_end(), printed.trim_end()),
                "{page}: {command}\nprints:\n{printed}"
            );
            commands += 1;
        }
    }
    assert!(commands >= 15, "only {commands} commands were found");
}

fn matches(expected: &str, printed: &str) -> bool {
    let Some((head, tail)) =
        expected.split_once("…\n").filter(|(head, _)| head.is_empty() || head.ends_with('\n'))
    else {
        return expected == printed;
    };
    printed.strip_prefix(head).is_some_and(|rest| {
        rest.match_indices('\n').any(|(at, _)| matches(tail, rest.split_at(at + 1).1))
    })
}

/// Runs the `digestry check` of each recipe for a CI system, and looks for the files that the rest of the recipe names.
#[cfg(unix)]
#[test]
fn the_recipes_for_ci_work_with_the_real_flags() {
    let manual = std::fs::read_to_string(repository().join("docs/ci.md")).unwrap();
    let blocks = manual.split("```yaml").skip(1).map(|rest| rest.split("```").next().unwrap());
    let recipes: Vec<_> = blocks.filter(|block| block.contains("digestry check dist")).collect();
    assert_eq!(recipes.len(), 2);
    for recipe in recipes {
        let line = recipe.lines().find(|line| line.contains("digestry check")).unwrap();
        let command = line.trim_start_matches([' ', '-']).trim_start_matches("run: ");
        let release = Files::one("app", "app").with_sums();
        for (files, code, verdict) in
            [(release.clone(), 0, "PASS"), (release.flip("app"), 1, "FAIL")]
        {
            let sandbox = Sandbox::new(&files.below("dist").with("digestry.md", ""))
                .with_variable("GITHUB_STEP_SUMMARY", "digestry.md");
            sandbox.shell(command).exits(code);
            assert!(sandbox.text("digestry.md").contains(&format!("## digestry: {verdict}")));
            let words = recipe.split([' ', '\n', ',', '[', ']', '{', '}']);
            for file in words.filter(|word| word.starts_with("digestry.")) {
                assert!(!sandbox.text(file).is_empty(), "{file}");
            }
        }
    }
}
