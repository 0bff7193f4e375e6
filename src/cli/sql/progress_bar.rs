//! A bar on standard error for a statement that takes over a second.

use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use crate::sql::WorkMeter;
use crate::threads::locked;

const DELAY: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

/// With its figures, the bar fits the narrowest usual terminal.
const BAR_WIDTH: usize = 24;
/// Where it is not known how much is left, so many cells go round and round.
const SHUTTLE_WIDTH: usize = 4;

struct Running {
    started: Instant,
    meter: WorkMeter,
    /// The length of the line that is on the terminal.
    drawn: usize,
}

/// Clones share one bar. Where standard error is no terminal, it does nothing.
#[derive(Clone)]
pub struct ProgressBar {
    running: Option<Arc<Mutex<Option<Running>>>>,
}

impl ProgressBar {
    /// The bar is drawn by a thread of its own, since a query can keep every worker busy.
    pub fn new() -> Self {
        let running = std::io::stderr().is_terminal().then(Arc::default).filter(|running| {
            let watched = Arc::downgrade(running);
            std::thread::Builder::new().spawn(move || draw_until_dropped(&watched)).is_ok()
        });
        Self { running }
    }

    pub fn begin(&self, meter: WorkMeter) {
        if let Some(running) = &self.running {
            *locked(running) = Some(Running { started: Instant::now(), meter, drawn: 0 });
        }
    }

    /// Takes the bar away, until the next statement begins.
    pub fn clear(&self) {
        if let Some(running) = &self.running
            && let Some(Running { drawn: drawn @ 1.., .. }) = locked(running).take()
        {
            write_over(&format!("{}\r", " ".repeat(drawn)));
        }
    }
}

fn draw_until_dropped(watched: &Weak<Mutex<Option<Running>>>) {
    loop {
        std::thread::sleep(TICK);
        let Some(shared) = watched.upgrade() else { return };
        if let Some(running) = &mut *locked(&shared)
            && running.started.elapsed() >= DELAY
        {
            let line = line_of(running.meter.fraction(), running.started.elapsed());
            running.drawn = running.drawn.max(line.len());
            write_over(&format!("{line:<width$}", width = running.drawn));
        }
    }
}

/// A terminal that has gone is no reason to stop a statement.
fn write_over(line: &str) {
    let _ = write!(std::io::stderr(), "\r{line}");
}

fn line_of(fraction: Option<f64>, elapsed: Duration) -> String {
    let ticks = (elapsed.as_millis() / TICK.as_millis()) as usize;
    let is_filled = |cell: usize| match fraction {
        Some(fraction) => (cell as f64) < fraction * BAR_WIDTH as f64,
        None => (cell + BAR_WIDTH - ticks % BAR_WIDTH) % BAR_WIDTH < SHUTTLE_WIDTH,
    };
    let cells: String =
        (0..BAR_WIDTH).map(|cell| if is_filled(cell) { '#' } else { '-' }).collect();
    let percent = fraction.map(|fraction| format!(" {}%", (100.0 * fraction) as u32));
    format!("[{cells}]{} {}s", percent.unwrap_or_default(), elapsed.as_secs())
}
