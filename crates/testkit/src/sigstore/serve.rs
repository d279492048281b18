//! The authority and the log on a loopback port, for the real cosign to sign against.

use serde_json::{Value, json};

use super::{Sigstore, Workflow, services::envelope_record, x509::pem};
use crate::{
    base64, from_base64,
    server::{Reply, Request, Server},
};

impl Workflow {
    /// A login for cosign's `--identity-token`. Nobody signed it, and the served authority does not read it.
    pub fn token(&self) -> String {
        let parts = [
            json!({"alg": "RS256"}),
            json!({"sub": self.identity, "iss": self.issuer, "aud": "sigstore", "exp": super::END}),
            json!("unsigned"),
        ];
        parts
            .map(|part| {
                base64(part.to_string()).trim_end_matches('=').replace('+', "-").replace('/', "_")
            })
            .join(".")
    }
}

impl Sigstore {
    /// Certifies every key as that of `signer`, and logs every record.
    pub fn serve(&'static self, signer: Workflow) -> Server {
        Server::start(move |request| {
            let body = serde_json::from_str(&request.body).unwrap_or_default();
            match request.path.rsplit('/').next() {
                Some("signingCert") => self.reply_with_chain(request, &body, &signer),
                Some("entries") => self.reply_with_entry(request, body),
                _ => Reply::new(404, ""),
            }
        })
    }

    /// The file for cosign's `--signing-config` that sends it to a server, and nowhere else.
    pub fn signing_config(server: &Server) -> Value {
        let service = json!([{"url": format!("http://{}", server.host()), "majorApiVersion": 1, "validFor": {"start": super::START_TEXT}, "operator": "example"}]);
        json!({
            "mediaType": "application/vnd.dev.sigstore.signingconfig.v0.2+json",
            "caUrls": service, "oidcUrls": service, "rekorTlogUrls": service,
            "rekorTlogConfig": {"selector": "ANY"}, "tsaConfig": {"selector": "ANY"},
        })
    }

    fn reply_with_chain(&self, request: &Request, body: &Value, signer: &Workflow) -> Reply {
        let key =
            body.get("publicKeyRequest").unwrap_or(body)["publicKey"]["content"].as_str().unwrap();
        let key = if key.starts_with('-') {
            key.to_owned()
        } else {
            String::from_utf8(from_base64(key)).unwrap()
        };
        let key_info =
            from_base64(&String::from_iter(key.lines().filter(|line| !line.starts_with('-'))));
        let leaf = self.issue(&key_info, signer, now() - 1);
        let chain = [&leaf, &self.authority_certificate, &self.root_certificate]
            .map(|certificate| pem(certificate));
        if request.path.contains("/v1/") {
            return Reply::new(201, chain.concat());
        }
        Reply::new(
            200,
            json!({"signedCertificateEmbeddedSct": {"chain": {"certificates": chain}}}).to_string(),
        )
        .with("Content-Type", "application/json")
    }

    fn reply_with_entry(&self, request: &Request, mut record: Value) -> Reply {
        if let Some(proposed) = record.pointer("/spec/proposedContent") {
            record = envelope_record(
                proposed["envelope"].as_str().unwrap(),
                proposed["verifiers"][0].as_str().unwrap(),
            );
        }
        let (id, entry) = self.log(&record, now()).for_api();
        Reply::new(201, json!({&id: entry}).to_string())
            .with("Content-Type", "application/json")
            .with("Location", format!("{}/{id}", request.path))
            .with("ETag", id)
    }
}

fn now() -> i64 {
    chrono::Utc::now().timestamp()
}
