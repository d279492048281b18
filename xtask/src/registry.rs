//! The real `docker-registry`, on a free port of 127.0.0.1 with a temporary store.

use std::{
    fs,
    net::{TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

use anyhow::{Result, bail};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::shell::{command, output};

pub const PROGRAMS: [(&str, &str); 2] =
    [("docker-registry", "apt-get install docker-registry"), ("skopeo", "apt-get install skopeo")];
pub const LOGIN: &str = "ada:correct-horse";

pub struct Registry {
    pub host: String,
    folder: TempDir,
    process: Child,
}

impl Registry {
    /// With no TLS and no login.
    pub fn open() -> Result<Self> {
        Self::start(tempfile::tempdir()?, json!({"http": {}}))
    }

    /// With TLS under a certificate of its own, and a password.
    pub fn guarded() -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let path = |name| folder.path().join(name);
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()])?;
        fs::write(path("ca.pem"), identity.cert.pem())?;
        fs::write(path("key.pem"), identity.signing_key.serialize_pem())?;
        fs::write(path("users"), output(command("htpasswd", "-Bbn").args(LOGIN.split(':')))?)?;
        let config = json!({
            "http": {"tls": {"certificate": path("ca.pem"), "key": path("key.pem")}},
            "auth": {"htpasswd": {"realm": "interop", "path": path("users")}},
        });
        Self::start(folder, config)
    }

    fn start(folder: TempDir, mut config: Value) -> Result<Self> {
        let host = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
        (config["version"], config["http"]["addr"]) = (json!("0.1"), json!(host));
        config["storage"] = json!({"filesystem": {"rootdirectory": folder.path().join("storage")}});
        config["log"] = json!({"level": "error", "accesslog": {"disabled": true}});
        fs::write(folder.path().join("config.json"), config.to_string())?;
        let registry = Self { host, process: serve(folder.path())?, folder };
        registry.wait().map(|()| registry)
    }

    fn wait(&self) -> Result<()> {
        for _ in 0..200 {
            if TcpStream::connect(&self.host).is_ok() {
                return Ok(());
            }
            thread::sleep(Duration::from_millis(50));
        }
        bail!(
            "docker-registry did not start:\n{}",
            fs::read_to_string(self.folder.path().join("log"))?
        )
    }

    pub fn ca_file(&self) -> PathBuf {
        self.folder.path().join("ca.pem")
    }

    /// Pushes the only image of a layout with skopeo, as `REPOSITORY:TAG`.
    pub fn push(&self, layout: &Path, name: &str) -> Result<()> {
        let mut copy = command(
            "skopeo",
            &format!(
                "--insecure-policy copy --quiet --all --preserve-digests --dest-tls-verify=false --dest-creds {LOGIN}"
            ),
        );
        output(
            copy.arg(format!("oci:{}", layout.display()))
                .arg(format!("docker://{}/{name}", self.host)),
        )
        .map(drop)
    }

    /// The folder in which the registry keeps everything.
    pub fn storage(&self) -> PathBuf {
        self.folder.path().join("storage")
    }

    /// Stops the registry and starts it on the same port, which empties its cache of blobs.
    pub fn restart(&mut self) -> Result<()> {
        _ = (self.process.kill(), self.process.wait());
        self.process = serve(self.folder.path())?;
        self.wait()
    }

    /// Where the registry keeps some content.
    pub fn stored(&self, digest: &str) -> PathBuf {
        let hex = digest.trim_start_matches("sha256:");
        self.storage().join(format!("docker/registry/v2/blobs/sha256/{}/{hex}/data", &hex[..2]))
    }
}

fn serve(folder: &Path) -> Result<Child> {
    Ok(Command::new("docker-registry")
        .arg("serve")
        .arg(folder.join("config.json"))
        .stdout(Stdio::null())
        .stderr(fs::File::create(folder.join("log"))?)
        .spawn()?)
}

impl Drop for Registry {
    fn drop(&mut self) {
        _ = (self.process.kill(), self.process.wait());
    }
}
