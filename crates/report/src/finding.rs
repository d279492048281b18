use std::{borrow::Cow, fmt};

use digestry_digest::{LimitExceeded, ParseError, Unsupported};
use serde::Serialize;

use crate::{Code, Content, Location, quote, unmet::Unmet, wording::bounded};

named_enum! {
    /// How much a finding weighs.
    Severity {
        /// The content is wrong, and the target fails.
        Error = "error",
        /// Something deserves a look, or could not be checked.
        Warning = "warning",
        /// Something worth knowing.
        Note = "note",
    }
}

/// One thing that is wrong, unproven or worth knowing, with its place and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Finding(pub(crate) Box<Fields>);

/// Boxed, because a finding is the error type of most functions in the workspace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(crate) struct Fields {
    code: Code,
    pub(crate) severity: Severity,
    message: String,
    help: Cow<'static, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) subject: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<Location>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) expected: Option<Content>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) actual: Option<Content>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    items: Vec<String>,
    #[serde(skip)]
    pub(crate) unmet: Vec<Unmet>,
    #[serde(skip)]
    pub(crate) whole: Option<String>,
    #[serde(flatten)]
    waiver: Option<Waived>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
struct Waived {
    waived: bool,
    waiver_reason: String,
}

impl Finding {
    /// A finding with the code's own severity and help.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self(Box::new(Fields {
            code,
            severity: code.severity(),
            message: bounded(message),
            help: code.remedy().into(),
            subject: None,
            location: None,
            expected: None,
            actual: None,
            items: Vec::new(),
            unmet: Vec::new(),
            whole: None,
            waiver: None,
        }))
    }

    /// The finding for a text that should be a digest and is not.
    pub fn bad_digest(text: &str, error: &ParseError) -> Self {
        let code = match error {
            ParseError::WrongLength { .. } => Code::DigestLength,
            ParseError::UpperCase => Code::DigestUpperCase,
            _ => Code::DigestMalformed,
        };
        Self::new(code, format!("{} is not a digest: {error}", quote(text)))
    }

    /// The finding for content that was not the same throughout a run.
    pub fn changed() -> Self {
        Self::new(Code::Unreadable, "the content changed while digestry was reading it")
    }

    /// Sets the subject, unless a more exact one is set already.
    pub fn about(mut self, subject: impl Into<String>) -> Self {
        self.0.subject.get_or_insert_with(|| bounded(subject));
        self
    }

    /// Replaces the subject.
    pub fn renamed(mut self, subject: impl Into<String>) -> Self {
        self.0.subject = Some(bounded(subject));
        self
    }

    /// Sets the place, unless a more exact one is set already.
    pub fn at(mut self, location: impl Into<Option<Location>>) -> Self {
        self.0.location = self.0.location.or(location.into());
        self
    }

    /// Moves the place down by some lines, for a document that is a piece of a larger file.
    #[doc(hidden)]
    pub fn further_down(mut self, lines: usize) -> Self {
        if let Some(location) = &mut self.0.location {
            location.line += lines;
        }
        self
    }

    /// Replaces the code's general help.
    pub fn with_help(mut self, help: impl Into<Cow<'static, str>>) -> Self {
        self.0.help = help.into();
        self
    }

    /// Sets the two values that differ.
    pub fn comparing(mut self, expected: impl Into<Content>, actual: impl Into<Content>) -> Self {
        (self.0.expected, self.0.actual) = (Some(expected.into()), Some(actual.into()));
        self
    }

    /// Sets the names that the finding applies to, where it stands for several.
    pub fn listing(mut self, items: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.items = items.into_iter().map(bounded).collect();
        self
    }

    pub(crate) fn waive(&mut self, reason: String) {
        self.0.waiver = Some(Waived { waived: true, waiver_reason: reason });
    }

    /// The reason for which a waiver accepts this finding, if one does.
    pub fn waiver_reason(&self) -> Option<&str> {
        self.0.waiver.as_ref().map(|waiver| waiver.waiver_reason.as_str())
    }

    /// Whether the finding keeps its target from passing.
    #[doc(hidden)]
    pub fn decides(&self) -> bool {
        self.severity() == Severity::Error || self.code().is_inconclusive()
    }

    /// The stable code.
    pub fn code(&self) -> Code {
        self.0.code
    }

    /// The severity, after the run's policy.
    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    /// What was found. It may hold any characters of the document, so escape it for display.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do next.
    pub fn help(&self) -> &str {
        &self.0.help
    }

    /// The content that the finding is about.
    pub fn subject(&self) -> Option<&str> {
        self.0.subject.as_deref()
    }

    /// The place in a document.
    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }

    /// What was recorded.
    pub fn expected(&self) -> Option<&Content> {
        self.0.expected.as_ref()
    }

    /// What was found in its place.
    pub fn actual(&self) -> Option<&Content> {
        self.0.actual.as_ref()
    }

    /// What each item of an unmet requirement is.
    #[doc(hidden)]
    pub fn unmet(&self) -> &[Unmet] {
        &self.0.unmet
    }

    /// The subject of the claim on a whole image, if the finding is about a part of that image.
    #[doc(hidden)]
    pub fn whole(&self) -> Option<&str> {
        self.0.whole.as_deref()
    }

    /// The names that the finding applies to, where it stands for several.
    pub fn items(&self) -> &[String] {
        &self.0.items
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.subject() {
            Some(subject) => write!(f, "{subject}: {}", self.message()),
            None => f.write_str(self.message()),
        }
    }
}

impl std::error::Error for Finding {}

impl From<LimitExceeded> for Finding {
    fn from(exceeded: LimitExceeded) -> Self {
        let name = exceeded.limit().name();
        Self::new(Code::LimitExceeded, exceeded.to_string()).with_help(format!(
            "If you trust this input, raise the limit with --limit {name}=VALUE."
        ))
    }
}

impl From<Unsupported> for Finding {
    fn from(unsupported: Unsupported) -> Self {
        Self::new(Code::AlgorithmUnsupported, unsupported.to_string())
    }
}

impl From<std::io::Error> for Finding {
    /// Readers pass findings and limits up through `io::Error`; any other error is a failure to read.
    fn from(error: std::io::Error) -> Self {
        match error.downcast::<Self>().map_err(std::io::Error::downcast::<LimitExceeded>) {
            Ok(finding) => finding,
            Err(Ok(exceeded)) => exceeded.into(),
            Err(Err(error)) => {
                Self::new(Code::Unreadable, format!("the path cannot be read: {error}"))
            }
        }
    }
}
