//! Opens the HTML report in Chromium.

use anyhow::{Result, bail};
use digestry_testkit::{
    Files, bundle,
    case::{self, SCRIPT},
    signer::PUBLISHER,
};
use serde_json::json;

use super::{chromium::Chromium, desk::Desk};
use crate::{shell::Binary, steps::Steps};

const HOSTILE: &str =
    "<summary><img id=forged src=x onerror=alert(1)><script>document.title='forged'";
const SHOWN_TARGETS: &str =
    "[...document.querySelectorAll('.target')].filter(t => t.checkVisibility()).length";
const SHOWN_ROWS: &str =
    "[...document.querySelectorAll('.tree li')].filter(t => t.checkVisibility()).length";

pub fn check(binary: &Binary, steps: &mut Steps) -> Result<()> {
    let listed = Files::one("bundle.json", bundle::changed(|bundle| bundle[HOSTILE] = 1.into()))
        .with("damaged.tgz", case::sound().flip(SCRIPT).tgz())
        .with("sound.tgz", case::sound().tgz())
        .with(HOSTILE, "")
        .with(&"long".repeat(60), "");
    let archive = case::sound().tgz();
    let many = (0..750).fold(Files::default(), |all, n| all.with(&format!("{n}.tgz"), &archive));
    let signed = |files: Files| {
        files.clone().with_sums().with("SHA256SUMS.sig", PUBLISHER.raw(files.sums()))
    };
    let files = signed(listed)
        .with(&format!("gap{HOSTILE}"), "")
        .below("few")
        .and(signed(many).below("many"));
    let desk = Desk::new(binary, &files.with("key.pem", &PUBLISHER.public_key))?;
    for folder in ["few", "many"] {
        desk.check(&format!("{folder} --key key.pem --output html={folder}.html"))?;
    }

    type Trial = fn(&mut Chromium) -> Result<()>;
    let trials: [(&str, &str, u32, Trial); 6] = [
        ("text stays text, and the policy stops other scripts", "few.html", 1200, only_text),
        ("nothing is wider than a phone, with every fold open", "few.html", 360, fits),
        ("the keyboard folds the tree and works the filters", "few.html", 1200, by_keyboard),
        ("the tree of 750 CASEs starts folded", "many.html", 1200, folded),
        ("the page of 750 CASEs fits a phone", "many.html", 360, fits),
        ("without scripts, the filter by verdict still works", "few.html", 1200, without_scripts),
    ];
    let mut browser = Chromium::start(&desk.path("profile"))?;
    for (name, page, width, trial) in trials {
        let outcome = browser.open(&desk.path(page), width).and_then(|()| trial(&mut browser));
        steps.check(&format!("chromium: {name}"), outcome);
    }
    Ok(())
}

fn only_text(page: &mut Chromium) -> Result<()> {
    page.expect("document.querySelectorAll('img, a, [src], [href]').length", 0)?;
    page.expect("document.querySelector('.tree').textContent.includes('<img id=forged')", true)?;
    page.expect("document.body.innerText.includes('`')", false)?;
    page.ask("document.body.append(Object.assign(document.createElement('script'), {text: 'document.title = 1'}))")?;
    page.expect("document.title", "FAIL: few")
}

fn fits(page: &mut Chromium) -> Result<()> {
    page.ask("document.querySelectorAll('details').forEach(fold => fold.open = true)")?;
    page.expect("document.documentElement.scrollWidth <= innerWidth", true)
}

fn by_keyboard(page: &mut Chromium) -> Result<()> {
    tab_to(page, ".tree summary")?;
    page.expect(&format!("{SHOWN_ROWS} > 5"), true)?;
    page.press("Enter")?;
    page.expect(SHOWN_ROWS, 1)?;
    show_only_failed(page)?;
    tab_to(page, "#search input")?;
    page.call("Input.insertText", json!({"text": "DAMAGED.tgz"}))?;
    page.expect(SHOWN_TARGETS, 1)
}

fn show_only_failed(page: &mut Chromium) -> Result<()> {
    tab_to(page, "#show-all")?;
    page.expect(SHOWN_TARGETS, 5)?;
    page.press("ArrowRight")?;
    page.expect(SHOWN_TARGETS, 2)
}

fn folded(page: &mut Chromium) -> Result<()> {
    page.expect(SHOWN_ROWS, 2)?;
    page.expect("document.querySelectorAll('.tree li').length > 750", true)
}

fn without_scripts(page: &mut Chromium) -> Result<()> {
    page.call("Emulation.setScriptExecutionDisabled", json!({"value": true}))?;
    let address = page.ask("location.pathname")?;
    page.open(address.as_str().unwrap_or_default().as_ref(), 1200)?;
    page.expect("document.getElementById('search').hidden", true)?;
    show_only_failed(page)
}

fn tab_to(page: &mut Chromium, selector: &str) -> Result<()> {
    for _ in 0..50 {
        page.press("Tab")?;
        if page.ask(&format!("document.activeElement.matches('{selector}')"))? == true {
            return Ok(());
        }
    }
    bail!("the Tab key does not reach {selector}")
}
