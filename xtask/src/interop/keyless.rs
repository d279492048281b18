//! Signs with the real cosign against a Sigstore on loopback, and holds digestry's verdicts against cosign's own.

use anyhow::{Result, ensure};
use digestry_testkit::{
    Files, image,
    server::Server,
    sigstore::{PUBLIC, Sigstore, Workflow},
};

use super::{desk::Desk, layouts::damage};
use crate::{registry::Registry, shell::Binary, steps::Steps};

/// One generation of cosign's forms: its flags for signing, and for verifying with no network.
struct Generation {
    name: &'static str,
    sign: String,
    verify: &'static str,
}

struct Session<'a> {
    desk: Desk<'a>,
    /// The variables for cosign's old forms, and a proxy through which nothing leads past the server.
    environment: String,
}

fn demand(repo: &str) -> String {
    let signer = Workflow::of(repo);
    format!(
        "--certificate-identity {} --certificate-oidc-issuer {}",
        signer.identity, signer.issuer
    )
}

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let signer = Workflow::of("example/shop");
    let server = PUBLIC.serve(signer.clone());
    let (layout, root) = image::simple();
    let session = Session::new(binary, &server, layout)?;
    let (login, url) =
        (format!("--yes --identity-token {}", signer.token()), format!("http://{}", server.host()));
    let current = Generation {
        name: "bundles",
        sign: format!("{login} --signing-config config.json --trusted-root root.json"),
        verify: "--trusted-root root.json",
    };
    let old = Generation {
        name: "old forms",
        sign: format!(
            "{login} --use-signing-config=false --new-bundle-format=false --fulcio-url {url} --rekor-url {url} --oidc-issuer {url}"
        ),
        verify: "--offline --new-bundle-format=false",
    };
    for generation in [&current, &old] {
        let name = |what| format!("cosign's keyless {}: {what}", generation.name);
        steps.check(&name("a signed list"), session.file(generation, "sign-blob", "verify-blob"));
        steps.check(
            &name("a signed image"),
            session.image(generation, &root.digest, "sign", "verify"),
        );
        let provenance = [
            "attest --type slsaprovenance1 --predicate predicate.json",
            "verify-attestation --type slsaprovenance1",
        ];
        steps.check(
            &name("an image with provenance"),
            session.image(generation, &root.digest, provenance[0], provenance[1]),
        );
    }
    let attest = "attest-blob --type slsaprovenance1 --predicate predicate.json";
    steps.check(
        "cosign's keyless bundles: a list with provenance",
        session.file(&current, attest, "verify-blob-attestation --type slsaprovenance1"),
    );
    steps.check("cosign's keyless bundles: an SBOM is no signature", session.sbom(&current));
    Ok(())
}

impl<'a> Session<'a> {
    fn new(binary: &'a Binary, server: &Server, layout: Files) -> Result<Self> {
        let predicate = r#"{"buildDefinition": {"buildType": "https://builder.example"}, "runDetails": {"builder": {"id": "https://builder.example"}}}"#;
        let mut files = layout
            .below("image")
            .with("root.json", PUBLIC.trusted_root().to_string())
            .with("config.json", Sigstore::signing_config(server).to_string())
            .with("predicate.json", predicate);
        let mut environment = format!("export HTTPS_PROXY=http://{}", server.host());
        for (variable, pem) in PUBLIC.old_roots() {
            files = files.with(variable, pem);
            environment += &format!(" {variable}={variable}");
        }
        Ok(Self { desk: Desk::new(binary, &files)?, environment })
    }

    fn cosign(&self, words: &str) -> Result<String> {
        self.desk.shell(&format!("{}; cosign {words}", self.environment))
    }

    /// Both tools must give the verdict that is expected.
    fn agree(&self, cosign: &str, target: &str, repo: &str, passes: bool) -> Result<()> {
        let theirs = self.cosign(&format!("{cosign} {}", demand(repo)));
        ensure!(theirs.is_ok() == passes, "cosign, for {repo}: {theirs:?}");
        let ours = self.desk.check(&format!(
            "{target} {} --trusted-root root.json --strict --require coverage",
            demand(repo)
        ))?;
        crate::shell::expect_verdict(&ours, if passes { "pass" } else { "fail" })
    }

    fn release(&self, content: &str) -> Result<String> {
        self.desk.shell(&format!(
            "mkdir -p dist; cd dist; echo {content} > app; sha256sum app > SHA256SUMS"
        ))
    }

    fn file(&self, generation: &Generation, sign: &str, verify: &str) -> Result<()> {
        let files = "--bundle dist/SHA256SUMS.sigstore.json dist/SHA256SUMS";
        self.release("program")?;
        self.cosign(&format!("{sign} {} {files}", generation.sign))?;
        let verify = format!("{verify} {} {files}", generation.verify);
        self.agree(&verify, "dist", "example/shop", true)?;
        self.agree(&verify, "dist", "example/fork", false)?;
        self.release("changed")?;
        self.agree(&verify, "dist", "example/shop", false)
    }

    fn sbom(&self, generation: &Generation) -> Result<()> {
        self.release("program")?;
        self.cosign(&format!("attest-blob --type spdxjson --predicate predicate.json {} --bundle dist/SHA256SUMS.sigstore.json dist/SHA256SUMS", generation.sign))?;
        let words = "dist --repo example/shop --trusted-root root.json";
        self.desk.fails(words, "attestation-only", "")?;
        self.desk.passes(&format!("{words} --predicate-type https://spdx.dev/Document"))
    }

    fn image(&self, generation: &Generation, digest: &str, sign: &str, verify: &str) -> Result<()> {
        let registry = Registry::open()?;
        registry.push(&self.desk.path("image"), "hello:1.2")?;
        let name = format!("{}/hello@{digest}", registry.host);
        let (verify, target) =
            (format!("{verify} {} {name}", generation.verify), format!("docker://{name}"));
        self.agree(&verify, &target, "example/shop", false)?;
        self.cosign(&format!("{sign} {} {name}", generation.sign))?;
        self.agree(&verify, &target, "example/shop", true)?;
        self.agree(&verify, &target, "example/fork", false)?;

        let by_repo = "--repo example/shop --trusted-root root.json";
        self.desk.passes(&format!("{} {by_repo}", registry.storage().display()))?;
        // cosign reads no layer, and would still pass.
        damage(
            &registry
                .stored(&digestry_testkit::sha256(digestry_testkit::gzip(image::layer("hello")))),
            |bytes| bytes.len() / 2,
        )?;
        self.desk.fails(&format!("{target} {by_repo}"), "digest-mismatch", "layer 1")
    }
}
