//! The interactive SQL shell.

use std::time::Instant;

use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::output::Printer;
use super::session::Session;
use super::statements::Statements;
use crate::error::{Error, Result};

const HELP: &str = "End a statement with ;. Try SHOW TABLES; or DESCRIBE trips;. Ctrl-C stops a query; \\q or Ctrl-D leaves.";

pub async fn run(session: &mut Session, printer: &Printer) -> Result<()> {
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
            let outcome = tokio::select! {
                biased;
                _ = tokio::signal::ctrl_c() => Err(Error::Cancelled),
                outcome = async { printer.print(session.execute(&statement, None).await?).await } => outcome,
            };
            match outcome {
                Ok(rows) => eprintln!(
                    "{rows} row{} in {:.1?}",
                    if rows == 1 { "" } else { "s" },
                    started.elapsed()
                ),
                Err(error) => super::report(&error),
            }
        }
    }
}
