//! What happens beside long work: its progress on standard error, and its end on Ctrl-C or SIGTERM.

use std::{
    io::{self, IsTerminal, Write},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc::{self, RecvTimeoutError::Timeout},
    },
    thread,
    time::{Duration, Instant},
};

use digestry_source::Progress;
use indicatif::{HumanBytes, HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::options::Options;

const TICK: Duration = Duration::from_millis(50);
/// Shorter work shows no bar.
const MOMENT: Duration = Duration::from_millis(400);
/// How often a log without a terminal gets a line.
const LOG_INTERVAL: Duration = Duration::from_secs(30);
/// How long the work has to end by itself after a signal.
const GRACE: Duration = Duration::from_millis(1500);

/// Does `work` with options that count its progress, and shows that if it `is_shown`.
///
/// With `last_words`, a signal makes the work end early. If the work is stuck, as on a pipe, they are called and the process exits.
pub(super) fn watch<T>(
    options: Options,
    is_shown: bool,
    last_words: Option<&(dyn Fn() + Sync)>,
    work: impl FnOnce(&Options) -> T,
) -> T {
    let (progress, is_signalled) = (Progress::default(), Arc::new(AtomicBool::new(false)));
    let options = Options { is_watched: is_shown, ..options.progress(progress.clone()) };
    for signal in last_words.iter().flat_map(|_| [SIGINT, SIGTERM]) {
        // Without the handler, the signal ends the process as it always has.
        _ = signal_hook::flag::register(signal, is_signalled.clone());
    }
    let (running, finished) = mpsc::channel::<()>();
    thread::scope(|scope| {
        _ = thread::Builder::new().spawn_scoped(scope, move || {
            let (mut display, mut signalled) =
                (Display { started: Instant::now(), bar: None, lines: 0 }, None);
            while finished.recv_timeout(TICK) == Err(Timeout) {
                if is_shown {
                    display.update(&progress);
                }
                if is_signalled.load(Relaxed) {
                    progress.interrupt();
                    if signalled.get_or_insert_with(Instant::now).elapsed() > GRACE {
                        last_words.inspect(|last_words| last_words());
                        std::process::exit(2);
                    }
                }
            }
            display.bar.inspect(ProgressBar::finish_and_clear);
        });
        let result = work(&options);
        drop(running);
        result
    })
}

struct Display {
    started: Instant,
    bar: Option<ProgressBar>,
    lines: u32,
}

impl Display {
    fn update(&mut self, progress: &Progress) {
        let (elapsed, done, total) = (self.started.elapsed(), progress.done(), progress.total());
        if elapsed > MOMENT && io::stderr().is_terminal() {
            let style = || {
                ProgressStyle::with_template("[{wide_bar}] {msg}")
                    .unwrap_or_else(|_| ProgressStyle::default_bar())
                    .progress_chars("=> ")
            };
            let bar = self.bar.get_or_insert_with(|| ProgressBar::new(total).with_style(style()));
            bar.set_length(total);
            bar.set_position(done);
            bar.set_message(describe(done, total, elapsed));
        } else if elapsed > LOG_INTERVAL * (self.lines + 1) {
            self.lines += 1;
            _ = writeln!(io::stderr(), "progress: {}", describe(done, total, elapsed));
        }
    }
}

fn describe(done: u64, total: u64, elapsed: Duration) -> String {
    let rate = done as f64 / elapsed.as_secs_f64();
    let left = Duration::try_from_secs_f64((total - done.min(total)) as f64 / rate)
        .map_or("time left unknown".into(), |left| format!("about {} left", HumanDuration(left)));
    format!("{} of {}, {}/s, {left}", HumanBytes(done), HumanBytes(total), HumanBytes(rate as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn progress_has_the_amounts_the_rate_and_the_time_left() {
        assert_eq!(
            describe(300 << 20, 3 << 30, Duration::from_secs(30)),
            "300.00 MiB of 3.00 GiB, 10.00 MiB/s, about 5 minutes left"
        );
        assert_eq!(
            describe(0, 1024, Duration::from_secs(30)),
            "0 B of 1.00 KiB, 0 B/s, time left unknown"
        );
    }
}
