//! Makes a new index, from files or from batches.

use super::draft::Draft;
use super::files::SurveyedFiles;
use super::sources::FileToRead;
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::SpooledBatches;
use crate::input::infer::Binding;
use crate::input::listing::{absolute_input, copy_pipes, is_pipe, list_distinct};
use crate::model::Options;
use crate::store::{APPENDED, IfExists, Manifest, Transaction};

/// How an index is to be made.
pub struct NewIndex {
    pub options: Options,
    pub if_exists: IfExists,
}

impl IndexWriter {
    /// Builds from files, folders, patterns and pipes. A refresh will follow all but the pipes.
    pub fn create_from_files(&self, inputs: &[String], new: NewIndex) -> Result<()> {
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
            files.push(FileToRead { file, source });
        }
        create(draft, files)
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
