//! Runs a Docker credential helper. Nothing that it prints is ever shown.

use std::{
    io::{Read, Write},
    process::{Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use serde_json::Value;

use crate::login::Login;

/// The login, `None` if the helper has none, or why it could not be asked.
pub(crate) type Answer = Result<Option<Login>, String>;

pub(crate) fn ask(helper: &str, server: &str, timeout: Duration) -> Answer {
    let program = format!("docker-credential-{helper}");
    if helper.contains(['/', '\\']) {
        return Err(format!("{program} is not the name of a credential helper"));
    }
    let start = |program: &str| {
        let mut command = Command::new(program);
        command
            .arg("get")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
    };
    // Windows adds only `.exe` by itself, and the helper of gcloud is a batch file.
    let child = match start(&program) {
        Err(error) if cfg!(windows) => start(&format!("{program}.cmd")).map_err(|_| error),
        child => child,
    };
    let mut child = child.map_err(|error| format!("{program} cannot be run: {error}"))?;
    // A helper that does not read its input is judged by its output.
    _ = child.stdin.take().map(|mut input| input.write_all(server.as_bytes()));
    let (sender, receiver) = mpsc::channel();
    let pipe = child.stdout.take();
    let reader = thread::Builder::new().spawn(move || {
        let mut output = Vec::new();
        _ = pipe.map(|pipe| pipe.take(1 << 20).read_to_end(&mut output));
        _ = sender.send(output);
    });
    let output = reader.ok().and_then(|_| receiver.recv_timeout(timeout).ok());
    _ = (child.kill(), child.wait());
    let output = output
        .ok_or_else(|| format!("{program} did not answer within {} s", timeout.as_secs_f32()))?;
    match serde_json::from_slice::<Value>(&output) {
        Ok(answer) => {
            let text = |name| answer.get(name).and_then(Value::as_str).unwrap_or_default();
            Ok(Login::new(text("Username"), text("Secret")))
        }
        Err(_) if String::from_utf8_lossy(&output).contains("not found") => Ok(None),
        Err(_) => Err(format!("{program} failed")),
    }
}
