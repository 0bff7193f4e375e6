//! The interactive SQL shell.

use std::time::Instant;

use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;
use tokio::runtime::{Builder, Handle, Runtime};

use super::output::Printer;
use super::statements::Statements;
use crate::error::{Error, Result, invalid};
use crate::session::{GRACE, STACK_BYTES, Session};

const HELP: &str = "End a statement with ;. Try SHOW TABLES; or DESCRIBE trips;. Ctrl-C stops a query; \\q or Ctrl-D leaves.";

/// Runs one statement on a thread of its own, and waits for its number of rows or for Ctrl-C.
fn run_statement(
    session: &Session,
    printer: Printer,
    sql: String,
    listener: &Runtime,
) -> Result<usize> {
    let runner = session.runner();
    let interrupter = runner.interrupter.clone();
    let (sender, mut outcome) = tokio::sync::oneshot::channel();
    let workers = Handle::current();
    let work = move || {
        let interrupter = runner.interrupter.clone();
        let print = async { printer.print(runner.execute(&sql, None).await?).await };
        // Nobody listens if the statement was given up.
        let _ = sender.send(workers.block_on(interrupter.guard(print)));
    };
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
    thread.spawn(work).map_err(Error::io("starting threads"))?;
    let received = listener.block_on(async {
        tokio::select! {
            biased;
            _ = tokio::signal::ctrl_c() => {}
            received = &mut outcome => return received,
        }
        interrupter.interrupt();
        tokio::time::timeout(GRACE, outcome).await.unwrap_or(Ok(Err(Error::Cancelled)))
    });
    received.unwrap_or_else(|_| Err(invalid!("the statement ended without a result")))
}

/// Blocks until the user leaves.
pub fn run(session: &Session, printer: Printer) -> Result<()> {
    tokio::task::block_in_place(|| {
        // Ctrl-C is heard on a runtime of its own, since a query can keep every worker busy.
        let listener = Builder::new_current_thread().enable_all().build();
        converse(session, printer, &listener.map_err(Error::io("starting threads"))?)
    })
}

fn converse(session: &Session, printer: Printer, listener: &Runtime) -> Result<()> {
    let terminal = |error| Error::io("the terminal")(std::io::Error::other(error));
    let (mut editor, mut statements) =
        (DefaultEditor::new().map_err(terminal)?, Statements::default());
    // The shell works without its history.
    let history = std::env::home_dir().map(|home| home.join(".dfctr_history"));
    let _ = history.as_ref().map(|file| editor.load_history(file));
    eprintln!("{HELP}");
    loop {
        match editor.readline(if statements.is_empty() { "ctr> " } else { "...> " }) {
            Ok(line)
                if statements.is_empty()
                    && ["\\q", "quit", "exit"].contains(&line.trim().trim_end_matches(';')) =>
            {
                return Ok(());
            }
            Ok(line) if statements.is_empty() && ["\\?", "help"].contains(&line.trim()) => {
                eprintln!("{HELP}")
            }
            Ok(line) => statements.push_line(&line),
            Err(ReadlineError::Interrupted) => statements = Statements::default(),
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(terminal(error)),
        }
        while let Some(statement) = statements.next_whole() {
            let _ = editor
                .add_history_entry(statement.trim())
                .map(|_| history.as_ref().map(|file| editor.append_history(file)));
            let started = Instant::now();
            match run_statement(session, printer, statement, listener) {
                Ok(rows) => eprintln!(
                    "{rows} row{} in {:.1?}",
                    if rows == 1 { "" } else { "s" },
                    started.elapsed()
                ),
                Err(error) => {
                    if matches!(error, Error::Cancelled) {
                        // Ctrl-C also stops the statements that were typed after this one.
                        statements = Statements::default();
                    }
                    super::report(&error);
                }
            }
        }
    }
}
