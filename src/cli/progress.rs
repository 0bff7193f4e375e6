//! Shows progress on standard error, and turns Ctrl-C into a clean cancellation.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressStyle};

use super::exit_status;
use crate::model::Progress;
use crate::threads::Haste;

const BAR_TEMPLATE: &str = "{msg:<10} {wide_bar} {percent:>3}% {elapsed}";

/// Where there is no terminal, a line is written this often.
const SECONDS_BETWEEN_LINES: u64 = 10;

/// The progress of one command. Its bar is cleared when it is finished or dropped.
pub struct ProgressDisplay {
    bar: ProgressBar,
    /// Whether the user has pressed Ctrl-C.
    interrupted: Arc<AtomicBool>,
}

impl ProgressDisplay {
    /// From now on Ctrl-C cancels the work that reports to [`Self::observer`].
    pub fn start() -> Self {
        let interrupted = Arc::new(AtomicBool::new(false));
        tokio::spawn(listen_for_ctrl_c(Arc::clone(&interrupted)));
        let style = ProgressStyle::with_template(BAR_TEMPLATE)
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: ProgressBar::no_length().with_style(style), interrupted }
    }

    /// The function to give to `on_progress`.
    pub fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let is_terminal = std::io::stderr().is_terminal();
        let bar = self.bar.clone();
        let lines = ProgressLines::new();
        let interrupted = Arc::clone(&self.interrupted);
        move |progress| {
            if is_terminal {
                update_bar(&bar, progress);
            } else {
                lines.print_if_due(progress);
            }
            if interrupted.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    /// Clears the bar, to make way for the command's output.
    pub fn finish(self) {
        drop(self);
    }
}

impl Drop for ProgressDisplay {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

async fn listen_for_ctrl_c(interrupted: Arc<AtomicBool>) {
    if tokio::signal::ctrl_c().await.is_err() {
        return;
    }
    interrupted.store(true, Relaxed);
    let _haste = Haste::begin();
    // A second Ctrl-C does not wait; the index is safe either way.
    if tokio::signal::ctrl_c().await.is_ok() {
        std::process::exit(exit_status::INTERRUPTED.into());
    }
}

fn update_bar(bar: &ProgressBar, progress: Progress) {
    bar.update(|state| {
        state.set_len(progress.total.max(1));
        state.set_pos(progress.done);
    });
    bar.set_message(progress.stage.to_string());
}

/// Progress for a log file: one line in each period of [`SECONDS_BETWEEN_LINES`] but the first.
struct ProgressLines {
    started: Instant,
    last_printed_period: AtomicU64,
}

impl ProgressLines {
    fn new() -> Self {
        Self { started: Instant::now(), last_printed_period: AtomicU64::new(0) }
    }

    fn print_if_due(&self, progress: Progress) {
        let period = self.started.elapsed().as_secs() / SECONDS_BETWEEN_LINES;
        // Of several threads that report in a new period, only the first sees an older one.
        if self.last_printed_period.fetch_max(period, Relaxed) < period {
            let percent = 100 * progress.done / progress.total.max(1);
            eprintln!("{}: {percent}%", progress.stage);
        }
    }
}
