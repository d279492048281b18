//! A bar on standard error for work that takes longer than a moment.

use std::{
    io::{self, IsTerminal},
    sync::mpsc::{self, RecvTimeoutError::Timeout},
    thread,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Options, Progress};

const MOMENT: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);

/// Does `work` with options that count its progress, and shows that if standard error is a terminal.
pub(super) fn watch<T>(options: Options, is_wanted: bool, work: impl FnOnce(&Options) -> T) -> T {
    if !is_wanted || !io::stderr().is_terminal() {
        return work(&options);
    }
    let progress = Progress::default();
    let options = options.progress(progress.clone());
    let (running, finished) = mpsc::channel::<()>();
    thread::scope(|scope| {
        _ = thread::Builder::new().spawn_scoped(scope, move || {
            if finished.recv_timeout(MOMENT) != Err(Timeout) {
                return;
            }
            let template = ProgressStyle::with_template(
                "[{wide_bar}] {bytes} of {total_bytes}, {bytes_per_sec}",
            );
            let bar = ProgressBar::new(0).with_style(
                template.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "),
            );
            bar.set_position(progress.done());
            bar.reset_eta();
            while finished.recv_timeout(TICK) == Err(Timeout) {
                bar.update(|state| {
                    state.set_len(progress.total());
                    state.set_pos(progress.done());
                });
            }
            bar.finish_and_clear();
        });
        let result = work(&options);
        drop(running);
        result
    })
}
