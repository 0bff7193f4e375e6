//! Makes a new index, from files, from a query or from batches.

use super::draft::Draft;
use super::files::SurveyedFiles;
use super::query::{QueryEngine, QueryRunner, Rerun, WHOLE_QUERY};
use super::sources::FileToRead;
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::SpooledBatches;
use crate::input::infer::Binding;
use crate::input::listing::{SourceFile, absolute_input, copy_pipes, is_pipe, list_distinct};
use crate::model::{NodesSource, Options};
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
        let query = SourceQuery { sql: sql.to_owned(), folder, ..SourceQuery::default() };
        let mut runner = QueryRunner::new(self, engine, query, &draft.manifest.options);
        let all: Vec<&SourceFile> = files.iter().map(|read| &read.file).collect();
        runner.take_columns_of(&all)?;

        // What came from a pipe is gone, so the whole query can never be run again.
        let has_pipes = inputs.iter().any(|input| is_pipe(input));
        match runner.how_to_rerun(&all)? {
            Rerun::FileByFile => {
                draft.manifest.query = Some(runner.run_on_each(&mut files)?);
                create(draft, files)
            }
            Rerun::AsAWhole if !has_pipes => {
                let (rows, query) = runner.run_on_all(&all, WHOLE_QUERY)?;
                draft.manifest.query = Some(query);
                create(draft, vec![rows])
            }
            Rerun::AsAWhole | Rerun::Never => {
                let (rows, _) = runner.run_on_all(&all, APPENDED)?;
                draft.manifest.inputs.clear();
                create(draft, vec![rows])
            }
        }
    }

    /// The draft of an index that follows `inputs`, and their files. Pipes come first.
    pub(super) fn begin_with_inputs(
        &self,
        inputs: &[String],
        mut new: NewIndex,
    ) -> Result<(Draft<'_>, Vec<FileToRead>)> {
        new.options.check()?;
        let mut followed = Vec::new();
        for input in inputs.iter().filter(|input| !is_pipe(input)) {
            followed.push(absolute_input(input, &self.stores)?);
        }
        let mut listed = list_distinct(inputs, &self.stores, &new.options)?;
        let files_of_nodes = self.files_of_nodes_among(listed.iter(), &new.options)?;
        // If they are all there is, the survey is to say what they lack.
        if files_of_nodes.len() < listed.len() {
            let holds_trips = |name: &str| files_of_nodes.iter().all(|file| file.location != name);
            listed.retain(|file| holds_trips(&file.name));
            followed.retain(|input| holds_trips(input));
            new.options.files_of_nodes = files_of_nodes;
        }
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
        if transaction.base().deleted.is_some() {
            log::warn!(
                "trips were deleted from the index that this replaces, and the new one will have \
                 those that its input has; to leave them out, stop this and use `dfctr refresh --rebuild`"
            );
        }
        Ok(Draft::new(self, transaction, Manifest { options: new.options, ..Manifest::default() }))
    }
}

fn create(mut draft: Draft<'_>, files: Vec<FileToRead>) -> Result<()> {
    let options = draft.manifest.options.clone();
    let files = SurveyedFiles::new(&draft, files, &options, None)?;
    let plan = files.plan_as_sources(&mut draft, Binding::Free, &options)?;
    // A fault in this file is better found before the trips are read than after.
    if let NodesSource::File(file) = options.nodes_source() {
        draft.lookup = draft.writer.lookup_of_file(file, &draft.manifest)?;
    }

    let pipeline = draft.pipeline(&plan, files.rows(), &[]);
    files.read(&mut draft, &plan, &pipeline, &[])?;

    let segments = draft.write_segments(pipeline, draft.tail_for(files.rows()))?;
    draft.replace_segments(&[], segments);
    draft.commit()
}
