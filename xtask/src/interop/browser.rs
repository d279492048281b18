//! Opens the HTML report in Chromium.

use anyhow::{Context, Result, ensure};
use digestry_testkit::{
    Files, bundle,
    case::{self, SCRIPT},
};

use super::desk::Desk;
use crate::{shell::Binary, steps::Steps};

const HOSTILE: &str =
    "</summary><img id=forged src=x onerror=alert(1)><script>document.title='forged'</script>";

/// Drives the report from a page around it, since the report's own policy allows no further script.
const DRIVER: &str = r#"<iframe src="report.html" onload="drive(this.contentDocument)"></iframe><script>
function drive(page) {
  const shown = () => [...page.querySelectorAll('.target')].filter(target => target.offsetParent).length;
  const seen = [page.querySelectorAll('img, a, [src], [href]').length, page.title.slice(0, 4), shown()];
  page.getElementById('show-fail').click();
  seen.push(shown());
  const box = page.querySelector('#search input');
  box.value = 'DAMAGED.tgz';
  box.dispatchEvent(new Event('input'));
  const script = page.createElement('script');
  script.textContent = 'document.title = "ran"';
  page.body.append(script);
  document.body.textContent = `seen: ${seen} ${shown()} ${page.title == 'ran'}.`;
}</script>"#;

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let files = Files::one("bundle.json", bundle::changed(|bundle| bundle[HOSTILE] = 1.into()))
        .with("damaged.tgz", case::sound().flip(SCRIPT).tgz())
        .with("sound.tgz", case::sound().tgz());
    let desk = Desk::new(
        binary,
        &files
            .below("d")
            .with("driver.html", DRIVER)
            .with("no-script.html", DRIVER.replace("<iframe", "<iframe sandbox=allow-same-origin")),
    )?;
    desk.check("d --output html=report.html")?;
    for (name, page, expected) in [
        (
            "text stays text, the filters work, and the policy stops other scripts",
            "driver.html",
            "0,FAIL,3,2 1 false",
        ),
        (
            "without scripts, the filter by verdict still works",
            "no-script.html",
            "0,FAIL,3,2 2 false",
        ),
    ] {
        steps.check(&format!("chromium: {name}"), open(&desk, page, expected));
    }
    Ok(())
}

fn open(desk: &Desk<'_>, page: &str, expected: &str) -> Result<()> {
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND' --allow-file-access-from-files";
    let dom = desk.shell(&format!("chromium {flags} $([ $(id -u) != 0 ] || echo --no-sandbox) --user-data-dir=$HOME/profile --dump-dom file://$HOME/{page}"))?;
    let seen = dom
        .split_once("<body>seen: ")
        .and_then(|(_, rest)| rest.split('.').next())
        .with_context(|| dom.clone())?;
    ensure!(seen == expected, "Chromium saw {seen}");
    Ok(())
}
