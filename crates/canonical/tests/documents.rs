//! Reading and writing, held against the rules of RFC 8785, OLPC, Go and YAML 1.2.
#![cfg(test)]

use digestry_canonical::{Document, Form, YamlReader, go_field_name, go_json};
use digestry_digest::Limits;
use digestry_report::{Code, Finding};
use serde::Serialize;
use serde_json::json;

fn json(text: &str) -> Result<Document, Finding> {
    Document::saved_json("a.json", text.as_bytes(), &Limits::default())
}

fn yaml(text: &str) -> Result<Document, Finding> {
    YamlReader::new(&Limits::default()).read("a.yaml", text.as_bytes())
}

fn form(text: &str, form: Form) -> Option<String> {
    json(text).unwrap().canonical(form).ok().map(|bytes| String::from_utf8(bytes).unwrap())
}

fn place(finding: &Finding) -> (usize, usize) {
    finding.location().map(|at| (at.line(), at.column())).unwrap()
}

#[test]
fn the_two_forms_differ_where_their_definitions_do() {
    let rows = [
        (r#"{"k b":0, "k":-0}"#, r#"{"k":0,"k b":0}"#, Some(r#"{"k":0,"k b":0}"#)),
        (r#""up\ndown""#, r#""up\ndown""#, Some("\"up\ndown\"")),
        (r#""o\u0308""#, "\"o\u{308}\"", Some("\"o\u{308}\"")),
        ("[2.50, 2e2]", "[2.5,200]", None),
        ("2.0", "2", None),
        ("18014398509481985", "18014398509481984", Some("18014398509481985")),
        (
            "{\"\u{ff21}\":1,\"\u{1f980}\":2}",
            "{\"\u{1f980}\":2,\"\u{ff21}\":1}",
            Some("{\"\u{ff21}\":1,\"\u{1f980}\":2}"),
        ),
    ];
    for (input, jcs, olpc) in rows {
        assert_eq!(form(input, Form::Jcs).as_deref(), Some(jcs));
        assert_eq!(form(input, Form::Olpc).as_deref(), olpc);
        assert_eq!(json(input).unwrap().why_forms_differ().is_none(), Some(jcs) == olpc);
    }
}

#[test]
fn olpc_is_what_olpc_cjson_writes_for_an_ordinary_document() {
    let value = json!({"z": [1, -2, null, true], "a": {"quote\"": "tab\t\\ é"}});
    let formatter = olpc_cjson::CanonicalFormatter::new();
    let mut writer = serde_json::Serializer::with_formatter(Vec::new(), formatter);
    value.serialize(&mut writer).unwrap();
    assert_eq!(form(&value.to_string(), Form::Olpc).unwrap().as_bytes(), writer.into_inner());
}

#[test]
fn raw_control_characters_are_read_only_in_exact_olpc() {
    assert_eq!(json("{\"a\":\"1\n2\"}").unwrap().value(), &json!({"a": "1\n2"}));
    assert_eq!(json("{ \"a\": \"1\n2\" }").unwrap_err().code(), Code::DocumentMalformed);
}

#[test]
fn what_is_not_canonical_is_named() {
    let why = |text: &str| json(text).unwrap().why_not_canonical(text.as_bytes());
    assert_eq!(why(r#"{"a":1,"b":2}"#), None);
    for (text, cause) in [
        ("{\"a\":1}\n", "only by a final newline"),
        ("\u{feff}{\"a\":1}", "only by a byte order mark"),
        ("{ \"a\":1}", "by layout (spaces and line breaks)"),
        (r#"{"b":1,"a":2}"#, "by key order"),
        (r#"{"a":1.0}"#, "by the spelling of a number or an escape"),
    ] {
        assert!(why(text).unwrap().ends_with(cause), "{text}: {:?}", why(text));
    }
}

#[test]
fn errors_point_at_the_character_to_mend() {
    assert_eq!(place(&json("{\n \"é\": [1],\n}").unwrap_err()), (2, 10));
    let twice = json("{\"a\": 1,\n \"a\": 2}").unwrap_err();
    assert_eq!((twice.code(), place(&twice)), (Code::DuplicateKey, (2, 2)));
    let twice = yaml("x:\n  é: 1\n  é: 2\n").unwrap_err();
    assert_eq!((twice.code(), place(&twice)), (Code::DuplicateKey, (3, 3)));
    let tab = yaml("é: é\nx:\n\ta: 1\n").unwrap_err();
    assert!(tab.message().contains("tab") && place(&tab) == (3, 1), "{tab:?}");
}

#[test]
fn values_know_their_places() {
    let document = yaml("é: 1\nlist:\n- 7\n- size: 3\n  digest: 'abc'\n").unwrap();
    let at = |pointer| {
        let at = document.locate(document.value().pointer(pointer).unwrap()).unwrap();
        (at.line(), at.column())
    };
    assert_eq!([at("/list/0"), at("/list/1"), at("/list/1/digest")], [(2, 1), (4, 3), (5, 11)]);
}

#[test]
fn yaml_follows_version_1_2() {
    let document = yaml("---\na: &x [yes, True, 2020-01-02]\nb: *x\n1: ~\n---\n").unwrap();
    let list = json!(["yes", true, "2020-01-02"]);
    assert_eq!(document.value(), &json!({"a": list, "b": list, "1": null}));
    assert_eq!(yaml("# nothing\n").unwrap().value(), &json!(null));
    assert_eq!(yaml("a: 1\n---\nb: 2\n").unwrap_err().code(), Code::DocumentMalformed);
}

#[test]
fn go_escapes_html_and_folds_keys() {
    let value = json!({"b": "<é>&\u{2028}\n", "a": [1.5, 1e21, 2.0]});
    assert_eq!(
        go_json(&value).unwrap(),
        r#"{"a":[1.5,1e+21,2],"b":"\u003cé\u003e\u0026\u2028\n"}"#.as_bytes()
    );
    assert_eq!(go_field_name("LAYER\u{17f}", ["config", "layers"]), Some("layers"));
    assert_eq!(go_field_name("layer", ["layers"]), None);
}

#[test]
fn a_tag_that_only_some_readers_heed_is_refused() {
    for text in [
        "a: !!binary aGk=",
        "!!binary a: b",
        "a: [!<tag:yaml.org,2002:binary> b]",
        "%TAG !! tag:other,2020:\n---\na: !!str b",
    ] {
        assert_eq!(yaml(text).unwrap_err().code(), Code::DocumentMalformed, "{text}");
    }
    let harmless = yaml(
        "a: !!str 1 # !!binary\nb: '!=2 !!binary'\nc: |\n  #!/bin/sh\n  ! true\nd: so ! it is\n",
    )
    .unwrap();
    assert_eq!(harmless.value()["a"], "1");
}
