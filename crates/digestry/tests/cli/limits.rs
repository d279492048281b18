//! Input past a limit is inconclusive, and the message names the flag.

use digestry::Limit;
use digestry_testkit::{
    Files, bundle, case, gzip,
    image::{self, GZIP, Layout, Sample},
    zip, zstd,
};
use serde_json::json;

use crate::support::{Checked, Sandbox, check_file};

/// Checks with the default limits, and on Linux with 512 MiB of address space.
fn check_capped(archive: impl AsRef<[u8]>) -> Checked {
    let sandbox = Sandbox::new(&Files::one("input", archive));
    match cfg!(target_os = "linux") {
        true => {
            sandbox.shell("ulimit -v 524288; digestry check input --format json --jobs 2").report()
        }
        false => sandbox.check("input"),
    }
}

#[track_caller]
fn stopped(checked: Checked, limit: &str) {
    checked.stopped_by("limit-exceeded", &format!("--limit {limit}="));
}

fn with_roles(yaml: String) -> Vec<u8> {
    case::sound().with("roles.yaml", yaml).tgz()
}

#[test]
fn each_limit_stops_a_sound_target_when_it_is_low_enough() {
    let (case, image, bundle) = (
        case::sound().tgz(),
        Sample::sound().files.tar(),
        bundle::sound().to_string().into_bytes(),
    );
    let long_name = case::sound().with(&"n".repeat(3000), "").tgz();
    let big_window = zstd(case::sound().with("large", vec![7; 4 << 20]).tar());
    let nested = Files::one("inner.tgz", &case).zip();
    for limit in Limit::ALL {
        let (target, flags) = match limit {
            Limit::DocumentBytes | Limit::Nesting | Limit::JsonNodes | Limit::SchemaSteps => {
                (&bundle, "")
            }
            Limit::HeldBytes | Limit::YamlNodes | Limit::YamlBytes | Limit::Entries => (&case, ""),
            Limit::NameBytes | Limit::HeaderBytes => (&long_name, ""),
            Limit::IndexDepth | Limit::GraphNodes => (&image, ""),
            Limit::ExpansionBytes => (&image, "--limit expansion-ratio=1"),
            Limit::ZstdWindow => (&big_window, ""),
            Limit::ArchiveDepth => (&nested, ""),
            // The first decides only with `expansion-bytes`, below. The second takes a registry, and is tested with schema 1.
            Limit::ExpansionRatio | Limit::UnsizedBytes => continue,
            // These are tested with signatures, with registries, and below.
            Limit::SignatureBytes
            | Limit::Signatures
            | Limit::MessageBytes
            | Limit::ListingPages
            | Limit::SlowestDownload
            | Limit::RunBytes => continue,
            other => panic!("{other:?} has no test"),
        };
        check_file("input", target, flags).passes();
        stopped(
            check_file("input", target, &format!("{flags} --limit {}=0", limit.name())),
            limit.name(),
        );
    }
}

#[test]
fn a_stream_may_expand_to_the_greater_of_the_two_bounds() {
    let mut layout = Layout::default();
    let image = layout.image("zeros", "amd64", &[(GZIP, vec![0; 4 << 20])]);
    let layer_bomb = layout.finish(&[image.descriptor]);
    for bomb in
        [layer_bomb.tar(), layer_bomb.tgz(), case::sound().with("zeros", vec![0; 4 << 20]).tgz()]
    {
        stopped(check_file("input", &bomb, "--limit expansion-bytes=1MiB"), "expansion-bytes");
        check_file("input", &bomb, "--limit expansion-bytes=1MiB --limit expansion-ratio=100000")
            .passes();
    }
}

#[test]
fn deep_brackets_are_refused_before_the_yaml_scanner_sees_them() {
    for level in ["[", "{a: ", "[\"]\","] {
        stopped(check_capped(with_roles(level.repeat(100_000))), "nesting");
    }
    stopped(check_capped(with_roles("- ".repeat(100_000) + "a")), "nesting");
    stopped(check_capped(format!("{{\"invocationImages\":{}", "[".repeat(1_000_000))), "nesting");
}

#[test]
fn the_deepest_document_that_a_flag_allows_does_not_overflow_the_stack() {
    let deep = |levels: usize| {
        bundle::sound().to_string().replace(
            "{\"definitions\"",
            &format!(
                "{{\"custom\":{}1{},\"definitions\"",
                "{\"a\":".repeat(levels),
                "}".repeat(levels)
            ),
        )
    };
    check_file("bundle.json", deep(990), "--limit nesting=1000000").passes();
    stopped(check_file("bundle.json", deep(50_000), "--limit nesting=1000000"), "nesting");
}

#[test]
fn aliases_cannot_multiply_a_small_document() {
    let laughs = (1..12).fold("a0: &a0 [x, x]\n".to_owned(), |text, n| {
        text + &format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9))
    });
    stopped(check_capped(with_roles(laughs)), "yaml-nodes");
    stopped(
        check_capped(with_roles(format!(
            "a: &a {}\nb: [{}]\n",
            "x".repeat(100_000),
            "*a,".repeat(5000)
        ))),
        "yaml-bytes",
    );
}

#[test]
fn a_document_of_tiny_values_stopped_by_its_nodes() {
    stopped(check_capped(with_roles(format!("[{}]", "a,".repeat(4_000_000)))), "yaml-nodes");
    stopped(
        check_capped(format!(
            "{{\"invocationImages\":[{}0]}}",
            "{\"a\":{\"a\":0}},".repeat(1_000_000)
        )),
        "json-nodes",
    );
}

