//! Drives Chromium through its DevTools protocol, over a pipe.

use std::{
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Child, ChildStdout, Stdio},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};

use crate::shell::command;

/// Chromium reads commands from descriptor 3 and answers on 4. It refuses to run as root with its sandbox.
const START: &str = r#"exec timeout 120 chromium --headless --disable-gpu --disable-quic --no-first-run \
    --disable-background-networking --disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND' \
    $([ $(id -u) != 0 ] || echo --no-sandbox) --user-data-dir="$0" --remote-debugging-pipe 3<&0 4>&1 </dev/null >/dev/null 2>&1"#;

pub struct Chromium {
    process: Child,
    answers: BufReader<ChildStdout>,
    calls: u64,
    tab: Option<Value>,
}

impl Chromium {
    pub fn start(profile: &Path) -> Result<Self> {
        let mut process = command("sh", "-c")
            .arg(START)
            .arg(profile)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let answers = BufReader::new(process.stdout.take().context("there is no pipe")?);
        let mut browser = Self { process, answers, calls: 0, tab: None };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))?;
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        browser.tab = Some(browser.call("Target.attachToTarget", attach)?["sessionId"].take());
        Ok(browser)
    }

    pub fn call(&mut self, method: &str, params: Value) -> Result<Value> {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": params});
        if let Some(tab) = &self.tab {
            call["sessionId"] = tab.clone();
        }
        write!(self.process.stdin.as_mut().context("there is no pipe")?, "{call}\0")?;
        loop {
            let mut message = Vec::new();
            self.answers.read_until(0, &mut message)?;
            ensure!(message.pop() == Some(0), "Chromium ended before it answered {method}");
            let mut answer: Value = serde_json::from_slice(&message)?;
            if answer["id"] == self.calls {
                ensure!(answer["error"].is_null(), "{method}: {}", answer["error"]);
                return Ok(answer["result"].take());
            }
        }
    }

    /// Opens a file in a window of this width.
    pub fn open(&mut self, file: &Path, width: u32) -> Result<()> {
        let screen =
            json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", screen)?;
        self.call("Page.navigate", json!({"url": format!("file://{}", file.display())}))?;
        for _ in 0..600 {
            if self.ask("location.protocol == 'file:' && document.readyState == 'complete'")?
                == true
            {
                return Ok(());
            }
            thread::sleep(Duration::from_millis(50));
        }
        bail!("{} did not load", file.display())
    }

    /// The value of an expression in the page. The page's policy on scripts does not apply to it.
    pub fn ask(&mut self, expression: &str) -> Result<Value> {
        let mut answer = self
            .call("Runtime.evaluate", json!({"expression": expression, "returnByValue": true}))?;
        ensure!(
            answer["exceptionDetails"].is_null(),
            "{expression}: {}",
            answer["result"]["description"]
        );
        Ok(answer["result"]["value"].take())
    }

    pub fn expect(&mut self, expression: &str, expected: impl Into<Value>) -> Result<()> {
        let (found, expected) = (self.ask(expression)?, expected.into());
        ensure!(found == expected, "{expression} is {found}, and should be {expected}");
        Ok(())
    }

    /// Presses Tab, Enter or ArrowRight.
    pub fn press(&mut self, key: &str) -> Result<()> {
        let (code, text) = match key {
            "Tab" => (9, ""),
            "Enter" => (13, "\r"),
            _ => (39, ""),
        };
        for kind in ["keyDown", "keyUp"] {
            let event = json!({"type": kind, "key": key, "code": key, "windowsVirtualKeyCode": code, "text": text});
            self.call("Input.dispatchKeyEvent", event)?;
        }
        Ok(())
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // Waiting closes the pipe, and Chromium then ends.
        _ = self.process.wait();
    }
}
