//! Results to standard output and remarks to standard error, in colour only on a terminal.

use std::io::{self, ErrorKind, Write};

use anstream::AutoStream;
use clap::ColorChoice;
use digestry_render::{Style, finding, page::Page};
use digestry_report::{Finding, Severity, Verdict};
use terminal_size::terminal_size_of;

use super::stop::Stop;
use crate::{format::Format, report::Report};

pub(super) struct Terminal {
    pub(super) out: Style,
    err: Style,
}

impl Terminal {
    pub(super) fn new(choice: ColorChoice) -> Self {
        // The automatic choice follows NO_COLOR, CLICOLOR and TERM.
        let style = |automatic, size: Option<(terminal_size::Width, _)>| Style {
            colour: choice == ColorChoice::Always
                || choice == ColorChoice::Auto && automatic != anstream::ColorChoice::Never,
            width: size.map(|(width, _)| usize::from(width.0)),
            ..Style::default()
        };
        Self {
            out: style(AutoStream::choice(&io::stdout()), terminal_size_of(io::stdout())),
            err: style(AutoStream::choice(&io::stderr()), terminal_size_of(io::stderr())),
        }
    }

    /// A reader that has seen enough and closed the pipe does not change the exit code.
    pub(super) fn print(&self, bytes: &[u8]) -> Result<(), Stop> {
        self.stream(|out| out.write_all(bytes))
    }

    pub(super) fn stream(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Stop> {
        // This passes every byte through, and asks a Windows console to act on the colour codes.
        let console = AutoStream::always_ansi(io::stdout().lock());
        let mut out = io::BufWriter::with_capacity(64 << 10, console);
        match write(&mut out).and_then(|()| out.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Stop::Usage(format!("cannot write the output: {error}")))
            }
            _ => Ok(()),
        }
    }

    /// Prints why a command stopped, and gives the verdict that the exit code follows.
    pub(super) fn stopped(&self, stop: Stop) -> Verdict {
        match stop {
            Stop::Usage(message) => {
                self.error(&message);
                Verdict::Inconclusive
            }
            Stop::Findings(findings) => {
                findings.iter().for_each(|finding| self.finding(finding));
                let is_wrong = findings.iter().any(|finding| finding.severity() == Severity::Error);
                if is_wrong { Verdict::Fail } else { Verdict::Inconclusive }
            }
        }
    }

    fn error(&self, message: &str) {
        self.tell(|page| {
            page.prose("error:", anstyle::AnsiColor::Red.on_default().bold(), message)
        });
    }

    /// A remark, which is a warning if it starts as one.
    pub(super) fn note(&self, message: &str) {
        self.tell(|page| match message.strip_prefix("warning: ") {
            Some(warning) => {
                page.prose("warning:", anstyle::AnsiColor::Yellow.on_default().bold(), warning)
            }
            None => page.prose("note:", anstyle::AnsiColor::Cyan.on_default(), message),
        });
    }

    pub(super) fn finding(&self, finding: &Finding) {
        self.tell(|page| finding::write(page, finding, true));
    }

    /// Why a run did not pass, for a command whose standard output is for something else.
    pub(super) fn report(&self, report: &Report) {
        let style = Style { quiet: true, ..self.err };
        _ = report.write(Format::Text, &style, &mut AutoStream::always_ansi(io::stderr()));
    }

    fn tell(&self, write: impl FnOnce(&mut Page)) {
        let mut page = Page::new(&self.err);
        write(&mut page);
        // There is nowhere left to report a failure to.
        _ = AutoStream::always_ansi(io::stderr()).write_all(page.finish().as_bytes());
    }
}
