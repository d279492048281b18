use std::path::{Path, PathBuf};

use anyhow::Result;
use digestry_testkit::Files;
use serde_json::Value;
use tempfile::TempDir;

use super::expect_finding;
use crate::shell::{Binary, command, expect_verdict, output, report};

/// A temporary folder that is also the home of every tool, so that none sees the user's keys, logins or proxies.
pub struct Desk<'a> {
    binary: &'a Binary,
    folder: TempDir,
}

impl<'a> Desk<'a> {
    pub fn new(binary: &'a Binary, files: &Files) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        files.write(folder.path());
        Ok(Self { binary, folder })
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Runs a script that must succeed.
    pub fn shell(&self, script: &str) -> Result<String> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        output(
            command("sh", "-ec")
                .arg(script)
                .current_dir(&self.folder)
                .env_clear()
                .env("PATH", path)
                .env("HOME", self.folder.path())
                .env("COSIGN_PASSWORD", ""),
        )
    }

    pub fn check(&self, words: &str) -> Result<Value> {
        report(
            self.binary
                .command(&format!("check {words}"))
                .current_dir(&self.folder)
                .env_clear()
                .env("HOME", self.folder.path()),
        )
    }

    pub fn passes(&self, words: &str) -> Result<()> {
        expect_verdict(&self.check(words)?, "pass")
    }

    /// Fails with a finding of this code, whose subject ends so.
    pub fn fails(&self, words: &str, code: &str, subject: &str) -> Result<()> {
        expect_finding(&self.check(words)?, "fail", code, subject)
    }
}

impl Drop for Desk<'_> {
    fn drop(&mut self) {
        _ = self.shell("[ ! -d .gnupg ] || gpgconf --kill all");
    }
}
