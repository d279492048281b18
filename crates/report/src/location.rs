use serde::Serialize;

/// A place in a document, with the text that stands there.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Location {
    file: String,
    pub(crate) line: usize,
    column: usize,
    text: String,
    #[serde(skip)]
    caret: usize,
}

/// A canonical bundle is one long line, so only this many characters around a place are kept.
const CHARS_BEFORE: usize = 40;
const CHARS_AFTER: usize = 100;

impl Location {
    /// The place between `before` and `after`, the document's text on either side of it.
    /// Lines and columns count from 1.
    pub fn new(file: &str, line: usize, column: usize, before: &str, after: &str) -> Self {
        let on_line = |c: &char| !matches!(c, '\n' | '\r');
        let mut head: Vec<_> =
            before.chars().rev().take_while(on_line).take(CHARS_BEFORE + 1).collect();
        let mut tail: Vec<_> = after.chars().take_while(on_line).take(CHARS_AFTER + 1).collect();
        for cut in [head.get_mut(CHARS_BEFORE), tail.get_mut(CHARS_AFTER)].into_iter().flatten() {
            *cut = '…';
        }
        let text = head.iter().rev().chain(&tail).collect();
        Self { file: file.to_owned(), line, column, text, caret: head.len() }
    }

    /// The start of a line.
    pub fn line_start(file: &str, line: usize, text: &str) -> Self {
        Self::new(file, line, 1, "", text)
    }

    /// The document's name inside the target.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The column in characters, from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// The source line, cut to the part around the place, as the text before it and from it on.
    pub fn excerpt(&self) -> (&str, &str) {
        let at = self.text.char_indices().nth(self.caret).map_or(self.text.len(), |(at, _)| at);
        self.text.split_at(at)
    }
}
