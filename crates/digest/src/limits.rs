use std::{collections::BTreeMap, fmt};

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

macro_rules! limits {
    ($($variant:ident $name:literal = $default:expr, $bounds:literal;)*) => {
        /// One bound on the work that untrusted input can cause.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Limit {
            $(#[doc = concat!("Bounds ", $bounds, ".")] $variant,)*
        }

        impl Limit {
            /// Every limit.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name that `--limit` takes.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What the limit bounds.
            pub fn bounds(self) -> &'static str {
                match self { $(Self::$variant => $bounds,)* }
            }

            fn default_value(self) -> u64 {
                match self { $(Self::$variant => $default,)* }
            }
        }
    };
}

limits! {
    DocumentBytes "document-bytes" = 16 * MIB, "the size of one document";
    HeldBytes "held-bytes" = 32 * MIB, "the documents held in memory for one target";
    Nesting "nesting" = 128, "the nesting of a JSON or YAML document";
    JsonNodes "json-nodes" = 500_000, "the keys and values of one JSON document";
    YamlNodes "yaml-nodes" = 500_000, "the keys and values of a CASE's YAML, aliases expanded";
    YamlBytes "yaml-bytes" = 32 * MIB, "the text of a CASE's YAML, aliases expanded";
    SchemaSteps "schema-steps" = 1_000_000, "the work of checking a bundle's definitions";
    Entries "entries" = 250_000, "the entries of one folder or list, or of one archive and those in it";
    NameBytes "name-bytes" = 4 * KIB, "the length of a name in an archive, or of a key in a document";
    HeaderBytes "header-bytes" = MIB, "the pax and long-name headers of one tar entry";
    IndexDepth "index-depth" = 32, "the indexes nested in one another";
    GraphNodes "graph-nodes" = 100_000, "the descriptors below one target or image";
    ExpansionBytes "expansion-bytes" = 2 * GIB, "what a compressed stream of any size may expand to";
    ExpansionRatio "expansion-ratio" = 200, "how many times its size a larger stream may expand to";
    ZstdWindow "zstd-window" = 128 * MIB, "the memory that a zstd or xz stream may ask for";
    UnsizedBytes "unsized-bytes" = 4 * GIB, "a download whose size no descriptor gives";
    SignatureBytes "signature-bytes" = 4 * MIB, "the size of one signature, also when it is decompressed";
    Signatures "signatures" = 128, "the signatures of one file or image";
    MessageBytes "message-bytes" = 64 * MIB, "a file whose signature needs all of it in memory";
    ListingPages "listing-pages" = 10_000, "the pages of a registry's list of repositories, tags or referrers";
    RunBytes "run-bytes" = 128 * MIB, "the results and `--with` archives that a run holds in memory";
    ArchiveDepth "archive-depth" = 4, "the archives nested in one another";
    SlowestDownload "slowest-download" = 8 * KIB, "how few bytes a second a download may bring, over `--timeout` seconds; 0 allows any rate";
}

/// The value of every [`Limit`]. The defaults lie well above real use.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Limits(BTreeMap<Limit, u64>);

impl Limits {
    /// The value of one limit.
    pub fn get(&self, limit: Limit) -> u64 {
        self.0.get(&limit).copied().unwrap_or_else(|| limit.default_value())
    }

    /// Changes one limit. Those on depth stop at 1,000, because deeper input could use up the stack.
    pub fn set(&mut self, limit: Limit, value: u64) {
        let is_depth = matches!(limit, Limit::Nesting | Limit::IndexDepth | Limit::ArchiveDepth);
        self.0.insert(limit, if is_depth { value.min(1000) } else { value });
    }

    /// Changes one limit from `NAME=VALUE`. The value may end in `KiB`, `MiB`, `GiB` or `TiB`.
    pub fn apply(&mut self, setting: &str) -> Result<(), SettingError> {
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        let limit = Limit::ALL.iter().find(|limit| limit.name() == name).ok_or_else(|| {
            let names: Vec<_> = Limit::ALL.iter().map(|limit| limit.name()).collect();
            SettingError(format!("`{name}` is not a limit; they are {}", names.join(", ")))
        })?;
        let value = parse_amount(value).ok_or_else(|| {
            SettingError(format!(
                "`{setting}` needs a whole number, such as {name}=5000 or {name}=64MiB"
            ))
        })?;
        self.set(*limit, value);
        Ok(())
    }

    /// Fails if `amount` is past the limit.
    pub fn check(&self, limit: Limit, amount: u64) -> Result<(), LimitExceeded> {
        if amount > self.get(limit) { Err(self.exceeded(limit)) } else { Ok(()) }
    }

    /// The error for input past a limit.
    pub fn exceeded(&self, limit: Limit) -> LimitExceeded {
        LimitExceeded { limit, value: self.get(limit) }
    }
}

fn parse_amount(text: &str) -> Option<u64> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = match text.strip_prefix(digits)?.to_ascii_lowercase().as_str() {
        "" => 1,
        "k" | "kib" => KIB,
        "m" | "mib" => MIB,
        "g" | "gib" => GIB,
        "t" | "tib" => GIB * KIB,
        _ => return None,
    };
    digits.parse::<u64>().ok()?.checked_mul(unit)
}

impl serde::Serialize for Limits {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Limit::ALL.iter().map(|&limit| (limit.name(), self.get(limit))))
    }
}

/// A `NAME=VALUE` that names no limit or has no usable value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingError(String);

/// Input went past a limit, so nothing is known about the rest of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub struct LimitExceeded {
    limit: Limit,
    value: u64,
}

impl LimitExceeded {
    /// The limit that was passed.
    pub fn limit(&self) -> Limit {
        self.limit
    }
}

impl fmt::Display for LimitExceeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, bounds) = (self.limit.name(), self.limit.bounds());
        write!(f, "past the limit of {} on {bounds} (--limit {name}=VALUE)", self.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_take_units_and_refuse_nonsense() {
        let mut limits = Limits::default();
        limits.apply("document-bytes=3MiB").unwrap();
        assert!(limits.check(Limit::DocumentBytes, 3_145_728).is_ok());
        assert!(limits.check(Limit::DocumentBytes, 3_145_729).is_err());
        for bad in ["nesting", "nesting=-1", "nesting=1.5", "depth=1", "entries=99999999999TiB"] {
            assert!(limits.apply(bad).is_err(), "{bad}");
        }
    }
}
