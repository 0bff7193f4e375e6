//! Runs one statement and writes its result, in place or where Ctrl-C can leave it behind.

use std::io::{self, Write};

use futures::TryStreamExt;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use super::progress_bar::ProgressBar;
use crate::cli::console::STANDARD_OUTPUT;
use crate::error::{Error, Result, invalid};
use crate::query::PLANNING_STACK_BYTES;
use crate::session::{
    Format, INTERRUPT_GRACE, Interrupter, PartWriter, ResultPart, Runner, Started, Style,
    write_result,
};

/// A terminal is given this much at a time, so that Ctrl-C need not wait for a slow one.
const TERMINAL_WRITE_BYTES: usize = 1 << 10;

/// Where a statement's result goes.
pub enum Destination {
    StandardOutput,
    File(PartWriter),
    Nowhere,
}

pub struct Statement {
    pub sql: String,
    pub runner: Runner,
    pub style: Style,
    pub destination: Destination,
    pub progress: ProgressBar,
}

pub struct Outcome {
    /// `None` for a statement such as `SET`, which has no result.
    pub rows: Option<usize>,
    /// What is to be added to the output file.
    pub part: Option<ResultPart>,
}

impl Statement {
    /// Runs it on this thread. Ctrl-C ends the program.
    pub fn run_in_place(self, workers: &Handle) -> Result<Outcome> {
        workers.block_on(self.run(usize::MAX))
    }

    /// Standard output is given `most_bytes` at a time.
    async fn run(self, most_bytes: usize) -> Result<Outcome> {
        let Self { sql, runner, mut style, destination, progress } = self;
        let interrupter = runner.interrupter();
        let Started { mut batches, is_query } = runner.start(&sql, None).await?;
        let has_columns = !batches.schema().fields().is_empty();
        let suits_any_result = !style.format.needs_certain_columns();
        let (rows, part) = match destination {
            Destination::File(writer) if is_query => {
                let (rows, part) = writer.write(batches, style).await?;
                (rows, Some(part))
            }
            Destination::StandardOutput
                if is_query || suits_any_result || style.screen.is_some() =>
            {
                if !is_query && !suits_any_result {
                    style.format = Format::Table;
                }
                let mut sink = StandardOutput { interrupter, progress, most_bytes };
                (write_result(batches, &style, &mut sink, STANDARD_OUTPUT).await?, None)
            }
            // The count of an `INSERT` would spoil a file or a map.
            _ => {
                let mut rows = 0;
                while let Some(batch) = batches.try_next().await? {
                    rows += batch.num_rows();
                }
                (rows, None)
            }
        };
        Ok(Outcome { rows: has_columns.then_some(rows), part })
    }
}

/// It takes the progress bar away before it writes, and writes no more after an interruption.
struct StandardOutput {
    interrupter: Interrupter,
    progress: ProgressBar,
    most_bytes: usize,
}

impl Write for StandardOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.interrupter.check().map_err(io::Error::other)?;
        self.progress.clear();
        let mut piece = &bytes[..bytes.len().min(self.most_bytes)];
        if piece.len() < bytes.len()
            && let Some(last_line_end) = memchr::memrchr(b'\n', piece)
        {
            piece = &piece[..=last_line_end];
        }
        // Nothing may stay in the buffer, to come out with the statement after an interrupted one.
        let mut output = io::stdout().lock();
        output.write_all(piece)?;
        output.flush()?;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs statements so that Ctrl-C stops the statement, and not the program.
pub struct Supervisor {
    /// Ctrl-C is heard on a runtime of its own, since a query can keep every worker busy.
    signals: Runtime,
}

impl Supervisor {
    pub fn new() -> Result<Self> {
        let signals = Builder::new_current_thread().enable_all().build();
        Ok(Self { signals: signals.map_err(Error::io("starting threads"))? })
    }

    /// The statement has a thread of its own, so that it can be left behind if Ctrl-C does not
    /// stop it.
    pub fn run(&self, statement: Statement, workers: &Handle) -> Result<Outcome> {
        let interrupter = statement.runner.interrupter();
        let workers = workers.clone();
        let (sender, receiver) = oneshot::channel();
        let work = move || {
            let interrupter = statement.runner.interrupter();
            let running = interrupter.until_interrupted(statement.run(TERMINAL_WRITE_BYTES));
            // Nobody listens if the statement was left behind.
            let _ = sender.send(workers.block_on(running));
        };
        let thread = std::thread::Builder::new().stack_size(PLANNING_STACK_BYTES);
        thread.spawn(work).map_err(Error::io("starting threads"))?;
        self.signals.block_on(wait_for_outcome(receiver, &interrupter))
    }
}

/// Waits for a statement to end. Ctrl-C interrupts it, and it is then given only a moment more.
async fn wait_for_outcome(
    receiver: oneshot::Receiver<Result<Outcome>>,
    interrupter: &Interrupter,
) -> Result<Outcome> {
    let mut outcome = std::pin::pin!(async {
        receiver.await.map_err(|_| invalid!("the statement ended without a result"))?
    });
    tokio::select! {
        biased;
        _ = tokio::signal::ctrl_c() => interrupter.interrupt(),
        outcome = &mut outcome => return outcome,
    }
    tokio::time::timeout(INTERRUPT_GRACE, outcome).await.map_err(|_| Error::Cancelled)?
}
