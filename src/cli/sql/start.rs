//! Sets up the session, and runs what the command line asks for.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::Path;

use super::interpreter::{Flow, Interpreter};
use super::shell;
use crate::api::Index;
use crate::cli::arguments::SqlArguments;
use crate::error::{Result, invalid};
use crate::session::{FileFormat, OutputFile, Session, object_stores};

/// What `-o` takes for standard output.
const NO_FILE: &str = "-";

pub async fn run(arguments: SqlArguments) -> Result<()> {
    let file = arguments.output.as_deref().filter(|file| *file != Path::new(NO_FILE));
    let output = file.map(|file| output_file(file, &arguments)).transpose()?;
    let session = start_session(&arguments).await?;
    tokio::task::block_in_place(|| {
        let mut interpreter = Interpreter::new(&session, arguments.formulas());
        if let Some(file) = &arguments.init
            && interpreter.run_init_file(file)?.is_break()
        {
            return Ok(());
        }
        // What the command line says outranks the file.
        interpreter.choose_output(arguments.format, output)?;
        let _ = run_input(&mut interpreter, &arguments)?;
        interpreter.finish()
    })
}

fn output_file(file: &Path, arguments: &SqlArguments) -> Result<OutputFile> {
    let file_format = FileFormat::of(file, arguments.format)?;
    if arguments.format.is_some_and(|format| !file_format.is_of(format)) {
        return Err(invalid!(
            "the name {} says another format than --format does; change one, or leave --format out",
            file.display()
        ));
    }
    OutputFile::new(file)
}

async fn start_session(arguments: &SqlArguments) -> Result<Session> {
    let mut session = Session::new(arguments.memory_limit)?;
    for location in &arguments.indexes {
        let index = Index::open_with(location, object_stores())?;
        if arguments.indexes.len() == 1 {
            session.attach(index)?;
        } else {
            session.attach_as_schema(index)?;
        }
    }
    #[cfg(feature = "ballista")]
    if let Some(url) = &arguments.cluster {
        return session.on_cluster(url).await;
    }
    Ok(session)
}

fn run_input(interpreter: &mut Interpreter<'_>, arguments: &SqlArguments) -> Result<Flow> {
    if arguments.files.is_empty() && arguments.commands.is_empty() {
        let input = std::io::stdin();
        if input.is_terminal() {
            return shell::run(interpreter).map(ControlFlow::Continue);
        }
        return interpreter.run_script("standard input", input.lock());
    }
    for file in &arguments.files {
        if interpreter.run_file(file)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    for command in &arguments.commands {
        if interpreter.run_script("the command", command.as_bytes())?.is_break() {
            return Ok(ControlFlow::Break(()));
        }
    }
    Ok(ControlFlow::Continue(()))
}
