//! Runs statements and dot commands, and keeps the settings that those commands change.

use std::fs::File;
use std::io::{BufRead, BufReader, IsTerminal};
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;

use super::catalog::{list_columns, list_tables, tables_of};
use super::dot_commands::{DotCommand, format_name, help_text};
use super::progress_bar::ProgressBar;
use super::statement::{Destination, Outcome, Statement, Supervisor};
use crate::api::with_commas;
use crate::cli::console::{print_line, print_text};
use crate::error::{Error, Result, invalid};
use crate::session::{
    Entry, FileFormat, Format, Formulas, OutputFile, Screen, ScriptReader, Session, Style,
    printable_line,
};

/// How many rows of a long result a terminal shows, unless `.maxrows` says otherwise.
const USUAL_MOST_ROWS: usize = 40;
/// The width of a terminal that does not tell its own.
const USUAL_WIDTH: usize = 80;
/// Files may `.read` one another this deep, which ends a file that reads itself.
const MOST_NESTED_FILES: usize = 16;

/// `Break` if the user has asked to leave.
pub type Flow = ControlFlow<()>;

pub struct Interpreter<'a> {
    pub session: &'a Session,
    pub workers: Handle,
    /// `None` until the user has chosen one.
    format: Option<Format>,
    formulas: Formulas,
    output: Option<OutputFile>,
    /// `None` until the user has chosen. It is then on only in the shell.
    has_timer: Option<bool>,
    most_rows: usize,
    /// Set while a person is typing.
    supervisor: Option<Supervisor>,
    /// Set while the file of `--init` runs.
    drops_results: bool,
    open_files: usize,
    progress: ProgressBar,
}

impl<'a> Interpreter<'a> {
    /// Its methods block, and so must be called outside any async task.
    pub fn new(session: &'a Session, formulas: Formulas) -> Self {
        Self {
            session,
            workers: Handle::current(),
            format: None,
            formulas,
            output: None,
            has_timer: None,
            most_rows: USUAL_MOST_ROWS,
            supervisor: None,
            drops_results: false,
            open_files: 0,
            progress: ProgressBar::new(),
        }
    }

    /// What is `None` stays as it is.
    pub fn choose_output(
        &mut self,
        format: Option<Format>,
        file: Option<OutputFile>,
    ) -> Result<()> {
        self.format = format.or(self.format);
        if file.is_some() { self.switch_output(file) } else { Ok(()) }
    }

    /// From now on Ctrl-C stops only a statement, and each result is complete as soon as it is there.
    pub fn become_interactive(&mut self) -> Result<()> {
        self.supervisor = Some(Supervisor::new()?);
        Ok(())
    }

    fn is_interactive(&self) -> bool {
        self.supervisor.is_some()
    }

    /// Puts the output file in place. Without this call, a script leaves it as it was.
    pub fn finish(mut self) -> Result<()> {
        self.switch_output(None)
    }

    fn switch_output(&mut self, next: Option<OutputFile>) -> Result<()> {
        let previous = std::mem::replace(&mut self.output, next);
        match previous.filter(|_| !self.is_interactive()) {
            Some(file) if file.is_empty() => {
                log::warn!(
                    "no statement gave a result, so {} was not written",
                    file.path.display()
                );
                Ok(())
            }
            Some(mut file) => file.publish(),
            None => Ok(()),
        }
    }

    /// Its results are not printed, so that a program which reads the output need not know of it.
    pub fn run_init_file(&mut self, path: &Path) -> Result<Flow> {
        self.drops_results = true;
        let outcome = self.run_file(path);
        self.drops_results = false;
        outcome.map_err(|error| invalid!("in --init {}: {error}", path.display()))
    }

    pub fn run_file(&mut self, path: &Path) -> Result<Flow> {
        if self.open_files == MOST_NESTED_FILES {
            let file = path.display();
            return Err(invalid!(
                "{file} is read within {MOST_NESTED_FILES} other files; does it read itself?"
            ));
        }
        let file = File::open(path).map_err(Error::io(path.display()))?;
        self.open_files += 1;
        let outcome = self.run_script(&path.to_string_lossy(), BufReader::new(file));
        self.open_files -= 1;
        outcome
    }

