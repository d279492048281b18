//! Weighs a definition before the validator sees it.

use digestry_digest::{Limit, LimitExceeded, Limits};
use digestry_report::{Code, Finding, quote};
use regex::RegexBuilder;
use regex_syntax::ast::ErrorKind::{
    ClassUnclosed, GroupUnclosed, GroupUnopened, RepetitionMissing,
};
use serde_json::{Map, Value};

/// Adds the work of validating a definition to `spent`, and gives the other definitions that it refers to.
///
/// The validator has no limit of its own: thirty definitions that each name the next twice would keep
/// it busy for hours, and it panics on a pattern that is too large.
pub(super) fn weigh(
    definition: &Value,
    siblings: &Map<String, Value>,
    spent: &mut u64,
    limits: &Limits,
) -> Result<Map<String, Value>, Finding> {
    let mut survey = Survey {
        definition,
        siblings,
        borrowed: Map::new(),
        open: Vec::new(),
        steps: 0,
        loops: 0,
        spent: *spent,
        limits,
    };
    let weighed = survey.weigh();
    *spent = spent.saturating_add(survey.steps);
    weighed.map(|()| survey.borrowed)
}

struct Survey<'a> {
    definition: &'a Value,
    siblings: &'a Map<String, Value>,
    /// The bundle's other definitions that this one refers to.
    borrowed: Map<String, Value>,
    open: Vec<&'a str>,
    steps: u64,
    loops: u32,
    spent: u64,
    limits: &'a Limits,
}

impl<'a> Survey<'a> {
    fn weigh(&mut self) -> Result<(), Finding> {
        const STEPS_TO_COMPILE: u64 = 20;
        self.spend(STEPS_TO_COMPILE)?;
        self.visit(self.definition, 0)?;
        let (nodes, depth) = self.definition.get("default").map_or((0, 0), extent);
        let branching = u64::from(self.loops.max(1)).saturating_pow(depth);
        Ok(self.spend((self.steps / 16).saturating_mul(nodes).saturating_mul(branching))?)
    }

    fn spend(&mut self, steps: u64) -> Result<(), LimitExceeded> {
        self.steps = self.steps.saturating_add(steps);
        self.limits.check(Limit::SchemaSteps, self.spent.saturating_add(self.steps))
    }

    fn visit(&mut self, value: &'a Value, depth: u64) -> Result<(), Finding> {
        self.spend(1)?;
        self.limits.check(Limit::Nesting, depth)?;
        for item in value.as_array().into_iter().flatten() {
            self.visit(item, depth + 1)?;
        }
        for (key, member) in value.as_object().into_iter().flatten() {
            match (key.as_str(), member) {
                ("$ref", Value::String(reference)) => self.follow(reference, depth)?,
                ("pattern", Value::String(pattern)) => self.pattern(pattern)?,
                // These hold data, and the next hold schemas by name, so their keys are no keywords.
                ("default" | "const" | "enum" | "examples", data) => self.spend(extent(data).0)?,
                (
                    "properties" | "patternProperties" | "definitions" | "dependencies",
                    Value::Object(named),
                ) => {
                    named
                        .keys()
                        .filter(|_| key == "patternProperties")
                        .try_for_each(|pattern| self.pattern(pattern))?;
                    named.values().try_for_each(|schema| self.visit(schema, depth + 1))?;
                }
                _ => self.visit(member, depth + 1)?,
            }
        }
        Ok(())
    }

    fn follow(&mut self, reference: &'a str, depth: u64) -> Result<(), Finding> {
        let Some(pointer) = reference
            .strip_prefix('#')
            .filter(|p| (p.is_empty() || p.starts_with('/')) && !p.contains('%'))
        else {
            return Err(Finding::new(
                Code::DefinitionUnchecked,
                format!("the definition refers to {}, which is not loaded", quote(reference)),
            ));
        };
        if self.open.contains(&pointer) {
            self.loops += 1;
            return Ok(());
        }
        let Some(target) = self.definition.pointer(pointer).or_else(|| self.borrow(pointer)) else {
            return Err(Finding::new(
                Code::DefinitionInvalid,
                format!("the definition refers to {}, which does not exist", quote(reference)),
            ));
        };
        self.open.push(pointer);
        self.visit(target, depth + 1)?;
        self.open.pop();
        Ok(())
    }

    fn borrow(&mut self, pointer: &'a str) -> Option<&'a Value> {
        let rest = pointer.strip_prefix("/definitions/")?;
        let (name, inner) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let (name, sibling) =
            self.siblings.get_key_value(&name.replace("~1", "/").replace("~0", "~"))?;
        if !self.borrowed.contains_key(name) {
            self.steps += extent(sibling).0;
            let mut copy = sibling.clone();
            copy.as_object_mut().map(|members| members.remove("$id"));
            self.borrowed.insert(name.clone(), copy);
        }
        sibling.pointer(inner)
    }

    /// A pattern costs by the size that it compiles to, and for each byte of the default.
    fn pattern(&mut self, pattern: &str) -> Result<(), Finding> {
        const SIZES_AND_COSTS: [(usize, u64, u64); 2] = [(32 << 10, 300, 1), (1 << 20, 10_000, 30)];
        let default_bytes =
            self.definition.get("default").map_or(0, |default| default.to_string().len() as u64);
        self.spend(pattern.len() as u64)?;
        // In JSON Schema these two are ASCII, which compiles to a fraction of the size.
        let portable = super::pattern::portable(pattern);
        let ascii = portable.replace("\\d", "[0-9]").replace("\\w", "[0-9A-Za-z_]");
        let mut why = "the pattern is too large";
        for (size, to_compile, per_byte) in SIZES_AND_COSTS {
            self.spend(to_compile)?;
            match (
                regex_syntax::ast::parse::Parser::new().parse(&portable),
                RegexBuilder::new(&ascii).size_limit(size).build(),
            ) {
                (Ok(_), Ok(_)) => return Ok(self.spend(default_bytes.saturating_mul(per_byte))?),
                (Ok(_), Err(regex::Error::CompiledTooBig(_))) => {}
                (Err(error), _)
                    if matches!(
                        error.kind(),
                        ClassUnclosed | GroupUnclosed | GroupUnopened | RepetitionMissing
                    ) =>
                {
                    return Err(Finding::new(
                        Code::DefinitionInvalid,
                        format!("the pattern {} is ill-formed: {}", quote(pattern), error.kind()),
                    ));
                }
                _ => {
                    why = "the pattern uses look-around, a back-reference or other syntax that only some engines have";
                    break;
                }
            }
        }
        Err(Finding::new(
            Code::DefinitionUnchecked,
            format!("the pattern {} was not tried: {why}", quote(pattern)),
        ))
    }
}

/// The number of values in a value, and how deep they nest.
fn extent(value: &Value) -> (u64, u32) {
    let children = value
        .as_array()
        .into_iter()
        .flatten()
        .chain(value.as_object().into_iter().flat_map(Map::values));
    children
        .map(extent)
        .fold((1, 0), |(nodes, depth), child| (nodes + child.0, depth.max(child.1 + 1)))
}
