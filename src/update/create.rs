//! Makes a new index, from files, from a query or from batches.

use super::draft::Draft;
use super::files::SurveyedFiles;
use super::query::{QueryEngine, QueryRunner, WHOLE_QUERY};
use super::sources::FileToRead;
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::SpooledBatches;
use crate::input::infer::Binding;
use crate::input::listing::{SourceFile, absolute_input, copy_pipes, is_pipe, list_distinct};
use crate::model::Options;
use crate::store::{APPENDED, IfExists, Manifest, SourceQuery, Transaction};

/// How an index is to be made.
pub struct NewIndex {
    pub options: Options,
    pub if_exists: IfExists,
}

impl IndexWriter {
    /// Builds from files, folders, patterns and pipes. A refresh will follow all but the pipes.
    pub fn create_from_files(&self, inputs: &[String], new: NewIndex) -> Result<()> {
        let (draft, files) = self.begin_with_inputs(inputs, new)?;
        create(draft, files)
    }

    /// Builds from the rows of the query `sql`, in which `inputs`, if any, are the table `input`.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub fn create_from_query(
        &self,
        inputs: &[String],
        sql: &str,
        engine: &dyn QueryEngine,
        new: NewIndex,
    ) -> Result<()> {
        let (mut draft, mut files) = self.begin_with_inputs(inputs, new)?;
        let folder = std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned();
        let query =
            SourceQuery { sql: sql.to_owned(), folder, is_row_by_row: false, input: Vec::new() };
        let mut runner = QueryRunner::new(self, engine, query, &draft.manifest.options);
        runner.open(files.iter().map(|read| &read.file))?;
        if !files.is_empty() && runner.find_if_row_by_row()? {
            runner.run_on_each(&mut files)?;
            draft.manifest.query = Some(runner.finish());
            return create(draft, files);
        }

        let all: Vec<&SourceFile> = files.iter().map(|read| &read.file).collect();
        // What came from a pipe is gone, so then the query can never be run again.
        if inputs.iter().any(|input| is_pipe(input)) {
            draft.manifest.inputs.clear();
            return create(draft, vec![runner.run_on_all(&all, APPENDED)?]);
        }
        let rows = runner.run_on_all(&all, WHOLE_QUERY)?;
        draft.manifest.query = Some(runner.finish());
        create(draft, vec![rows])
    }

    /// The draft of an index that follows `inputs`, and their files. Pipes come first.
    fn begin_with_inputs(
        &self,
        inputs: &[String],
        new: NewIndex,
    ) -> Result<(Draft<'_>, Vec<FileToRead>)> {
        new.options.check()?;
        let mut followed = Vec::new();
        for input in inputs.iter().filter(|input| !is_pipe(input)) {
            followed.push(absolute_input(input, &self.stores)?);
        }
        let listed = list_distinct(inputs, &self.stores, new.options.rules)?;
        // Before a pipe is used up, the index's place must be known to be free.
        let mut draft = self.begin_index(new)?;
        draft.manifest.inputs = followed;

        let mut files = Vec::new();
        for file in copy_pipes(inputs)? {
            files.push(FileToRead::appended(file));
        }
        for (file, source) in listed.into_iter().zip(APPENDED + 1..) {
            files.push(FileToRead::new(file, source));
        }
        Ok((draft, files))
    }

    /// Builds from `batches`, whose trips are kept as appended ones are.
    pub fn create_from_batches(&self, batches: &SpooledBatches, new: NewIndex) -> Result<()> {
        new.options.check()?;
        create(self.begin_index(new)?, vec![FileToRead::appended(batches.as_file())])
    }

    fn begin_index(&self, new: NewIndex) -> Result<Draft<'_>> {
        let transaction = Transaction::create(&self.storage, new.if_exists)?;
        Ok(Draft::new(self, transaction, Manifest { options: new.options, ..Manifest::default() }))
    }
}

fn create(mut draft: Draft<'_>, files: Vec<FileToRead>) -> Result<()> {
    let options = draft.manifest.options.clone();
    let files = SurveyedFiles::new(&draft, files, &options, None)?;
    let plan = files.plan_as_sources(&mut draft, Binding::Free, &options)?;

    let pipeline = draft.pipeline(&plan, files.rows(), &[]);
    files.read(&mut draft, &plan, &pipeline, &[])?;

    let segments = draft.write_segments(pipeline, draft.tail_for(files.rows()))?;
    draft.replace_segments(&[], segments);
    draft.commit()
}
