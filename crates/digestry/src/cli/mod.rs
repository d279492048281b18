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
mod stop;
mod terminal;
#[cfg(windows)]
mod wildcards;

use std::{path::Path, process::ExitCode};

use clap::CommandFactory;
use digestry_report::Verdict;

use self::{
    args::{Cli, Command},
    stop::Stop,
    terminal::Terminal,
};

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    if !cfg!(windows) {
        return run();
    }
    // The main thread of a Windows program has too small a stack for the deepest document that is allowed.
    match std::thread::Builder::new().stack_size(8 << 20).spawn(run) {
        Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        Err(_) => run(),
    }
}

fn run() -> ExitCode {
    let words = args::with_colour_value(std::env::args_os());
    let cli = Cli::of(&words).unwrap_or_else(|error| {
        if error.use_stderr() {
            outputs::void_after_usage_error(&words);
        }
        error.exit()
    });
    let terminal = Terminal::new(cli.color);
    #[cfg(windows)]
    let cli = Cli { command: wildcards::expanded(cli.command), ..cli };
    let outcome = match cli.command {
        Command::Check(args) => check::run(&args, &words, &terminal),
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
    ExitCode::from(match outcome.unwrap_or_else(|stop| terminal.stopped(stop)) {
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
