//! Checks that each definition is JSON Schema draft 7 and accepts its own default.

mod pattern;
mod survey;

use boon::{CompileError, Compiler, Draft, Schemas, SchemeUrlLoader, ValidationError};
use digestry_canonical::Document;
use digestry_digest::Limits;
use digestry_report::{Code, Finding, TargetReport};
use serde_json::{Map, Value};

pub(crate) fn check(bundle: &Document, limits: &Limits, report: &mut TargetReport) {
    let Some(definitions) = bundle.value().get("definitions").and_then(Value::as_object) else {
        return;
    };
    let mut spent = 0;
    for (name, definition) in definitions {
        let checked = survey::weigh(definition, definitions, &mut spent, limits)
            .and_then(|borrowed| validate(definition, borrowed));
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
        // In binary floating point, which the validator uses, 0.07 is no multiple of 0.01.
        let number = |key| members.get(key).and_then(Value::as_f64);
        let times = number("default")
            .zip(number("multipleOf").filter(|step| *step > 0.0 && step.fract() != 0.0))
            .map(|(value, step)| value / step);
        if times.is_some_and(|times| (times - times.round()).abs() < 1e-9) {
            members.remove("multipleOf");
        }
        if let Some(own) = members.entry("definitions").or_insert(Map::new().into()).as_object_mut()
        {
            own.extend(borrowed);
        }
    }
    pattern::make_portable(&mut schema);
    let (mut compiler, mut schemas) = (Compiler::new(), Schemas::new());
    compiler.set_default_draft(Draft::V7);
    // A loader with no scheme reads neither the disk nor the network.
    compiler.use_loader(Box::new(SchemeUrlLoader::new()));
    let invalid = |message| Finding::new(Code::DefinitionInvalid, message);
    let explain = |error| match error {
        CompileError::ValidationError { src, .. } => {
            invalid(format!("the definition is not JSON Schema draft 7: {}", first_cause(&src)))
        }
        other => invalid(format!(
            "the definition is not JSON Schema draft 7: {}",
            other.to_string().replace(URL, "")
        )),
    };
    compiler.add_resource(URL, schema).map_err(explain)?;
    let compiled = compiler.compile(URL, &mut schemas).map_err(explain)?;
    let Some(default) = definition.get("default") else { return Ok(()) };
    schemas.validate(default, compiled).map_err(|error| {
        invalid(format!("the definition rejects its own default: {}", first_cause(&error)))
    })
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
