//! A registry that lies, breaks off or stalls, on loopback.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use digestry_testkit::{
    Files, bundle,
    image::{self, INDEX, Layout, Sample},
    server::{Delivery, Reply, Request, Server},
    sha256, sha512,
};
use serde_json::{Value, json};

use crate::support::{Checked, Sandbox};

const HEADER: &str = "Docker-Content-Digest";

pub(crate) fn check(server: &Server, reference: &str, flags: &str) -> Checked {
    Sandbox::new(&Files::default())
        .check(&format!("docker://{}/team/app{reference} {flags}", server.host()))
}

pub(crate) fn by_digest() -> String {
    format!("@{}", Sample::sound().digest("index"))
}

/// Checks the sample by its digest at a registry whose replies for one part pass through `script`.
fn check_with(
    part: &str,
    flags: &str,
    script: impl Fn(&Request, Reply) -> Reply + Send + Sync + 'static,
) -> (Checked, Vec<Request>) {
    let (sample, digest) = (Sample::sound(), Sample::sound().digest(part).to_owned());
    let server = Server::tampering(&sample.files, move |request, reply| {
        if request.path.ends_with(&digest) { script(request, reply) } else { reply }
    });
    let checked = check(&server, &by_digest(), flags);
    (
        checked,
        server
            .requests()
            .into_iter()
            .filter(|request| request.path.ends_with(sample.digest(part)))
            .collect(),
    )
}

fn is_first(count: &AtomicUsize, times: usize) -> bool {
    count.fetch_add(1, Relaxed) < times
}

#[test]
fn a_sound_image_is_read_once_over_reused_connections() {
    let sample = Sample::sound();
    let server = Server::registry(&sample.files);
    assert_eq!(
        check(&server, &by_digest(), "--strict --require all --jobs 2").passes().count("verified"),
        sample.parts.len() + 7
    );
    let requests = server.requests();
    assert_eq!(requests.len(), sample.parts.len());
    assert!(
        requests.iter().all(
            |request| request.connection < 4 && request.header("accept-encoding") == "identity"
        ),
        "{requests:#?}"
    );
}

#[test]
fn the_header_is_a_second_claim_and_never_the_first() {
    for (part, place) in [
        ("index", "app"),
        ("amd64", "app > linux/amd64"),
        ("amd64 config", "app > linux/amd64 > config"),
        ("arm64 layer 1", "app > linux/arm64 > layer 1"),
    ] {
        let with =
            |script: fn(Reply) -> Reply| check_with(part, "", move |_, reply| script(reply)).0;
        with(|reply| Reply::new(200, reply.body)).passes();
        with(|reply| reply.clone().with(HEADER, sha512(reply.body).to_uppercase())).passes();
        with(|reply| reply.with(HEADER, "sha3-256:abc")).passes();
        with(|reply| reply.with(HEADER, sha256("other")))
            .fails(&[&format!("header-mismatch: {place}")]);
        with(|reply| reply.with(HEADER, sha512("other")))
            .fails(&[&format!("header-mismatch: {place}")]);
        with(|reply| reply.with(HEADER, "sha256:cut"))
            .fails(&[&format!("header-mismatch: {place}")]);
        let substituted = |mut reply: Reply| {
            reply.body[5] ^= 1;
            reply.clone().with(HEADER, sha512(reply.body))
        };
        with(substituted).fails(&[&format!("digest-mismatch: {place}")]);
    }
}

#[test]
fn another_sound_image_is_no_answer_to_a_digest() {
    let (other, root) = image::simple();
    let server = Server::tampering(&other.clone(), move |request, reply| {
        match request.path.contains("/manifests/") {
            true => Reply::new(200, other.get(&root.path())).with(HEADER, &root.digest),
            false => reply,
        }
    });
    check(&server, &by_digest(), "").fails(&["digest-mismatch: app"]);
}

#[test]
fn the_body_decides_whatever_the_content_type_says() {
    let sample = Sample::sound();
    let damaged = sample.files.clone().flip(&sample.path("amd64 layer 1"));
    for label in [INDEX, "text/plain; charset=utf-8"] {
        let check = |files| {
            check(
                &Server::tampering(files, move |_, reply| reply.with("Content-Type", label)),
                &format!("@{}", sample.digest("amd64")),
                "",
            )
        };
        check(&sample.files).passes();
        check(&damaged).fails(&["digest-mismatch: app > layer 1"]);
    }
}

