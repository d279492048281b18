//! The one list of finding codes. `digestry explain` and `docs/findings.md` are made from it.

use std::{fmt, str::FromStr};

use crate::Severity;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    /// An error about the content itself, which no option can excuse.
    Fault,
    /// An error against a rule of the format, which `--allow` can excuse.
    Rule,
    /// Something in reach could not be checked.
    Obstacle,
    Warning,
    Note,
}

macro_rules! codes {
    ($($class:ident $variant:ident $name:literal $meaning:literal $why:literal $remedy:literal;)*) => {
        /// The stable name of a kind of finding.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $meaning] #[serde(rename = $name)] $variant,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name, in kebab case.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What a finding with this code means.
            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning,)* }
            }

            /// Why it matters.
            pub fn why(self) -> &'static str {
                match self { $(Self::$variant => $why,)* }
            }

            /// How to mend it.
            pub fn remedy(self) -> &'static str {
                match self { $(Self::$variant => $remedy,)* }
            }

            fn class(self) -> Class {
                match self { $(Self::$variant => Class::$class,)* }
            }
        }
    };
}

include!("code_list.rs");

impl Code {
    /// The severity before any policy.
    pub fn severity(self) -> Severity {
        match self.class() {
            Class::Fault | Class::Rule => Severity::Error,
            Class::Obstacle | Class::Warning => Severity::Warning,
            Class::Note => Severity::Note,
        }
    }

    /// Whether a finding with this code makes its target inconclusive.
    pub fn is_inconclusive(self) -> bool {
        self.class() == Class::Obstacle
    }

    /// What a finding with this code does to a verdict, in a few words.
    pub fn effect(self) -> &'static str {
        match self.class() {
            Class::Fault => "error",
            Class::Rule => "error, can be allowed",
            Class::Obstacle => "inconclusive",
            Class::Warning => "warning",
            Class::Note => "note",
        }
    }

    /// Whether a policy may turn findings with this code into notes.
    pub fn can_be_allowed(self) -> bool {
        !matches!(self.class(), Class::Fault | Class::Obstacle)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Code {
    type Err = UnknownCode;

    fn from_str(name: &str) -> Result<Self, UnknownCode> {
        let mut codes = Self::ALL.iter().copied();
        codes.find(|code| code.name() == name).ok_or_else(|| UnknownCode(name.to_owned()))
    }
}

/// A name that is no finding code. Its message suggests the nearest one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnknownCode(String);

impl fmt::Display for UnknownCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let typed = self.0.to_lowercase();
        let scored =
            Code::ALL.iter().map(|code| (strsim::sorensen_dice(&typed, code.name()), code));
        write!(f, "`{}` is not a finding code; ", self.0)?;
        match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((likeness, code)) if likeness > 0.4 => write!(f, "did you mean `{code}`?"),
            _ => f.write_str("`digestry explain` lists them"),
        }
    }
}
