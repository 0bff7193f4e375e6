//! Puts input files through the query of `--query`, on their way into an index.

use std::sync::Arc;

use datafusion::catalog::TableProvider;

use super::sources::{FileToRead, QueryRows};
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::listing::SourceFile;
use crate::input::{InputTables, SpooledBatches};
use crate::model::Options;
use crate::store::{APPENDED, SourceQuery};

/// The source of all the rows of a query that does not work row by row.
pub const WHOLE_QUERY: u32 = APPENDED + 1;

/// The table `input`, if there are any inputs.
pub type QueryInput = Option<Arc<dyn TableProvider>>;

/// Runs SQL. That needs the plugin, which itself needs this module, so the caller provides it.
pub trait QueryEngine {
    /// Whether each row of `query` comes from one row of `input`, and from nothing else.
    fn is_row_by_row(
        &self,
        writer: &IndexWriter,
        query: &SourceQuery,
        input: QueryInput,
    ) -> Result<bool>;

    fn run(
        &self,
        writer: &IndexWriter,
        query: &SourceQuery,
        input: QueryInput,
    ) -> Result<SpooledBatches>;
}

/// A query, and the files that it may be run on.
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
        let tables = InputTables::new(options.clone(), query.input.clone());
        Self { writer, engine, query, tables }
    }

    /// Every file must be opened before the query is run on any, so that all have the same types.
    pub fn open<'f>(&mut self, files: impl IntoIterator<Item = &'f SourceFile>) -> Result<()> {
        files.into_iter().try_for_each(|file| self.tables.open(file))
    }

    /// Whether the files that are open have changed the type of a column. The query may then mean
    /// something else for the earlier files too, as a division does for floats.
    pub fn has_retyped_input(&self) -> bool {
        let mut columns = self.query.input.iter().zip(self.tables.columns());
        columns.any(|(old, new)| !old.data_type.is_null() && old.data_type != new.data_type)
    }

    /// Finds out and records whether the query works row by row.
    pub fn find_if_row_by_row(&mut self) -> Result<bool> {
        let input = Some(self.tables.table(&[])?);
        self.query.is_row_by_row = self.engine.is_row_by_row(self.writer, &self.query, input)?;
        Ok(self.query.is_row_by_row)
    }

    /// Runs the query on each of `files`, whose rows are then those that it gave.
    pub fn run_on_each(&mut self, files: &mut [FileToRead]) -> Result<()> {
        self.open(files.iter().map(|read| &read.file))?;
        for read in files {
            read.query_rows = Some(self.run(&[&read.file])?);
        }
        Ok(())
    }

    /// Runs the query on all `files` at once. Its rows are to be the source `source`.
    pub fn run_on_all(&mut self, files: &[&SourceFile], source: u32) -> Result<FileToRead> {
        self.open(files.iter().copied())?;
        let rows = self.run(files)?;
        Ok(FileToRead { file: rows.batches.as_file(), source, query_rows: Some(rows) })
    }

    fn run(&self, files: &[&SourceFile]) -> Result<QueryRows> {
        let input = if files.is_empty() { None } else { Some(self.tables.table(files)?) };
        let batches = self.engine.run(self.writer, &self.query, input)?;
        Ok(QueryRows { batches, findings: self.tables.findings(files) })
    }

    /// The query as the manifest is to have it.
    pub fn finish(self) -> SourceQuery {
        SourceQuery { input: self.tables.columns().to_vec(), ..self.query }
    }
}
