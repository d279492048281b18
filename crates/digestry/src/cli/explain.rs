use anstyle::Style;

use digestry_render::page::Page;
use digestry_report::Code;

use super::terminal::Terminal;

/// One code in full, or a line for each.
pub(super) fn text(code: Option<Code>, terminal: &Terminal) -> String {
    let (mut page, bold) = (Page::new(&terminal.out), Style::new().bold());
    let Some(code) = code else {
        Code::ALL.iter().for_each(|code| {
            page.prose(code.name(), bold, &format!("({}) {}", code.effect(), code.meaning()))
        });
        return page.finish();
    };
    page.prose(code.name(), bold, &format!("({})", code.effect()));
    for (heading, text) in [
        ("Meaning:", code.meaning()),
        ("Why this matters:", code.why()),
        ("What to do:", code.remedy()),
    ] {
        page.gap();
        page.prose(heading, bold, text);
    }
    page.finish()
}
