//! Runs the binary for Windows under Wine, on what is particular to Windows.

mod wine;

use std::{fs, path::Path, process::Command};

use anyhow::{Result, ensure};
use digestry_testkit::{Files, base64, bundle, case, image, sha256_hex};
use serde_json::{Value, json};
use tempfile::TempDir;

use self::wine::Wine;
use crate::{
    platform::Platform,
    registry::{self, LOGIN, Registry},
    shell::{Binary, expect_verdict, items, output, report, require},
    steps::Steps,
};

pub fn run(exe: Option<&Path>) -> Result<()> {
    require(&registry::PROGRAMS)?;
    let exe = Binary::given_or(exe, || Platform::Windows.build("trial"))?;
    let (wine, mut steps) = (Wine::set_up(&exe.0)?, Steps::default());
    steps.check("a report has / between the parts of every path", separators(&wine));
    steps.check("wildcards are expanded in targets, and not in flags", wildcards(&wine));
    steps.check("the names of a list stay inside its folder, in their own case", names(&wine));
    steps.check("a member may have a name that no file on Windows has", members(&wine));
    steps.check("the deepest document that is allowed fits the stack", deep_document(&wine));
    steps.check("an earlier report is replaced, and pin writes a list", writing(&wine));
    steps.check("logins, certs.d and the journal work with a registry", registry(&wine));
    println!("{} runs the binary", wine.binary.0.display());
    steps.finish("windows")
}

struct Folder<'a> {
    wine: &'a Wine,
    top: TempDir,
    /// What `%USERPROFILE%` names.
    profile: TempDir,
}

impl<'a> Folder<'a> {
    fn new(wine: &'a Wine, files: &Files) -> Result<Self> {
        let top = tempfile::tempdir()?;
        files.write(top.path());
        Ok(Self { wine, top, profile: tempfile::tempdir()? })
    }

    fn command(&self, words: &str) -> Command {
        let mut command = self.wine.binary.command(words);
        command.current_dir(&self.top).env("HOME", self.profile.path());
        command
    }

    fn check(&self, words: &str, verdict: &str) -> Result<Value> {
        let report = report(&mut self.command(&format!("check {words}")))?;
        expect_verdict(&report, verdict)?;
        Ok(report)
    }

    fn run(&self, words: &str) -> Result<String> {
        output(&mut self.command(words))
    }
}

fn targets(report: &Value) -> Vec<&str> {
    items(&report["targets"]).filter_map(|target| target["target"].as_str()).collect()
}

fn separators(wine: &Wine) -> Result<()> {
    let packed = Files::one("in/case.tgz", case::sound().tgz()).zip();
    let files =
        case::sound().below("a/b/case").with("a/b/c/packed.zip", packed).with("a/b/c/loose", "");
    let folder = Folder::new(wine, &files.and(image::simple().0.below("a/images")))?;
    let report = folder.check(r"a\b --with a\images", "pass")?;
    ensure!(targets(&report).contains(&"a/b/c/packed.zip/in/case.tgz"), "{:?}", targets(&report));
    ensure!(!report.to_string().contains(r"\\"), "{report:#}");
    Ok(())
}

fn wildcards(wine: &Wine) -> Result<()> {
    let archive = case::sound().tgz();
    let files = Files::one("d/[1].tgz", &archive).with("d/2.TGZ", &archive).with("d/x.log", "");
    let folder = Folder::new(wine, &files.with("top.log", ""))?;
    let report = folder.check(r"d\*.tgz", "pass")?;
    ensure!(targets(&report) == ["d/2.TGZ", "d/[1].tgz"], "{:?}", targets(&report));
    folder.check("d --require coverage --exclude *.log", "pass")?;
    ensure!(
        targets(&folder.check("*.*", "inconclusive")?).contains(&"d/2.TGZ"),
        "*.* leaves out a folder"
    );
    folder.check("*.zip", "inconclusive").map(drop)
}

/// Each name would lead Windows to content with the listed digest.
fn names(wine: &Wine) -> Result<()> {
    fs::write(wine.on_drive_c("x"), "")?;
    for name in [r"C:\x", "C:/x", "C:x", "NUL", "nul.txt", "a:x", "x::$DATA", "X", "x.", r"..\d\x"]
    {
        // A path from another machine is looked for under its last part, so there that file has other content.
        let content = if name.contains(['/', '\\']) { "other" } else { "" };
        let list = format!("{}  {name}\n", sha256_hex(""));
        let folder = Folder::new(wine, &Files::one("d/SHA256SUMS", list).with("d/x", content))?;
        folder.check("d", "fail").map_err(|error| error.context(name))?;
    }
    Ok(())
}

fn members(wine: &Wine) -> Result<()> {
    let files =
        Files::one("a:stream", "1").with("NUL", "2").with("App", "3").with("app", "4").with_sums();
    let folder = Folder::new(
        wine,
        &Files::one("sound.tar", files.tar()).with("bad.tar", files.flip("app").tar()),
    )?;
    folder.check("sound.tar --require coverage", "pass")?;
    folder.check("bad.tar", "fail").map(drop)
}

fn deep_document(wine: &Wine) -> Result<()> {
    let deep = (0..990).fold("1".to_owned(), |inner, _| format!("{{\"a\":{inner}}}"));
    let text = bundle::sound()
        .to_string()
        .replace("{\"definitions\"", &format!("{{\"custom\":{deep},\"definitions\""));
    Folder::new(wine, &Files::one("bundle.json", text))?
        .check("bundle.json --limit nesting=1000", "pass")
        .map(drop)
}

fn writing(wine: &Wine) -> Result<()> {
    let files = Files::one("a/b", "b");
    let folder = Folder::new(wine, &files.clone().below("d"))?;
    folder.run("pin --kind sums --write d")?;
    let list = fs::read_to_string(folder.top.path().join("d/SHA256SUMS"))?;
    ensure!(list == files.sums(), "{list}");
    for _ in 0..2 {
        folder.check(r"d --require coverage --output html=d\report.html", "pass")?;
    }
    Ok(())
}

fn registry(wine: &Wine) -> Result<()> {
    let registry = Registry::guarded()?;
    let folder = Folder::new(wine, &image::simple().0.below("layout"))?;
    registry.push(&folder.top.path().join("layout"), "app:1")?;
    let image = format!("docker://{}/app:1", registry.host);
    let login = json!({"auths": {&registry.host: {"auth": base64(LOGIN)}}}).to_string();
    let certificate = Files::one(
        &format!("certs.d/{}/ca.crt", registry.host.replace(':', "")),
        fs::read(registry.ca_file())?,
    );

    let profile = folder.profile.path();
    let of_docker = (wine.on_drive_c("ProgramData/docker"), profile.join(".docker"), "config.json");
    let of_podman =
        (profile.join(".config/containers"), profile.join(".config/containers"), "auth.json");
    for (certificates, logins, name) in [of_docker, of_podman] {
        folder.check(&image, "inconclusive")?;
        certificate.write(&certificates);
        Files::one(name, &login).write(&logins);
        let reports = [(); 2].map(|()| folder.check(&format!("{image} --journal journal"), "pass"));
        fs::remove_dir_all(certificates.join("certs.d"))?;
        fs::remove_file(logins.join(name))?;
        let [first, second] = reports;
        first?;
        ensure!(second?["totals"]["journal"] != 0, "the second run took nothing from the journal");
    }
    Ok(())
}
