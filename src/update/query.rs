//! Puts input files through the query of `--query`, on their way into an index.

use std::sync::Arc;

use datafusion::catalog::TableProvider;

use super::sources::{FileToRead, QueryRows};
use super::writer::IndexWriter;
use crate::error::{Error, Result, invalid};
use crate::input::listing::SourceFile;
use crate::input::{InputTables, SpooledBatches};
use crate::model::{InputColumn, Options};
use crate::store::{APPENDED, SourceQuery};

/// The source of all the rows of a query that does not work row by row.
pub const WHOLE_QUERY: u32 = APPENDED + 1;

/// The table `input`, if there are any inputs.
pub type QueryInput = Option<Arc<dyn TableProvider>>;

/// How a query can be run again.
#[derive(Clone, Copy, PartialEq)]
pub enum Rerun {
    /// Each of its rows comes from one row of `input`, and from nothing else.
    FileByFile,
    AsAWhole,
    /// It reads the index that its rows replace, so a second run would change them twice.
    Never,
}

/// Runs SQL. That needs the plugin, which itself needs this module, so the caller provides it.
pub trait QueryEngine {
    fn how_to_rerun(
        &self,
        writer: &IndexWriter,
        query: &SourceQuery,
        input: QueryInput,
    ) -> Result<Rerun>;

    fn run(
        &self,
        writer: &IndexWriter,
        query: &SourceQuery,
        input: QueryInput,
    ) -> Result<SpooledBatches>;
}

/// A query, and the files that it may be run on. The columns of its input are set first, so that it
/// sees the same types in every file.
pub struct QueryRunner<'a> {
    writer: &'a IndexWriter,
    engine: &'a dyn QueryEngine,
    query: SourceQuery,
    tables: InputTables,
}

impl<'a> QueryRunner<'a> {
    pub fn new(
        writer: &'a IndexWriter,
        engine: &'a dyn QueryEngine,
        query: SourceQuery,
        options: &Options,
    ) -> Self {
        Self { writer, engine, query, tables: InputTables::new(options.clone(), writer.scratch()) }
    }

    /// Gives the input the columns of `files`, and no others.
    pub fn take_columns_of(&mut self, files: &[&SourceFile]) -> Result<()> {
        self.tables.set_columns(&[], files)
    }

    /// Gives the input the columns that it had, widened and added to by those of `files`.
    pub fn add_columns_of(&mut self, files: &[&SourceFile]) -> Result<()> {
        self.tables.set_columns(&self.query.input, files)
    }

    /// Whether the input has lost a column that it had, or has it with another type. The query may
    /// then mean something else for the earlier files too, as a division does for floats.
    pub fn has_retyped_input(&self) -> bool {
        let is_kept = |old: &InputColumn| {
            let mut columns = self.tables.columns().iter();
            columns.any(|new| new.name == old.name && new.data_type == old.data_type)
        };
        !self.query.input.iter().all(is_kept)
    }

    pub fn how_to_rerun(&self, files: &[&SourceFile]) -> Result<Rerun> {
        self.engine.how_to_rerun(self.writer, &self.query, self.input(files)?)
    }

    /// Runs the query on each of `files`, whose rows are then those that it gave. Returns the query
    /// as the manifest is to have it.
    pub fn run_on_each(self, files: &mut [FileToRead]) -> Result<SourceQuery> {
        for read in files {
            let rows = self.run(&[&read.file]).map_err(|error| match error {
                Error::Cancelled => error,
                _ => invalid!("--query fails on {}: {error}", read.file.name),
            });
            read.query_rows = Some(rows?);
        }
        let input = self.tables.columns().to_vec();
        Ok(SourceQuery { is_row_by_row: true, input, ..self.query })
    }

    /// Runs the query on all `files` at once. Returns its rows as the source `source`, and the
    /// query as the manifest is to have it.
    pub fn run_on_all(
        self,
        files: &[&SourceFile],
        source: u32,
    ) -> Result<(FileToRead, SourceQuery)> {
        let rows = self.run(files)?;
        let read = FileToRead { file: rows.batches.as_file(), source, query_rows: Some(rows) };
        let files = files.iter().map(|file| (file.name.clone(), file.facts.stamp.clone()));
        Ok((read, SourceQuery { files: files.collect(), ..self.query }))
    }

    fn run(&self, files: &[&SourceFile]) -> Result<QueryRows> {
        Ok(QueryRows {
            batches: self.engine.run(self.writer, &self.query, self.input(files)?)?,
            findings: self.tables.findings(files),
            are_runs: self.tables.hold_runs(files),
            stops: self.tables.stops(files),
        })
    }

    fn input(&self, files: &[&SourceFile]) -> Result<QueryInput> {
        if files.is_empty() { Ok(None) } else { self.tables.table(files).map(Some) }
    }
}
