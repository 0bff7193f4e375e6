//! The interactive SQL shell.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::oneshot;

use super::console::{print_error, print_result};
use crate::error::{Error, Result, invalid};
use crate::query::PLANNING_STACK_BYTES;
use crate::session::{Format, INTERRUPT_GRACE, Interrupter, Session, StatementSplitter};

const HELP: &str = "End a statement with ;. Try SHOW TABLES; or DESCRIBE trips;. Ctrl-C stops a query; \\q or Ctrl-D leaves.";
const HELP_WORDS: [&str; 2] = ["\\?", "help"];
const QUIT_WORDS: [&str; 3] = ["\\q", "quit", "exit"];

const PROMPT: &str = "ctr> ";
const CONTINUATION_PROMPT: &str = "...> ";

/// In the user's home folder.
const HISTORY_FILE: &str = ".dfctr_history";

/// Blocks until the user leaves.
pub fn run(session: &Session, format: Format) -> Result<()> {
    tokio::task::block_in_place(|| Shell::new(session, format)?.run())
}

struct Shell<'a> {
    session: &'a Session,
    format: Format,
    editor: DefaultEditor,
    history_file: Option<PathBuf>,
    /// What has been typed and not yet run.
    typed: StatementSplitter,
    /// Ctrl-C is heard on a runtime of its own, since a query can keep every worker busy.
    signal_runtime: Runtime,
}

impl<'a> Shell<'a> {
    fn new(session: &'a Session, format: Format) -> Result<Self> {
        let signal_runtime = Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(Error::io("starting threads"))?;
        let mut editor = DefaultEditor::new().map_err(terminal_error)?;
        let history_file = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
        if let Some(file) = &history_file {
            // The shell works without its history.
            let _ = editor.load_history(file);
        }
        let typed = StatementSplitter::default();
        Ok(Self { session, format, editor, history_file, typed, signal_runtime })
    }

    fn run(mut self) -> Result<()> {
        eprintln!("{HELP}");
        while self.read_line()?.is_continue() {
            while let Some(statement) = self.typed.next_complete() {
                self.add_to_history(&statement);
                self.run_and_report(statement);
            }
        }
        Ok(())
    }

    /// Prompts for a line. Returns `Break` if the user leaves.
    fn read_line(&mut self) -> Result<ControlFlow<()>> {
        let is_first_line = self.typed.is_empty();
        let prompt = if is_first_line { PROMPT } else { CONTINUATION_PROMPT };
        match self.editor.readline(prompt) {
            Ok(line) if is_first_line && asks_to_quit(&line) => return Ok(ControlFlow::Break(())),
            Ok(line) if is_first_line && asks_for_help(&line) => eprintln!("{HELP}"),
            Ok(line) => self.typed.push_line(&line),
            Err(ReadlineError::Interrupted) => self.typed.clear(),
            Err(ReadlineError::Eof) => return Ok(ControlFlow::Break(())),
            Err(error) => return Err(terminal_error(error)),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn add_to_history(&mut self, statement: &str) {
        if self.editor.add_history_entry(statement.trim()).is_ok()
            && let Some(file) = &self.history_file
        {
            // The shell works without its history.
            let _ = self.editor.append_history(file);
        }
    }

    fn run_and_report(&mut self, statement: String) {
        let started = Instant::now();
        match self.run_statement(statement) {
            Ok(rows) => {
                let noun = if rows == 1 { "row" } else { "rows" };
                eprintln!("{rows} {noun} in {:.1?}", started.elapsed());
            }
            Err(error) => {
                if matches!(error, Error::Cancelled) {
                    // Ctrl-C also stops the statements that were typed after this one.
                    self.typed.clear();
                }
                print_error(&error);
            }
        }
    }

    /// Prints a statement's result, and returns its number of rows. The statement has a thread of
    /// its own, so that it can be left behind if Ctrl-C does not stop it.
    fn run_statement(&self, statement: String) -> Result<usize> {
        let runner = self.session.runner();
        let interrupter = runner.interrupter();
        let format = self.format;
        let workers = Handle::current();
        let (sender, receiver) = oneshot::channel();
        let work = move || {
            let interrupter = runner.interrupter();
            let run_and_print = async {
                let batches = runner.execute(&statement, None).await?;
                print_result(batches, format).await
            };
            let outcome = workers.block_on(interrupter.until_interrupted(run_and_print));
            // Nobody listens if the statement was left behind.
            let _ = sender.send(outcome);
        };
        let thread = std::thread::Builder::new().stack_size(PLANNING_STACK_BYTES);
        thread.spawn(work).map_err(Error::io("starting threads"))?;
        self.signal_runtime.block_on(wait_for_outcome(receiver, &interrupter))
    }
}

/// Waits for a statement to end. Ctrl-C interrupts it, and it is then given only a moment more.
async fn wait_for_outcome(
    receiver: oneshot::Receiver<Result<usize>>,
    interrupter: &Interrupter,
) -> Result<usize> {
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

fn asks_to_quit(line: &str) -> bool {
    QUIT_WORDS.contains(&line.trim().trim_end_matches(';'))
}

fn asks_for_help(line: &str) -> bool {
    HELP_WORDS.contains(&line.trim())
}

fn terminal_error(error: ReadlineError) -> Error {
    Error::io("the terminal")(std::io::Error::other(error))
}
