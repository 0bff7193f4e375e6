//! What each command does.

use std::io::{BufRead, IsTerminal, Write};
use std::path::Path;
use std::sync::Arc;

use datafusion::catalog::{MemorySchemaProvider, SchemaProvider};
use datafusion::common::TableReference;

use super::arguments::{Build, Command, Sql};
use super::output::Printer;
use super::progress::Display;
use super::statements::Statements;
use super::{demo, shell};
use crate::api::{Index, IndexBuilder, RefreshOptions};
use crate::error::{Error, Result, invalid};
use crate::input::input_table;
use crate::model::Table;
use crate::session::{Session, stores};

pub fn say(text: impl std::fmt::Display) -> Result<()> {
    write!(std::io::stdout(), "{text}").map_err(Error::io("standard output"))
}

/// Opens an index without looking at its sources, and shows its progress.
fn open(location: &str, display: &Display) -> Result<Index> {
    Ok(Index::open_at(location, Some(stores()))?.on_progress(display.observer()))
}

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Demo { output } => demo::run(output).await,
        Command::Generate(recipe) => say(format!("{}\n", recipe.write()?)),
        Command::Build(arguments) => build(arguments).await,
        Command::Sql(arguments) => sql(arguments).await,
        #[cfg(feature = "ballista")]
        Command::Cluster(server) => super::cluster::run(server).await,
        Command::Info { index, json } => {
            let info = Index::open_with(&index, stores())?.snapshot().info()?;
            if json {
                say(serde_json::to_string(&info).map_err(Error::io("the report"))? + "\n")
            } else {
                say(info)
            }
        }
        Command::Verify { index } => {
            Display::during(|display| open(&index, display)?.verify())?;
            say(format!("{index} is sound\n"))
        }
        Command::Compact { index } => {
            let segments = |index: &Index| index.snapshot().manifest.segments.len();
            let (before, after) = Display::during(|display| {
                let index = open(&index, display)?;
                let before = segments(&index);
                index.compact().map(|()| (before, segments(&index)))
            })?;
            say(format!("segments: {before} before, {after} now\n"))
        }
        Command::Refresh { index, prune, rebuild, force, inputs, memory_limit } => {
            let options = RefreshOptions::default().prune(prune).rebuild(rebuild).force(force);
            let options = memory_limit.map_or(options, |bytes| options.memory_limit(bytes));
            let (index, changes) = Display::during(|display| {
                let index = open(&index, display)?;
                let changes = match inputs {
                    Some(inputs) => index.refresh_from(inputs, options),
                    None => index.refresh(options),
                };
                changes.map(|changes| (index, changes))
            })?;
            let moved = match changes.moved.len() {
                0 => String::new(),
                count => format!(", {count} moved"),
            };
            say(format!(
                "source files: {} new, {} changed, {} gone{moved}\n",
                changes.added.len(),
                changes.changed.len(),
                changes.removed.len()
            ))?;
            say(index.snapshot().info()?)
        }
    }
}

async fn build(arguments: Build) -> Result<()> {
    let display = Display::new();
    let builder = IndexBuilder::new(&arguments.output)
        .force(arguments.force)
        .object_stores(stores())
        .on_progress(display.observer());
    let builder = arguments
        .options
        .0
        .iter()
        .fold(builder, |builder, (name, value)| builder.option(name, value));
    let index = match &arguments.query {
        None => builder.build(&arguments.inputs)?,
        Some(query) => {
            let session = Session::new(None)?;
            // One thread keeps the rows' order, on which trip numbers and ties depend.
            session.context().sql("SET datafusion.execution.target_partitions = 1").await?;
            if !arguments.inputs.is_empty() {
                session.context().register_table(
                    "input",
                    input_table(&arguments.inputs, builder.options(), &Some(stores()))?,
                )?;
            }
            builder.build_from_dataframe(session.query(query).await?).await?
        }
    };
    drop(display);
    say(index.snapshot().info()?)
}

/// Registers one index's tables as they are, and several under their folders' names.
fn register(session: &Session, locations: &[String]) -> Result<()> {
    let context = session.context();
    for location in locations {
        let index = Index::open_with(location, stores())?;
        if locations.len() == 1 {
            return index.register(context);
        }
        let name = Path::new(&index.location())
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let schema = MemorySchemaProvider::new();
        for table in [Table::Trips, Table::Visits] {
            schema.register_table(table.name().to_owned(), index.table(table))?;
        }
        if context.table_exist(TableReference::partial(name.as_str(), "trips")).unwrap_or(false) {
            return Err(invalid!(
                "two indexes would both be called {name}; rename one, or attach it with CREATE EXTERNAL TABLE"
            ));
        }
        context
            .catalog("datafusion")
            .map(|catalog| catalog.register_schema(&name, Arc::new(schema)))
            .transpose()?;
    }
    Ok(())
}

/// Runs each statement as soon as it has been read whole.
async fn run_script(
    session: &Session,
    printer: &Printer,
    name: &str,
    mut script: impl BufRead,
) -> Result<()> {
    let mut statements = Statements::default();
    loop {
        let more = statements.read_line(&mut script).map_err(Error::io(name))?;
        while let Some(statement) =
            statements.next_whole().or_else(|| (!more).then(|| statements.rest()).flatten())
        {
            printer.print(session.runner().execute(&statement, None).await?).await?;
        }
        if !more {
            return Ok(());
        }
    }
}

async fn sql(arguments: Sql) -> Result<()> {
    let session = Session::new(arguments.memory_limit)?;
    let printer = Printer { format: arguments.format, raw: arguments.raw };
    register(&session, &arguments.indexes)?;
    #[cfg(feature = "ballista")]
    let session = match &arguments.cluster {
        Some(url) => session.on_cluster(url).await?,
        None => session,
    };
    for file in &arguments.files {
        let script = std::fs::File::open(file).map_err(Error::io(file.display()))?;
        run_script(&session, &printer, &file.to_string_lossy(), std::io::BufReader::new(script))
            .await?;
    }
    for command in &arguments.commands {
        run_script(&session, &printer, "the command", command.as_bytes()).await?;
    }
    match (arguments.files.len() + arguments.commands.len(), std::io::stdin().is_terminal()) {
        (0, true) => shell::run(&session, printer),
        (0, false) => {
            run_script(&session, &printer, "standard input", std::io::stdin().lock()).await
        }
        _ => Ok(()),
    }
}
