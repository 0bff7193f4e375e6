//! `dfctr sql`: runs statements from files, from the command line, from a pipe or in the shell.

use std::fs::File;
use std::io::{BufRead, BufReader, IsTerminal};
use std::path::Path;
use std::sync::Arc;

use datafusion::catalog::{MemorySchemaProvider, SchemaProvider};
use datafusion::common::TableReference;
use datafusion::prelude::SessionContext;

use super::arguments::SqlArguments;
use super::console::print_result;
use super::shell;
use crate::api::Index;
use crate::error::{Error, Result, invalid};
use crate::model::Table;
use crate::session::{Format, ScriptReader, Session, object_stores};

/// The catalog in which DataFusion looks for a table whose name gives none.
const DEFAULT_CATALOG: &str = "datafusion";

pub async fn run(arguments: SqlArguments) -> Result<()> {
    let session = start_session(&arguments).await?;
    let format = arguments.result_format();
    if arguments.files.is_empty() && arguments.commands.is_empty() {
        return run_standard_input(&session, format).await;
    }
    for path in &arguments.files {
        let file = File::open(path).map_err(Error::io(path.display()))?;
        run_script(&session, format, &path.to_string_lossy(), BufReader::new(file)).await?;
    }
    for command in &arguments.commands {
        run_script(&session, format, "the command", command.as_bytes()).await?;
    }
    Ok(())
}

async fn start_session(arguments: &SqlArguments) -> Result<Session> {
    let session = Session::new(arguments.memory_limit)?;
    for location in &arguments.indexes {
        let index = Index::open_with(location, object_stores())?;
        if arguments.indexes.len() == 1 {
            index.register(session.context())?;
        } else {
            register_as_schema(&index, session.context())?;
        }
    }
    #[cfg(feature = "ballista")]
    if let Some(url) = &arguments.cluster {
        return session.on_cluster(url).await;
    }
    Ok(session)
}

/// Registers an index under its folder's name: `City.ctr` gives `city.trips` and `city.visits`.
fn register_as_schema(index: &Index, context: &SessionContext) -> Result<()> {
    let location = index.location();
    let stem = Path::new(&location).file_stem().unwrap_or_default();
    let name = stem.to_string_lossy().to_lowercase();

    // Looking for a table fails if its schema does not exist.
    let trips = TableReference::partial(name.as_str(), Table::Trips.name());
    if context.table_exist(trips).unwrap_or(false) {
        return Err(invalid!(
            "two indexes would both be called {name}; rename one, or attach it with CREATE EXTERNAL TABLE"
        ));
    }

    let schema = MemorySchemaProvider::new();
    for table in [Table::Trips, Table::Visits] {
        schema.register_table(table.name().to_owned(), index.table(table))?;
    }
    if let Some(catalog) = context.catalog(DEFAULT_CATALOG) {
        catalog.register_schema(&name, Arc::new(schema))?;
    }
    Ok(())
}

async fn run_standard_input(session: &Session, format: Format) -> Result<()> {
    let input = std::io::stdin();
    if input.is_terminal() {
        shell::run(session, format)
    } else {
        run_script(session, format, "standard input", input.lock()).await
    }
}

/// Runs each statement as soon as it has been read whole, and stops at the first that fails.
async fn run_script(
    session: &Session,
    format: Format,
    script_name: &str,
    script: impl BufRead,
) -> Result<()> {
    let mut script = ScriptReader::new(script);
    while let Some(statement) = script.next_statement().map_err(Error::io(script_name))? {
        let batches = session.runner().execute(&statement, None).await?;
        print_result(batches, format).await?;
    }
    Ok(())
}
