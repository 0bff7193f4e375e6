//! The interactive shell: reads lines, with history and completion, for the interpreter.

use std::ops::ControlFlow;
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Editor};

use super::completion::Completion;
use super::dot_commands::COMMANDS;
use super::interpreter::{Flow, Interpreter};
use crate::cli::console::print_error;
use crate::error::{Error, Result};
use crate::session::{Entry, StatementSplitter};

const GREETING: &str = "End a statement with ;. Enter .tables to begin, .help for more, or .quit.";
const UNENDED: &str = "A statement is under way. End it with ; or drop it with Ctrl-C.";
/// Words that mean a dot command if they stand alone.
const SYNONYMS: [(&str, &str); 5] =
    [("\\?", ".help"), ("help", ".help"), ("\\q", ".quit"), ("quit", ".quit"), ("exit", ".quit")];

const PROMPT: &str = "ctr> ";
const CONTINUATION_PROMPT: &str = "...> ";

/// In the user's home folder.
const HISTORY_FILE: &str = ".dfctr_history";

/// Blocks until the user leaves.
pub fn run(interpreter: &mut Interpreter<'_>) -> Result<()> {
    interpreter.become_interactive()?;
    let mut shell = Shell::new(interpreter)?;
    eprintln!("{GREETING}");
    while shell.read_line()?.is_continue() && shell.run_typed(interpreter).is_continue() {}
    Ok(())
}

struct Shell {
    editor: Editor<Completion, DefaultHistory>,
    history_file: Option<PathBuf>,
    /// What has been typed and not yet run.
    typed: StatementSplitter,
}

impl Shell {
    fn new(interpreter: &Interpreter<'_>) -> Result<Self> {
        let config = Config::builder().completion_type(CompletionType::List).build();
        let mut editor = Editor::with_config(config).map_err(terminal_error)?;
        let context = interpreter.session.context().clone();
        editor.set_helper(Some(Completion::new(context, interpreter.workers.clone())));
        let history_file = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
        if let Some(file) = &history_file {
            // The shell works without its history.
            let _ = editor.load_history(file);
        }
        Ok(Self { editor, history_file, typed: StatementSplitter::default() })
    }

    /// Prompts for a line, or takes all those that are pasted at once.
    fn read_line(&mut self) -> Result<Flow> {
        let is_first_line = self.typed.is_empty();
        let prompt = if is_first_line { PROMPT } else { CONTINUATION_PROMPT };
        match self.editor.readline(prompt) {
            Ok(line) if is_first_line => self.typed.push_line(command_for(&line).unwrap_or(&line)),
            Ok(line) if is_command(&line) && !self.typed.is_within_quotes() => {
                eprintln!("{UNENDED}")
            }
            Ok(line) => self.typed.push_line(&line),
            Err(ReadlineError::Interrupted) => self.typed.clear(),
            Err(ReadlineError::Eof) => return Ok(ControlFlow::Break(())),
            Err(error) => return Err(terminal_error(error)),
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Runs the entries that have been typed whole.
    fn run_typed(&mut self, interpreter: &mut Interpreter<'_>) -> Flow {
        while let Some(entry) = self.typed.next_complete() {
            let (Entry::Statement(text) | Entry::Command(text)) = &entry;
            self.add_to_history(text);
            match interpreter.run_entry(entry) {
                Ok(flow) => flow?,
                Err(error) => {
                    if matches!(error, Error::Cancelled) {
                        // Ctrl-C also stops the statements that were typed after this one.
                        self.typed.clear();
                    }
                    print_error(&error);
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn add_to_history(&mut self, entry: &str) {
        if self.editor.add_history_entry(entry.trim()).is_ok()
            && let Some(file) = &self.history_file
        {
            // The shell works without its history.
            let _ = self.editor.append_history(file);
        }
    }
}

fn is_command(line: &str) -> bool {
    COMMANDS.iter().any(|(name, ..)| line.split_whitespace().next() == Some(name))
}

fn command_for(line: &str) -> Option<&'static str> {
    let word = line.trim().trim_end_matches(';');
    SYNONYMS.iter().find(|(synonym, _)| *synonym == word).map(|&(_, command)| command)
}

fn terminal_error(error: ReadlineError) -> Error {
    Error::io("the terminal")(std::io::Error::other(error))
}
