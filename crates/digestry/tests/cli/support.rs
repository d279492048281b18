//! Runs the binary in a folder of its own, away from the user's logins and proxies.

use std::{
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use digestry_testkit::Files;
use serde_json::Value;

pub(crate) const BINARY: &str = env!("CARGO_BIN_EXE_digestry");

pub(crate) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub(crate) struct Sandbox {
    folder: tempfile::TempDir,
    variables: Vec<(&'static str, String)>,
}

impl Sandbox {
    pub(crate) fn new(files: &Files) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.write(folder.path());
        Self { folder, variables: Vec::new() }
    }

    pub(crate) fn with_variable(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.variables.push((name, value.into()));
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn also(self, files: Files) -> Self {
        self.put(files);
        self
    }

    /// Adds or replaces files.
    pub(crate) fn put(&self, files: Files) -> &Self {
        files.write(self.folder.path());
        self
    }

    pub(crate) fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn files(&self) -> Files {
        Files::read(self.folder.path())
    }

    /// Runs a shell script in which `digestry` is the binary.
    pub(crate) fn shell(&self, script: &str) -> Ran {
        let path = format!(
            "{}:{}",
            Path::new(BINARY).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        Ran::of(self.command("sh").env("PATH", path).args(["-c", script]), &[])
    }

    pub(crate) fn run(&self, words: &str) -> Ran {
        self.pipe(words, &[])
    }

    pub(crate) fn pipe(&self, words: &str, input: &[u8]) -> Ran {
        Ran::of(self.command(BINARY).args(words.split_whitespace()), input)
    }

    pub(crate) fn check(&self, words: &str) -> Checked {
        self.run(&format!("check --format json {words}")).report()
    }

    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.folder)
            .env_clear()
            .env("HOME", self.folder.path())
            .env("SOURCE_DATE_EPOCH", "1000000000")
            .envs(self.variables.clone());
        command
    }
}

#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) code: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Ran {
    fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let output = std::thread::scope(|scope| {
            // The binary may have seen enough before the input ends.
            scope.spawn(move || stdin.write_all(input).ok());
            child.wait_with_output().unwrap()
        });
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), out, err }
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "no `{text}` in:\n{}{}",
            self.out,
            self.err
        );
        self
    }

    /// The JSON report, whose verdict must agree with the exit code.
    #[track_caller]
    pub(crate) fn report(self) -> Checked {
        let report: Value = serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{self:?}"));
        let code = ["pass", "fail", "inconclusive"]
            .iter()
            .position(|verdict| report["verdict"] == *verdict);
        self.exits(code.unwrap().try_into().unwrap());
        for target in report["targets"].as_array().unwrap() {
            let has = |list: &str, field: &str, value: &str| {
                target[list].as_array().unwrap().iter().any(|item| item[field] == value)
            };
            assert!(
                !has("claims", "status", "failed") || has("findings", "severity", "error"),
                "a failed claim has no error: {target:#}"
            );
        }
        Checked(report)
    }
}

/// A JSON report.
pub(crate) struct Checked(pub(crate) Value);

impl Checked {
    pub(crate) fn all(&self, list: &str) -> Vec<&Value> {
        self.0["targets"]
            .as_array()
            .unwrap()
            .iter()
            .flat_map(|target| target[list].as_array().unwrap())
            .collect()
    }

    pub(crate) fn target(&self) -> &Value {
        &self.0["targets"][0]
    }

    /// Each finding of a severity, as `code` or `code: subject`.
    pub(crate) fn findings(&self, severity: &str) -> Vec<String> {
        let name = |finding: &Value| {
            [&finding["code"], &finding["subject"]]
                .iter()
                .filter_map(|part| part.as_str())
                .collect::<Vec<_>>()
                .join(": ")
        };
        self.all("findings")
            .into_iter()
            .filter(|finding| finding["severity"] == severity)
            .map(name)
            .collect()
    }

    #[track_caller]
    pub(crate) fn finding(&self, code: &str) -> &Value {
        self.all("findings")
            .into_iter()
            .find(|finding| finding["code"] == code)
            .unwrap_or_else(|| panic!("no {code} in {:#}", self.0))
    }

    #[track_caller]
    pub(crate) fn claim(&self, subject: &str) -> &Value {
        self.all("claims")
            .into_iter()
            .find(|claim| claim["subject"] == subject)
            .unwrap_or_else(|| panic!("no {subject} in {:#}", self.0))
    }

    pub(crate) fn count(&self, status: &str) -> usize {
        self.all("claims").into_iter().filter(|claim| claim["status"] == status).count()
    }

    #[track_caller]
    pub(crate) fn is(self, verdict: &str) -> Self {
        assert_eq!(
            self.0["verdict"],
            verdict,
            "{:#}",
            Value::from_iter(self.all("findings").into_iter().cloned())
        );
        self
    }

    #[track_caller]
    pub(crate) fn passes(self) -> Self {
        self.is("pass")
    }

    /// Fails with these errors and no others.
    #[track_caller]
    pub(crate) fn fails(self, errors: &[&str]) -> Self {
        assert_eq!(self.findings("error"), errors);
        self.is("fail")
    }

    #[track_caller]
    pub(crate) fn warns(self, warnings: &[&str]) -> Self {
        assert_eq!(self.findings("warning"), warnings);
        self
    }

    /// Is inconclusive, and the finding with this code has this in its message.
    #[track_caller]
    pub(crate) fn stopped_by(self, code: &str, text: &str) -> Self {
        let message = self.finding(code)["message"].to_string();
        assert!(message.contains(text), "{message}");
        self.is("inconclusive")
    }
}

/// Checks targets among files.
#[track_caller]
pub(crate) fn check(files: Files, words: &str) -> Checked {
    Sandbox::new(&files).check(words)
}

/// Checks one file.
#[track_caller]
pub(crate) fn check_file(name: &str, content: impl AsRef<[u8]>, flags: &str) -> Checked {
    Sandbox::new(&Files::one(name, content)).check(&format!("{name} {flags}"))
}

/// Checks files as a folder, as a tar and as a gzip tar on standard input, which must all agree.
#[track_caller]
pub(crate) fn check_each_way(files: &Files, flags: &str) -> Checked {
    let sandbox = Sandbox::new(&files.clone().below("folder").with("packed.tar", files.tar()));
    let folder = sandbox.check(&format!("folder {flags}"));
    let piped = sandbox.pipe(&format!("check - --format json {flags}"), &files.tgz()).report();
    for other in [sandbox.check(&format!("packed.tar {flags}")), piped] {
        for part in ["verdict", "claims", "findings", "uncovered"] {
            assert_eq!(other.target()[part], folder.target()[part], "{}", other.target()["target"]);
        }
    }
    folder
}
