//! The command line. It is public only so that the binary can call it, and is no part of the library's promise.

mod args;
mod canon;
mod check;
mod diff;
mod digest;
mod explain;
mod images;
mod outputs;
mod pin;
mod progress;

mod terminal;

use std::{path::Path, process::ExitCode};

use clap::{CommandFactory, Parser};
use digestry_report::{Finding, Severity, Verdict};

use self::{
    args::{Cli, Command},
    terminal::Terminal,
};

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse_from(args::with_colour_value(std::env::args_os()));
    let terminal = Terminal::new(cli.color);
    let outcome = match cli.command {
        Command::Check(args) => check::run(&args, &terminal),
        Command::Digest(args) => digest::run(&args, &terminal),
        Command::Canon(args) => canon::run(&args, &terminal),
        Command::Pin(args) => pin::run(&args, &terminal),
        Command::Images(args) => images::run(&args, &terminal),
        Command::Diff(args) => diff::run(&args, &terminal),
        Command::Explain { code } => {
            terminal.print(explain::text(code, &terminal).as_bytes()).map(|()| Verdict::Pass)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "digestry", &mut script);
            terminal.print(&script).map(|()| Verdict::Pass)
        }
        Command::Man { folder } => write_man_pages(&folder).map(|()| Verdict::Pass),
    };
    ExitCode::from(match outcome.unwrap_or_else(|stop| stop.tell(&terminal)) {
        Verdict::Pass => 0,
        Verdict::Fail => 1,
        _ => 2,
    })
}

fn write_man_pages(folder: &Path) -> Result<(), Stop> {
    let written = std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.map_err(|error| Stop::Usage(format!("cannot write to {}: {error}", folder.display())))
}

/// Why a command did not get to its end.
enum Stop {
    /// The arguments cannot be used, or the result cannot be written.
    Usage(String),
    /// The input is wrong or cannot be read.
    Findings(Vec<Finding>),
}

impl Stop {
    /// Prints it, and gives the verdict that the exit code follows.
    fn tell(self, terminal: &Terminal) -> Verdict {
        match self {
            Self::Usage(message) => {
                terminal.error(&message);
                Verdict::Inconclusive
            }
            Self::Findings(findings) => {
                findings.iter().for_each(|finding| terminal.finding(finding));
                let is_wrong = findings.iter().any(|finding| finding.severity() == Severity::Error);
                if is_wrong { Verdict::Fail } else { Verdict::Inconclusive }
            }
        }
    }

    /// For `map_err`: a finding about the file at `path`.
    fn about(path: &Path) -> impl Fn(Finding) -> Self {
        move |finding| Self::Findings(vec![finding.about(path.display().to_string())])
    }
}

impl From<crate::Error> for Stop {
    fn from(error: crate::Error) -> Self {
        if error.findings.is_empty() {
            Self::Usage(error.to_string())
        } else {
            Self::Findings(error.findings)
        }
    }
}
