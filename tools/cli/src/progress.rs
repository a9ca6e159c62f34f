//! Signs of life during long work. They appear on a terminal only, and not for short work.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// Work that ends sooner than this shows nothing.
const FIRST_PAUSE: Duration = Duration::from_millis(400);
const PAUSE: Duration = Duration::from_millis(100);

/// Runs `work`, showing how far `fraction_done` says it is, from 0 to 1.
pub fn show<T>(
    what: &'static str,
    fraction_done: impl Fn() -> Option<f64> + Send,
    work: impl FnOnce() -> T,
) -> T {
    if !io::stderr().is_terminal() {
        return work();
    }
    thread::scope(|scope| {
        // Nothing is sent. The channel closes when the work ends, even by a panic.
        let (working, finished) = mpsc::channel::<()>();
        scope.spawn(move || {
            let outlasts = |pause| finished.recv_timeout(pause) == Err(RecvTimeoutError::Timeout);
            if !outlasts(FIRST_PAUSE) {
                return;
            }
            let bar = ProgressBar::no_length().with_message(what);
            draw(&bar, fraction_done());
            while outlasts(PAUSE) {
                draw(&bar, fraction_done());
            }
            bar.finish_and_clear();
        });
        let result = work();
        drop(working);
        result
    })
}

/// Runs work that cannot say how far it is.
pub fn spin<T>(what: &'static str, work: impl FnOnce() -> T) -> T {
    show(what, || None, work)
}

/// Runs work of the library that reports its own progress.
pub fn follow<T>(what: &'static str, work: impl FnOnce(stsdb::Progress) -> T) -> T {
    let progress = stsdb::Progress::new();
    show(what, || progress.fraction(), || work(progress.clone()))
}

fn draw(bar: &ProgressBar, fraction_done: Option<f64>) {
    let template = match fraction_done {
        Some(_) => "{msg} {bar:40} {percent:>3}% {elapsed}",
        None => "{msg} {spinner} {elapsed}",
    };
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style);
    }
    if let Some(fraction) = fraction_done {
        bar.set_length(1000);
        bar.set_position((fraction * 1000.0) as u64);
    }
    bar.tick();
}
