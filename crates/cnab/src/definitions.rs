//! Checks that each definition is JSON Schema draft 7 and accepts its own default.

use boon::{CompileError, Compiler, Draft, Schemas, SchemeUrlLoader, ValidationError};
use digestry_canonical::Document;
use digestry_digest::{Limit, LimitExceeded, Limits};
use digestry_report::{Code, Finding, TargetReport, quote};
use serde_json::{Map, Value};

pub(crate) fn check(bundle: &Document, limits: &Limits, report: &mut TargetReport) {
    let Some(definitions) = bundle.value().get("definitions").and_then(Value::as_object) else {
        return;
    };
    let mut spent = 0;
    for (name, definition) in definitions {
        let mut survey = Survey {
            definition,
            siblings: definitions,
            borrowed: Map::new(),
            open: Vec::new(),
            steps: 0,
            loops: 0,
            spent,
            limits,
        };
        let checked = survey.weigh().and_then(|()| validate(definition, survey.borrowed));
        spent += survey.steps;
        if let Err(finding) = checked {
            let is_over = finding.code() == Code::LimitExceeded;
            report.add(
                finding.about(format!("definitions.{name}")).at(bundle.locate_key(definition)),
            );
            if is_over {
                return;
            }
        }
    }
}

fn validate(definition: &Value, borrowed: Map<String, Value>) -> Result<(), Finding> {
    const URL: &str = "bundle:///definition.json";
    let mut schema = definition.clone();
    if let Some(members) = schema.as_object_mut() {
        // The draft is fixed, and Porter's `$id`s would move the base of references.
        members
            .retain(|key, value| !(matches!(key.as_str(), "$id" | "$schema") && value.is_string()));
        if let Some(own) = members.entry("definitions").or_insert(Map::new().into()).as_object_mut()
        {
            own.extend(borrowed);
        }
    }
    let (mut compiler, mut schemas) = (Compiler::new(), Schemas::new());
    compiler.set_default_draft(Draft::V7);
    // A loader with no scheme reads neither the disk nor the network.
    compiler.use_loader(Box::new(SchemeUrlLoader::new()));
    let invalid = |message| Finding::new(Code::DefinitionInvalid, message);
    let explain = |error| match error {
        CompileError::ValidationError { src, .. } => {
            invalid(format!("it is not JSON Schema draft 7: {}", first_cause(&src)))
        }
        other => invalid(format!(
            "it is not JSON Schema draft 7: {}",
            other.to_string().replace(URL, "")
        )),
    };
    compiler.add_resource(URL, schema).map_err(explain)?;
    let compiled = compiler.compile(URL, &mut schemas).map_err(explain)?;
    let Some(default) = definition.get("default") else { return Ok(()) };
    schemas
        .validate(default, compiled)
        .map_err(|error| invalid(format!("it rejects its own default: {}", first_cause(&error))))
}

/// The validator lists causes in the order of a hash map, so the least is taken.
fn first_cause(error: &ValidationError<'_, '_>) -> String {
    error.causes.iter().map(first_cause).min().unwrap_or_else(|| {
        match error.instance_location.to_string() {
            place if place.is_empty() => error.kind.to_string(),
            place => format!("at {place}, {}", error.kind),
        }
    })
}

/// Follows a definition's references before the validator does, which has no limit of its own:
/// thirty definitions that each name the next twice would keep it busy for hours.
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
                ("patternProperties", Value::Object(members)) => {
                    members.keys().try_for_each(|key| self.pattern(key))?
                }
                _ => {}
            }
            self.visit(member, depth + 1)?;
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
                format!("it refers to {}, which is not loaded", quote(reference)),
            ));
        };
        if self.open.contains(&pointer) {
            self.loops += 1;
            return Ok(());
        }
        let Some(target) = self.definition.pointer(pointer).or_else(|| self.borrow(pointer)) else {
            return Err(Finding::new(
                Code::DefinitionInvalid,
                format!("it refers to {}, which does not exist", quote(reference)),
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

    /// A pattern costs what its counted repetitions unroll to.
    fn pattern(&mut self, pattern: &str) -> Result<(), Finding> {
        if ["(?=", "(?!", "(?<=", "(?<!"].iter().any(|look| pattern.contains(look)) {
            return Err(Finding::new(
                Code::DefinitionUnchecked,
                format!("the pattern {} has look-around", quote(pattern)),
            ));
        }
        let counts = pattern.split('{').skip(1).filter_map(|rest| {
            rest.split('}').next()?.split(',').filter_map(|n| n.parse().ok()).max()
        });
        Ok(self
            .spend(200 + pattern.len() as u64 + counts.fold(1, u64::saturating_mul).min(20_000))?)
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