#[test]
fn a_tag_pins_nothing_unless_a_digest_is_expected() {
    let sample = Sample::sound();
    let server = Server::registry(&sample.files);
    assert_eq!(
        check(&server, ":1.2", "").passes().warns(&["tag-unpinned: app:1.2"]).target()["digests"]["root"],
        sample.digest("index")
    );
    check(
        &server,
        ":1.2",
        &format!("--strict --expect {}", sha512(sample.files.get(&sample.path("index")))),
    )
    .passes();
    check(&server, ":1.2", &format!("--expect {}", sample.digest("amd64")))
        .fails(&["expect-mismatch: --expect"]);
    check(&server, &format!(":1.2@{}", sample.digest("amd64")), "").passes().warns(&["tag-moved"]);
    check(&server, ":absent", "").fails(&["content-missing: app:absent"]);
    check(
        &Server::tampering(&sample.files, |_, reply| reply.with(HEADER, sha256("other"))),
        ":1.2",
        "",
    )
    .is("fail")
    .finding("header-mismatch");
}

#[test]
fn absent_content_fails_even_beside_a_whole_image() {
    check_with("arm64", "", |_, _| Reply::new(404, ""))
        .0
        .fails(&["content-missing: app > linux/arm64"]);
    check_with("arm64", "--platform linux/amd64", |_, _| Reply::new(404, "")).0.passes();
}

#[test]
fn an_endless_body_is_left_past_its_size_or_the_limit() {
    let endless = |part| check_with(part, "", |_, reply| reply.sent(Delivery::Endless)).0;
    endless("amd64 layer 1").fails(&["size-mismatch: app > linux/amd64 > layer 1"]);
    endless("amd64").fails(&["size-mismatch: app > linux/amd64"]);
    endless("index").stopped_by("limit-exceeded", "document-bytes");
}

#[test]
fn a_stalled_body_is_inconclusive() {
    check_with("amd64 layer 1", "--timeout 0.5", |_, reply| reply.sent(Delivery::Stalled))
        .0
        .stopped_by("registry-unreachable", "--timeout");
}

#[test]
fn a_download_below_the_slowest_rate_is_tried_again_and_then_inconclusive() {
    let dripping =
        |flags| check_with("amd64 layer 3", flags, |_, reply| reply.sent(Delivery::Dripped));
    let (slow, requests) = dripping("--timeout 0.5");
    slow.stopped_by("registry-unreachable", "--limit slowest-download=");
    assert!(requests.len() == 2 && requests[1].header("range").starts_with("bytes="));
    let (allowed, requests) = dripping("--timeout 0.5 --limit slowest-download=0");
    allowed.passes();
    assert_eq!(requests.len(), 1);
}

#[test]
fn a_cut_download_is_resumed_or_started_again() {
    let cut_once = |then: fn(Reply, Vec<u8>) -> Reply| {
        let (count, sample) = (AtomicUsize::new(0), Sample::sound());
        let whole = sample.files.get(&sample.path("amd64 layer 3")).to_vec();
        check_with("amd64 layer 3", "", move |request, reply| match request.header("range") {
            "" if is_first(&count, 1) => reply.sent(Delivery::Cut),
            "" => reply,
            _ => then(reply, whole.clone()),
        })
    };
    let (resumed, requests) = cut_once(|reply, _| reply);
    resumed.passes();
    assert_eq!(
        Vec::from_iter(requests.iter().map(|request| request.header("range"))),
        ["", "bytes=1024-"]
    );
    cut_once(|_, whole| Reply::new(200, whole)).0.passes();
    cut_once(|_, whole| Reply::new(206, whole).with("Content-Range", "bytes 0-2047/2048"))
        .0
        .passes();
    cut_once(|reply, _| Reply { body: vec![1; 1024], ..reply }).0.is("fail");
    let always = check_with("amd64 layer 3", "", |_, reply| {
        Reply::new(200, &reply.body).sent(Delivery::Cut)
    });
    always.0.stopped_by("registry-unreachable", "breaking off");
}

