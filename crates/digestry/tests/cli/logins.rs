//! Logging in to a registry, and keeping secrets where they belong.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use digestry_testkit::{
    Files, base64,
    image::Sample,
    server::{Reply, Request, Server},
};
use serde_json::{Value, json};

use crate::{
    registry::by_digest,
    support::{Checked, Sandbox},
};

const PASSWORD: &str = "correct-horse";

fn basic() -> String {
    format!("Basic {}", base64(format!("ada:{PASSWORD}")))
}

fn saved(server: &Server, entry: Value) -> Files {
    Files::one(".docker/config.json", json!({"auths": {server.host(): entry}}).to_string())
}

fn password() -> Value {
    json!({"auth": base64(format!("ada:{PASSWORD}"))})
}

/// Checks the sample, and that no secret is in the report.
fn check(sandbox: Sandbox, server: &Server) -> Checked {
    let checked =
        sandbox.check(&format!("docker://{}/team/app{} --jobs 4", server.host(), by_digest()));
    let text = checked.0.to_string();
    assert!(
        ![PASSWORD, &base64(format!("ada:{PASSWORD}")), "secret"]
            .iter()
            .any(|secret| text.contains(secret)),
        "{text}"
    );
    checked
}

/// A registry that wants the password, and repeats what it got when it refuses.
fn with_basic(script: impl Fn(&Request, Reply) -> Reply + Send + Sync + 'static) -> Server {
    Server::tampering(&Sample::sound().files, move |request, reply| {
        match request.header("authorization") {
            given if given == basic() => script(request, reply),
            given => Reply::new(
                401,
                json!({"errors": [{"code": "UNAUTHORIZED", "message": given}]}).to_string(),
            )
            .with("WWW-Authenticate", "Basic realm=\"r\""),
        }
    })
}

/// A registry whose tokens each last for five requests, and its login service.
fn with_bearer(grants: impl Fn(&Request) -> bool + Send + Sync + 'static) -> (Server, Server) {
    let served = Arc::new(AtomicUsize::new(0));
    let token = |served: &AtomicUsize| format!("secret-{}", served.load(Relaxed) / 5);
    let seen = served.clone();
    let service = Server::start(move |request| {
        Reply::new(
            if grants(request) { 200 } else { 401 },
            json!({"access_token": token(&seen)}).to_string(),
        )
    });
    let challenge = format!(
        "Bearer scope=\"repository:a:pull,push\",realm=\"http://{}/token\",service=\"a, b\"",
        service.host()
    );
    let registry = Server::tampering(&Sample::sound().files, move |request, reply| {
        if request.header("authorization") != format!("Bearer {}", token(&served)) {
            return Reply::new(401, "").with("WWW-Authenticate", &challenge);
        }
        served.fetch_add(1, Relaxed);
        reply
    });
    (registry, service)
}

#[test]
fn basic_uses_dockers_or_podmans_saved_login() {
    let server = with_basic(|_, reply| reply);
    let config = saved(&server, password());
    check(Sandbox::new(&config), &server).passes();
    let elsewhere = |name| Sandbox::new(&Files::one(name, config.get(".docker/config.json")));
    check(elsewhere("conf/config.json").with_variable("DOCKER_CONFIG", "conf"), &server).passes();
    check(elsewhere("logins.json").with_variable("REGISTRY_AUTH_FILE", "logins.json"), &server)
        .passes();
    check(elsewhere("run/containers/auth.json").with_variable("XDG_RUNTIME_DIR", "run"), &server)
        .passes();
    check(Sandbox::new(&Files::default()), &server)
        .stopped_by("login-refused", "no login is saved");
    check(Sandbox::new(&Files::one(".docker/config.json", "{\"secret")), &server)
        .stopped_by("login-refused", "not valid JSON");
}

#[test]
fn a_wrong_password_is_sent_once() {
    let server = with_basic(|_, reply| reply);
    let sandbox = Sandbox::new(&saved(&server, json!({"username": "ada", "password": "secret"})));
    check(sandbox, &server).stopped_by("login-refused", "with the saved login");
    assert_eq!(
        server
            .requests()
            .iter()
            .filter(|request| !request.header("authorization").is_empty())
            .count(),
        1
    );
}

#[test]
fn a_token_that_runs_out_in_mid_run_is_renewed() {
    let (registry, service) = with_bearer(|request| request.header("authorization") == basic());
    check(Sandbox::new(&saved(&registry, password())), &registry).passes();
    assert!(service.requests().len() > 1);
    assert_eq!(
        service.requests()[0].path,
        "/token?service=a%2C+b&scope=repository%3Ateam%2Fapp%3Apull"
    );
    assert!(
        registry
            .requests()
            .iter()
            .all(|request| !request.header("authorization").starts_with("Basic"))
    );
    check(Sandbox::new(&Files::default()), &registry).stopped_by("login-refused", "401");
}

#[test]
fn an_identity_token_is_posted_or_else_sent_as_a_password() {
    let is_posted = |request: &Request| {
        request.body.contains("grant_type=refresh_token")
            && request.body.contains("refresh_token=secret")
    };
    let is_password = |request: &Request| {
        request.header("authorization") == format!("Basic {}", base64("<token>:secret"))
    };
    for (registry, _service) in [with_bearer(is_posted), with_bearer(is_password)] {
        check(Sandbox::new(&saved(&registry, json!({"identitytoken": "secret"}))), &registry)
            .passes();
    }
}

#[test]
fn another_port_gets_no_authorization_and_no_answer_to_its_challenge() {
    let redirect_to = |storage: &Server| {
        let host = storage.host().to_owned();
        with_basic(move |request, _| {
            Reply::new(307, "")
                .with("Location", format!("http://{host}{}?signature=secret", request.path))
        })
    };
    let (honest, phishing) =
        (Server::registry(&Sample::sound().files), with_basic(|_, reply| reply));
    for (storage, verdict) in [(honest, "pass"), (phishing, "inconclusive")] {
        let registry = redirect_to(&storage);
        check(Sandbox::new(&saved(&registry, password())), &registry).is(verdict);
        assert!(
            !storage.requests().is_empty()
                && storage
                    .requests()
                    .iter()
                    .all(|request| request.header("authorization").is_empty())
        );
    }
}

#[test]
fn a_login_in_a_reference_or_mirror_is_refused_and_not_repeated() {
    let sandbox = Sandbox::new(&Files::default());
    for words in
        ["docker://ada:secret@127.0.0.1:1/app", ". --mirror a.example=ada:secret@127.0.0.1:1"]
    {
        let ran = sandbox.run(&format!("check --format json {words}")).exits(2).says("login");
        assert!(!format!("{ran:?}").contains("secret"));
    }
}

#[cfg(unix)]
#[test]
fn a_credential_helper_is_asked_and_not_waited_for_without_end() {
    let server = with_basic(|_, reply| reply);
    let with_helper = |script: &str| {
        let files = Files::one(".docker/config.json", r#"{"credsStore":"test"}"#)
            .with("helper", format!("#!/bin/sh\n{script}\n"));
        let check = format!(
            "digestry check docker://{}/app{} --timeout 1 --format json",
            server.host(),
            by_digest()
        );
        Sandbox::new(&files)
            .shell(&format!(
                "cp helper docker-credential-test; chmod +x docker-*; PATH=$PWD:$PATH {check}"
            ))
            .report()
    };
    let answer = json!({"Username": "ada", "Secret": PASSWORD});
    with_helper(&format!("[ \"$1 $(cat)\" = 'get {}' ] && echo '{answer}'", server.host()))
        .passes();
    with_helper("exec sleep 60").stopped_by("login-refused", "did not answer");
}
