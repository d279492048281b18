//! Lines of text with a coloured lead, broken to the width of a terminal. All text is escaped here.

use std::fmt::Write;

use anstyle::{AnsiColor, Style as Paint};
use digestry_report::Verdict;

use crate::escape::escape;

/// How text is laid out. The default is for a pipe: no colour, and no line is broken.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    pub colour: bool,
    pub width: Option<usize>,
    pub verbose: bool,
    pub quiet: bool,
    /// Whether the text is kept in a file, and so says when it was made.
    pub is_kept: bool,
}

pub const PLAIN: Paint = Paint::new();
pub const BOLD: Paint = Paint::new().bold();
pub const RED: Paint = AnsiColor::Red.on_default().bold();
pub const YELLOW: Paint = AnsiColor::Yellow.on_default().bold();
pub const GREEN: Paint = AnsiColor::Green.on_default().bold();
pub const CYAN: Paint = AnsiColor::Cyan.on_default();

pub fn verdict_lead(verdict: Verdict) -> (String, Paint) {
    let paint = match verdict {
        Verdict::Pass => GREEN,
        Verdict::Fail => RED,
        _ => YELLOW,
    };
    (verdict.name().to_uppercase(), paint)
}

pub struct Page {
    pub(super) style: Style,
    text: String,
}

impl Page {
    pub fn new(style: &Style) -> Self {
        Self { style: *style, text: String::new() }
    }

    pub fn finish(self) -> String {
        self.text
    }

    /// A lead and the prose that follows it. A word too long for a line, such as a digest, is kept whole.
    pub fn prose(&mut self, lead: &str, paint: Paint, prose: &str) {
        const INDENT: &str = "    ";
        let mut column = self.lead(lead, paint);
        let prose = escape(prose);
        let words = if prose.is_empty() { Vec::new() } else { prose.split(' ').collect() };
        for word in words {
            let length = word.chars().count();
            if column > INDENT.len()
                && self.style.width.is_some_and(|width| column + 1 + length > width)
            {
                _ = write!(self.text, "\n{INDENT}");
                column = INDENT.len();
            } else if column > 0 {
                self.text.push(' ');
                column += 1;
            }
            self.text.push_str(word);
            column += length;
        }
        self.text.push('\n');
    }

    /// A lead and text whose columns matter, so that it is not broken.
    pub(super) fn row(&mut self, lead: &str, paint: Paint, text: &str) {
        self.lead(lead, paint);
        _ = writeln!(self.text, " {}", escape(text.trim_end()));
    }

    /// One empty line, unless the page is empty or ends in one.
    pub fn gap(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    pub(super) fn gap_if(&mut self, is_wanted: bool) {
        if is_wanted {
            self.gap();
        }
    }

    fn lead(&mut self, lead: &str, paint: Paint) -> usize {
        let (lead, paint) = (escape(lead), if self.style.colour { paint } else { PLAIN });
        _ = write!(self.text, "{paint}{lead}{paint:#}");
        lead.chars().count()
    }
}