    /// Runs each entry as soon as it has been read whole, and stops at the first that fails.
    pub fn run_script(&mut self, name: &str, script: impl BufRead) -> Result<Flow> {
        let mut script = ScriptReader::new(script);
        while let Some(entry) = script.next_entry().map_err(Error::io(name))? {
            if self.run_entry(entry)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    pub fn run_entry(&mut self, entry: Entry) -> Result<Flow> {
        self.session.follow_indexes()?;
        match entry {
            Entry::Statement(sql) => self.run_statement(sql).map(ControlFlow::Continue),
            Entry::Command(line) => self.run_command(DotCommand::parse(&line)?),
        }
    }

    fn run_command(&mut self, command: DotCommand) -> Result<Flow> {
        let tables = || self.workers.block_on(tables_of(self.session.context()));
        match command {
            DotCommand::Help => print_text(help_text())?,
            DotCommand::Tables => print_text(list_tables(&tables()))?,
            DotCommand::Schema(table) => print_text(list_columns(&tables(), table.as_deref())?)?,
            DotCommand::Mode(None) => print_line(format_name(self.format.unwrap_or_default()))?,
            DotCommand::Mode(format) => self.format = format,
            DotCommand::Output(path) => {
                self.switch_output(path.as_deref().map(OutputFile::new).transpose()?)?;
            }
            DotCommand::Read(path) => return self.run_file(&path),
            DotCommand::Timer(is_on) => self.has_timer = Some(is_on),
            DotCommand::MaxRows(rows) => self.most_rows = rows,
            DotCommand::Quit => return Ok(ControlFlow::Break(())),
        }
        Ok(ControlFlow::Continue(()))
    }

    fn run_statement(&mut self, sql: String) -> Result<()> {
        let started = Instant::now();
        let statement = Statement {
            sql,
            runner: self.session.runner(),
            style: self.style(),
            destination: self.destination()?,
            progress: self.progress.clone(),
        };
        self.progress.begin(statement.runner.work_meter());
        let outcome = match &self.supervisor {
            Some(supervisor) => supervisor.run(statement, &self.workers),
            None => statement.run_in_place(&self.workers),
        };
        self.progress.clear();

        let Outcome { rows, part } = outcome?;
        let is_interactive = self.is_interactive();
        let mut written_to = None;
        if let (Some(part), Some(file)) = (part, &mut self.output) {
            file.add(part)?;
            if is_interactive {
                file.publish()?;
            }
            written_to = Some(printable_line(&file.path.to_string_lossy()));
        }
        self.report(rows, written_to, started.elapsed());
        Ok(())
    }

    fn style(&self) -> Style {
        let format = self.format.unwrap_or_default();
        let is_watched = self.is_interactive() && std::io::stdout().is_terminal();
        Style {
            format,
            formulas: self.formulas,
            screen: is_watched
                .then(|| Screen { width: terminal_width(), most_rows: self.most_rows }),
            nodes: self.session.nodes(),
        }
    }

    fn destination(&self) -> Result<Destination> {
        Ok(match &self.output {
            _ if self.drops_results => Destination::Nowhere,
            Some(file) => {
                let format = FileFormat::of(&file.path, Some(self.format.unwrap_or_default()))?;
                Destination::File(file.part_writer(format)?)
            }
            None => Destination::StandardOutput,
        })
    }

    /// Says on standard error how a statement went, in the shell or if the timer is on.
    fn report(&self, rows: Option<usize>, written_to: Option<String>, elapsed: Duration) {
        let has_timer = self.has_timer.unwrap_or(self.is_interactive());
        if self.drops_results || !(has_timer || self.is_interactive()) {
            return;
        }
        let mut text = match rows {
            Some(1) => "1 row".to_owned(),
            Some(rows) => format!("{} rows", with_commas(rows as u64)),
            None => "done".to_owned(),
        };
        if let Some(file) = written_to {
            text += &format!(" to {file}");
        }
        if has_timer {
            text += &format!(" in {elapsed:.1?}");
        }
        eprintln!("{text}");
    }
}

fn terminal_width() -> usize {
    let size = terminal_size::terminal_size_of(std::io::stdout());
    size.map_or(USUAL_WIDTH, |(width, _)| width.0.into())
}
