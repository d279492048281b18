//! Mirror maps, whole registries, the journal and the repair list.

use std::sync::{
    Arc, Barrier,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use digestry_testkit::{
    Files, case,
    image::{GZIP, Layout},
    server::{Reply, Server},
    store::Mirror,
};
use serde_json::json;

use crate::support::Sandbox;

fn sandbox(mirror: &Mirror) -> Sandbox {
    Sandbox::new(&mirror.case("r.example").below("case"))
}

fn reads(server: &Server, digest: &str) -> usize {
    server
        .requests()
        .iter()
        .filter(|request| request.method == "GET" && request.path.ends_with(digest))
        .count()
}

#[test]
fn each_form_of_a_map_leads_to_the_first_mirror_that_has_the_image() {
    let mirror = Mirror::default();
    let (empty, full) =
        (Server::registry(&Layout::default().finish(&[])), Server::registry(&mirror.layout()));
    let (empty, host) = (empty.host(), full.host());
    let policy = |kind: &str, member: &str| {
        format!(
            "kind: {kind}\nspec:\n  {member}:\n  - source: r.example/cp\n    mirrors: ['{empty}/cp', '{host}/cp']\n"
        )
    };
    for (map, warnings) in [
        (mirror.mapping("r.example", host), 0),
        (policy("ImageContentSourcePolicy", "repositoryDigestMirrors"), 0),
        (policy("ImageDigestMirrorSet", "imageDigestMirrors"), 0),
        (policy("ImageTagMirrorSet", "imageTagMirrors"), 2),
        (
            format!(
                "[[registry]]\nlocation = 'r.example'\n[[registry.mirror]]\nlocation = '{empty}'\n[[registry.mirror]]\nlocation = '{host}'\n"
            ),
            0,
        ),
    ] {
        let checked = sandbox(&mirror)
            .put(Files::one("map", &map))
            .check("case --mirror-map map --require images")
            .passes();
        assert_eq!(
            checked.claim("r.example/cp/db:1.2")["source"],
            format!("docker://{host}/cp/db@{}", mirror.digest("db"))
        );
        assert_eq!(
            checked
                .findings("warning")
                .iter()
                .filter(|name| name.starts_with("mirror-rule-ignored"))
                .count(),
            warnings,
            "{map}"
        );
    }
    sandbox(&mirror)
        .put(Files::one("map", "kind: ImageSetConfiguration\n"))
        .run("check case --mirror-map map")
        .exits(2)
        .says("idms-oc-mirror.yaml");
}

#[test]
fn chained_maps_are_composed_and_the_repair_list_has_the_last_hop() {
    let mirror = Mirror::default();
    let server = Server::registry(&mirror.layout().flip(&mirror.0.parts["db layer 2"].path()));
    let (last, sandbox) = (mirror.mapping("file://local", server.host()), sandbox(&mirror));
    sandbox.put(Files::one("to", mirror.mapping("r.example", "file://local")).with("from", &last));
    for maps in ["--mirror-map to --mirror-map from", "--mirror-map from --mirror-map to"] {
        sandbox
            .check(&format!("case {maps} --output repair=again"))
            .fails(&["digest-mismatch: r.example/cp/db:1.2 > layer 2"]);
        assert_eq!(sandbox.text("again").trim_end(), last.lines().last().unwrap());
    }
    sandbox
        .check("case --mirror-map to --mirror-map from --level manifests --output repair=again")
        .passes();
    assert_eq!(sandbox.text("again"), "");
}

#[test]
fn a_whole_registry_is_listed_in_pages_and_a_blob_is_read_in_each_repository() {
    let mirror = Mirror::default();
    let server = Server::tampering(&mirror.layout(), |request, reply| {
        match request.path.as_str() {
        "/v2/_catalog" => Reply::new(200, r#"{"repositories":["cp/app","cpx"]}"#).with("Link", "</v2/_catalog?last=cpx>; rel=\"next\""),
        "/v2/_catalog?last=cpx" => Reply::new(200, r#"{"repositories":["cp/db"]}"#),
        path if path.ends_with("/tags/list") => Reply::new(200, json!({"tags": if path.contains("cpx") { vec!["lost"] } else { vec!["app", "db"] }}).to_string()),
        _ => reply,
    }
    });
    let check =
        |words: &str| sandbox(&mirror).check(&format!("docker://{}/{words}", server.host()));
    check("cp/*").passes();
    assert_eq!(reads(&server, mirror.digest("db layer 1")), 2);
    check("cp/db:*").passes();
    check("*").fails(&["content-missing: cpx:lost"]);
    check("* --limit listing-pages=1").stopped_by("limit-exceeded", "listing-pages");
}

#[test]
fn a_host_without_a_path_is_a_usage_error() {
    for host in ["127.0.0.1:1", "localhost:1", "[::1]:1"] {
        // With the rule, even a wrong reading of the name would stay on loopback.
        sandbox(&Mirror::default())
            .run(&format!("check docker://{host} --mirror docker.io=127.0.0.1:1"))
            .exits(2)
            .says("/PATH:TAG");
    }
}

#[test]
fn requests_do_not_follow_the_number_of_cores() {
    let mut layout = Layout::default();
    let images = Vec::from_iter((0..24).map(|n| layout.image("", "amd64", &[(GZIP, vec![n])])));
    // No layer is served until all are asked for.
    let (together, layers) = (Barrier::new(images.len()), layout.files.0.clone());
    let is_layer = move |path: &str| {
        layers
            .get(&format!("blobs/sha256/{}", path.rsplit(':').next().unwrap()))
            .is_some_and(|bytes| bytes.starts_with(&[0x1f]))
    };
    let server = Server::tampering(&layout.finish(&[]), move |request, reply| {
        is_layer(&request.path).then(|| together.wait());
        reply
    });
    let listed = images.iter().map(|image| case::image(server.host(), "app", &image.digest));
    Sandbox::new(&case::with_images(listed.collect()))
        .check(". --online --require images")
        .passes();
}

#[test]
fn jobs_caps_the_requests_in_flight() {
    let (mirror, counts) =
        (Mirror::default(), Arc::new([AtomicUsize::new(0), AtomicUsize::new(0)]));
    let seen = counts.clone();
    let server = Server::tampering(&mirror.layout(), move |_, reply| {
        seen[1].fetch_max(seen[0].fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(std::time::Duration::from_millis(5));
        seen[0].fetch_sub(1, SeqCst);
        reply
    });
    sandbox(&mirror).check(&format!("case --mirror r.example={} --jobs 1", server.host())).passes();
    assert_eq!(counts[1].load(SeqCst), 1);
}

#[test]
fn a_journal_spares_only_what_is_recent_whole_and_not_known_to_have_failed() {
    let (mirror, is_rotten) = (Mirror::default(), Arc::new(AtomicBool::new(false)));
    let (layer, rots) = (mirror.digest("db layer 2").to_owned(), is_rotten.clone());
    let server = Server::tampering(&mirror.layout(), move |request, mut reply| {
        if rots.load(SeqCst) && request.path.ends_with(&layer) {
            reply.body[9] ^= 1;
        }
        reply
    });
    let sandbox = sandbox(&mirror);
    let run = |flags: &str, verdict: &str| {
        let before = reads(&server, mirror.digest("db layer 2"));
        let checked = sandbox
            .check(&format!("case --mirror r.example={} --journal j {flags}", server.host()))
            .is(verdict);
        let was_read = reads(&server, mirror.digest("db layer 2")) > before;
        assert!(was_read || checked.claim("r.example/cp/db:1.2")["journal"].is_string());
        was_read
    };
    assert!(run("--level blobs", "pass"));
    assert!(run("", "pass"), "the entry has no diff ID");
    assert!(!run("", "pass"));
    assert!(!run("--level blobs", "pass"));
    sandbox.put(Files::one("j", sandbox.text("j") + "2026-01-01T00:00:00Z verif"));
    assert!(!run("", "pass"), "a torn last line is dropped");
    sandbox.put(Files::one("j", sandbox.text("j") + "\n"));
    assert!(run("", "pass"), "other damage voids what stands before it");
    is_rotten.store(true, SeqCst);
    assert!(run("--max-age 0s", "fail"));
    assert!(run("", "fail"), "the newest entry wins");
}

#[test]
fn runs_can_share_a_journal_and_another_file_is_never_taken_for_one() {
    let mirror = Mirror::default();
    let (server, sandbox) = (Server::registry(&mirror.layout()), sandbox(&mirror));
    let words = format!("case --mirror r.example={} --journal", server.host());
    std::thread::scope(|scope| {
        (0..4).for_each(|_| _ = scope.spawn(|| sandbox.check(&format!("{words} j")).passes()))
    });
    assert_eq!(sandbox.check(&format!("{words} j")).passes().0["totals"]["journal"], 2);
    for text in ["my notes\n", "digestry-journal 2\n"] {
        sandbox
            .put(Files::one("other", text))
            .run(&format!("check {words} other"))
            .exits(2)
            .says("left as it is");
        assert_eq!(sandbox.text("other"), text);
    }
}

#[test]
fn the_repair_list_names_what_could_not_be_read() {
    let (server, sandbox) = (Server::start(|_| Reply::new(403, "")), sandbox(&Mirror::default()));
    sandbox
        .check(&format!("case --mirror r.example={} --output repair=again", server.host()))
        .is("inconclusive");
    assert_eq!(
        sandbox
            .text("again")
            .lines()
            .filter(|line| line.starts_with("# This image could not be read"))
            .count(),
        2
    );
}
