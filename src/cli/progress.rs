//! Shows progress on standard error, and turns Ctrl-C into a clean cancellation.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use crate::model::Progress;

/// Where there is no terminal, a line is written this often.
const LOG_SECONDS: u64 = 10;

pub struct Display {
    bar: ProgressBar,
    interrupted: Arc<AtomicBool>,
}

impl Display {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{msg:<10} {wide_bar} {percent:>3}% {elapsed}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let interrupted = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&interrupted);
        tokio::spawn(async move {
            while tokio::signal::ctrl_c().await.is_ok() {
                // A second Ctrl-C does not wait; the index is safe either way.
                if flag.swap(true, Relaxed) {
                    std::process::exit(130);
                }
            }
        });
        Self { bar: ProgressBar::no_length().with_style(style), interrupted }
    }

    pub fn during<T>(work: impl FnOnce(&Self) -> T) -> T {
        work(&Self::new())
    }

    pub fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let (bar, interrupted, on_terminal) =
            (self.bar.clone(), Arc::clone(&self.interrupted), std::io::stderr().is_terminal());
        let (started, logged) = (Instant::now(), AtomicU64::new(0));
        move |Progress { stage, done, total }| {
            let period = started.elapsed().as_secs() / LOG_SECONDS;
            if on_terminal {
                bar.update(|state| {
                    state.set_len(total.max(1));
                    state.set_pos(done);
                });
                bar.set_message(stage.to_string());
            } else if logged.fetch_max(period, Relaxed) < period {
                eprintln!("{stage}: {}%", 100 * done / total.max(1));
            }
            if interrupted.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