#[test]
fn too_many_requests_is_waited_out_a_few_times() {
    let busy = |times| {
        let count = AtomicUsize::new(0);
        check_with("index", "", move |_, reply| {
            if is_first(&count, times) {
                Reply::new(429, "").with("Retry-After", "0")
            } else {
                reply
            }
        })
    };
    busy(2).0.passes();
    let (checked, requests) = busy(100);
    checked.stopped_by("registry-unreachable", "429");
    assert_eq!(requests.len(), 6);
}

#[test]
fn a_redirect_loop_ends() {
    let (checked, requests) = check_with("amd64 config", "", |request, _| {
        Reply::new(307, "").with("Location", &request.path)
    });
    checked.stopped_by("registry-unreachable", "loop");
    assert_eq!(requests.len(), 11);
}

#[test]
fn an_html_page_is_never_taken_for_content() {
    let page = |status| {
        Server::start(move |_| {
            Reply::new(status, "<html>\x1b[2JSign in</html>").with("Content-Type", "text/html")
        })
    };
    check(&page(502), &by_digest(), "").stopped_by("registry-unreachable", "502");
    check(&page(403), &by_digest(), "").stopped_by("login-refused", "403");
    check(&page(200), &by_digest(), "").fails(&["digest-mismatch: app"]);
    check(&page(200), ":1.2", "").is("fail");
}

#[test]
fn signed_schema_1_is_verified_by_its_payload() {
    let mut layout = Layout::default();
    let layer = layout.blob("layer", "", "a layer");
    let (signed, payload) = image::schema1(&layer.digest);
    let (digest, path) =
        (sha256(&payload), format!("blobs/{}", sha256(&payload).replace(':', "/")));
    let files = layout.finish(&[]).with(&path, signed);
    let check =
        |files: Files, flags| check(&Server::registry(&files), &format!("@{digest}"), flags);
    check(files.clone(), "--require all").passes();
    check(files.clone().flip(&layer.path()), "").fails(&["digest-mismatch: app > layer 1"]);
    check(files.clone().replace(&path, ",\"signatures\"", ",\"layers\":[],\"signatures\""), "")
        .is("fail");
    check(files.clone().replace(&path, "\"app\"", "\"bad\""), "").is("fail");
    check(files, "--limit unsized-bytes=3").stopped_by("limit-exceeded", "--limit unsized-bytes");
}

#[test]
fn a_stored_bundle_must_list_the_same_images_as_its_index() {
    let check = |part: &str, change: fn(&mut Value)| {
        let (files, index) = bundle::stored(&|name, value| {
            if name == part {
                change(value)
            }
        });
        check(&Server::registry(&files), &format!("@{}", index.digest), "--require all")
    };
    assert_eq!(check("", |_| {}).passes().target()["kind"], "cnab");
    check("bundle", |bundle| bundle["version"] = "latest".into())
        .fails(&["version-invalid: version"]);
    check("bundle", |bundle| bundle["images"] = json!({})).fails(&["index-disagrees: image web"]);
    check("index", |index| _ = index["manifests"].as_array_mut().unwrap().pop())
        .fails(&["index-disagrees: registry.example/web"]);
    let swap = |index: &mut Value| {
        let [first, second] = [1, 2].map(|at| index["manifests"][at]["annotations"].take());
        (index["manifests"][1]["annotations"], index["manifests"][2]["annotations"]) =
            (second, first);
    };
    assert_eq!(check("index", swap).is("fail").findings("error").len(), 4);
    check("index", |index| _ = index["manifests"].as_array_mut().unwrap().remove(0))
        .fails(&["index-disagrees: bundle.json"]);
}

#[test]
fn a_proxy_is_used_for_other_hosts_and_its_password_is_not_shown() {
    let (proxy, registry) =
        (Server::start(|_| Reply::new(407, "")), Server::registry(&Sample::sound().files));
    let sandbox = Sandbox::new(&Files::default())
        .with_variable("HTTPS_PROXY", format!("http://user:hunter2@{}", proxy.host()));
    sandbox.check(&format!("docker://{}/app{}", registry.host(), by_digest())).passes();
    assert!(proxy.requests().is_empty());
    // The name is only handed to the proxy on loopback, and never looked up.
    let refused = sandbox
        .check("docker://registry.invalid/app:1")
        .stopped_by("registry-unreachable", "proxy");
    assert!(!refused.0.to_string().contains("hunter2"));
    assert_eq!(proxy.requests()[0].path, "registry.invalid:443");
}
