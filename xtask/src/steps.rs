use anyhow::{Result, ensure};

/// Checks that each print one line, and of which none stops the others.
#[derive(Default)]
pub struct Steps {
    passed: usize,
    failed: Vec<String>,
}

impl Steps {
    pub fn check(&mut self, name: &str, outcome: Result<()>) {
        if outcome.is_ok() {
            println!("ok      {name}");
        }
        self.check_quietly(name, outcome);
    }

    /// For a row of a long table, which is worth a line only if it fails.
    pub fn check_quietly(&mut self, name: &str, outcome: Result<()>) {
        match outcome {
            Ok(()) => self.passed += 1,
            Err(error) => {
                println!(
                    "FAILED  {name}\n        {}",
                    format!("{error:#}").replace('\n', "\n        ")
                );
                self.failed.push(name.into());
            }
        }
    }

    pub fn finish(self, task: &str) -> Result<()> {
        println!("{task}: {} passed, {} failed", self.passed, self.failed.len());
        ensure!(self.failed.is_empty(), "failed: {}", self.failed.join("; "));
        Ok(())
    }
}
