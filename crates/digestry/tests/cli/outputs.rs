//! A report never replaces what was checked, and an earlier one is never taken for this run's.

use digestry_testkit::{
    Files, case,
    image::Sample,
    server::{Delivery, Server},
};
use serde_json::Value;

use crate::support::{BINARY, Sandbox};

#[test]
fn a_report_cannot_replace_a_target_a_list_or_a_covered_file() {
    let files = Files::one("app", "app")
        .with("empty", "")
        .with("a.tgz", case::archive("hello", "1.0.0"))
        .with_sums()
        .below("dist");
    let sandbox = Sandbox::new(&files);
    for (target, name) in ["dist", "dist/SHA256SUMS"]
        .into_iter()
        .flat_map(|target| ["app", "empty", "a.tgz", "SHA256SUMS"].map(|name| (target, name)))
    {
        sandbox
            .run(&format!("check {target} --output text=other.txt --output json=dist/{name}"))
            .exits(2)
            .says("nothing was written");
        assert_eq!(sandbox.files(), files);
    }
}

#[test]
fn an_earlier_report_is_replaced_and_is_no_loose_file() {
    let sandbox = Sandbox::new(&Files::one("app", "app").with_sums());
    let words = ["text", "json", "sarif", "junit", "html"]
        .map(|format| format!(" --output {format}=report.{format}"))
        .concat();
    for _ in 0..2 {
        sandbox.run(&format!("check . --require coverage {words}")).exits(0);
    }
    sandbox.put(Files::one("app", "changed")).run(&format!("check . {words}")).exits(1);
    assert!(sandbox.text("report.json").contains("\"verdict\": \"fail\""));
}

#[cfg(unix)]
#[test]
fn a_run_that_is_stopped_leaves_no_pass_behind() {
    let sample = Sample::sound();
    let layer = sample.digest("arm64 layer 1").to_owned();
    for signal in ["INT", "TERM", "KILL"] {
        let stalls = layer.clone();
        let server = Server::tampering(&sample.files, move |request, reply| {
            if request.path.ends_with(&stalls) { reply.sent(Delivery::Stalled) } else { reply }
        });
        let sandbox = Sandbox::new(&case::sound().below("case"));
        sandbox.run("check case --output json=r.json").exits(0);
        let image = format!("docker://{}/app@{}", server.host(), sample.digest("index"));
        let child = sandbox
            .command(BINARY)
            .args(["check", "case", &image, "--timeout", "600", "--output", "json=r.json"])
            .stdout(std::process::Stdio::null())
            .spawn();
        let mut child = child.unwrap();
        while !server.requests().iter().any(|request| request.path.ends_with(&layer)) {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        sandbox.shell(&format!("kill -{signal} {}", child.id())).exits(0);
        assert_eq!(child.wait().unwrap().code(), (signal != "KILL").then_some(2));
        let report: Value = serde_json::from_str(&sandbox.text("r.json")).unwrap();
        assert!(report["interrupted"] == true && report["verdict"] == "inconclusive", "{report}");
        assert_eq!(report["totals"]["claims"]["verified"].as_u64() > Some(0), signal != "KILL");
    }
}

#[test]
fn a_file_of_settings_is_not_taken_for_an_earlier_list() {
    let files = case::sound()
        .below("d/case")
        .with("d/settings.env", "a=b\n")
        .with("d/notes", "# Only a comment\n");
    let sandbox = Sandbox::new(&files);
    for output in ["repair=d/settings.env", "repair=d/notes", "waivers=d/notes"] {
        sandbox.run(&format!("check d --output {output}")).exits(2);
    }
    assert_eq!(sandbox.files(), files);
}