#[test]
fn a_huge_pax_header_or_document_is_not_held() {
    stopped(
        check_capped(gzip(
            case::sound().entries().pax("comment", &"x".repeat(2 << 20)).file("a", "").finish(),
        )),
        "header-bytes",
    );
    stopped(check_capped(with_roles("#".repeat(17 << 20))), "document-bytes");
}

#[test]
fn a_child_that_is_named_millions_of_times_over_is_walked_once() {
    let nested = |levels| {
        let mut layout = Layout::default();
        let image = layout.image("image", "amd64", &[(GZIP, image::layer("a"))]);
        let top =
            (0..levels).fold(image, |child, _| layout.index("", &vec![child.descriptor; 100]));
        layout.finish(&[top.descriptor]).tar()
    };
    assert_eq!(check_capped(nested(20)).passes().count("verified"), 24);
    stopped(check_capped(nested(40)), "index-depth");
}

#[test]
fn definitions_that_multiply_are_not_validated() {
    let bomb = bundle::changed(|bundle| {
        for n in 0..40 {
            let next = json!({"$ref": format!("#/definitions/d{}", n + 1)});
            bundle["definitions"][format!("d{n}")] = json!({"allOf": [next, next], "default": 1});
        }
        bundle["definitions"]["d40"] = json!({});
    });
    stopped(check_file("bundle.json", bomb, "--limit nesting=1000"), "schema-steps");
}

#[test]
fn documents_that_were_dropped_for_room_are_read_again_from_a_file() {
    let sample = Sample::sound().files;
    let documents: usize =
        sample.0.values().filter(|content| content.starts_with(b"{")).map(Vec::len).sum();
    let words = format!("--format json --limit held-bytes={}", documents - 300);
    let sandbox = Sandbox::new(&Files::one("a.tgz", sample.tgz()));
    sandbox.run(&format!("check a.tgz {words}")).report().passes();
    stopped(sandbox.pipe(&format!("check - {words}"), &sample.tgz()).report(), "held-bytes");
}

#[test]
fn patterns_count_by_what_they_compile_to() {
    let many: Vec<_> = (0..200).map(|n| json!({"pattern": format!("\\p{{L}}{{10}}{n}")})).collect();
    for definition in [
        json!({"allOf": many}),
        json!({"pattern": "[ab]*a[ab]{9000}c", "default": "ab".repeat(1 << 20)}),
    ] {
        stopped(
            check_capped(bundle::changed(|bundle| bundle["definitions"]["port"] = definition)),
            "schema-steps",
        );
    }
}

#[test]
fn a_run_that_is_out_of_memory_names_each_target_that_it_left_out() {
    let files = (0..6).fold(Files::default(), |files, n| {
        files.with(&format!("{n}.tgz"), case::archive("hello", "1.0.0"))
    });
    let sandbox = Sandbox::new(&files);
    let [alone, together] =
        [1, 8].map(|jobs| sandbox.check(&format!(". --limit run-bytes=1 --jobs {jobs}")));
    assert_eq!(alone.0, together.0);
    assert_eq!((alone.count("verified"), alone.findings("warning").len()), (6, 5));
    stopped(together, "run-bytes");
}

#[test]
fn documents_that_are_each_just_under_the_limits_are_not_parsed_at_once() {
    let heavy = bundle::changed(|bundle| {
        bundle["custom"] = json!({"a": vec![json!({"a": {"a": {"a": 0}}}); 70_000]})
    });
    let sandbox = Sandbox::new(
        &(0..6).fold(Files::default(), |files, n| files.with(&format!("{n}/bundle.json"), &heavy)),
    );
    let cap = if cfg!(target_os = "linux") { "ulimit -v 524288;" } else { "" };
    sandbox.shell(&format!("{cap} digestry check . --format json --jobs 4")).report().passes();
}

#[test]
fn the_limits_on_expansion_and_entries_count_across_all_levels() {
    let release = |n: usize| {
        Files::one("zeros", vec![0; 600 << 10]).with("number", n.to_string()).with_sums().zip()
    };
    let outer =
        (0..4).fold(Files::default(), |files, n| files.with(&format!("{n}.zip"), release(n)));
    for packed in [outer.zip(), outer.tgz()] {
        check_file("input", &packed, "").passes();
        stopped(
            check_file("input", &packed, "--limit expansion-bytes=1MiB --limit expansion-ratio=1"),
            "expansion-bytes",
        );
        stopped(check_file("input", &packed, "--limit entries=10"), "entries");
    }
}

#[test]
fn nested_zips_that_multiply_are_refused_within_the_cap_on_memory() {
    let sixteen_of = |inner: Vec<u8>| {
        let member = zip::Member::deflated("", inner);
        zip::of(&Vec::from_iter(
            (0..16).map(|n| format!("{n}.zip").into_bytes()).map(|name| zip::Member {
                local_name: name.clone(),
                name,
                ..member.clone()
            }),
        ))
    };
    let bomb =
        (0..8).fold(Files::one("app", "app").with_sums().zip(), |inner, _| sixteen_of(inner));
    stopped(check_capped(bomb), "archive-depth");
}

#[test]
fn a_member_that_inflates_past_its_size_is_not_read_on() {
    let lying =
        zip::Member { size: 10, ..zip::Member::deflated("SHA256SUMS", vec![b' '; 64 << 20]) };
    check_capped(zip::of(&[lying])).is("fail").finding("archive-corrupt");
}

#[cfg(target_os = "linux")]
#[test]
fn more_jobs_than_a_cap_on_memory_allows_become_fewer() {
    let archive = case::sound().tgz();
    let files = (0..200).fold(Files::default(), |all, n| all.with(&format!("{n}.tgz"), &archive));
    let script = "ulimit -v 524288; digestry check . --format json --jobs 64";
    Sandbox::new(&files).shell(script).report().passes();
}
