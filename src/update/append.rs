//! Adds whole new trips in any input shape, which is inferred as that of a file is.

use std::collections::BTreeMap;

use super::draft::Draft;
use super::files::SurveyedFiles;
use super::new_trips::{check_ids_are_optional, commit_new_trips, take_times_as_slots};
use super::sources::FileToRead;
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::infer::{Binding, Plan, Survey, common_shape};
use crate::input::{Operation, SpooledBatches, reword};
use crate::model::Options;

impl IndexWriter {
    pub fn append(&self, batches: &SpooledBatches) -> Result<()> {
        append(Draft::of_latest(self)?, batches).map_err(|error| reword(error, Operation::Append))
    }
}

fn append(mut draft: Draft<'_>, batches: &SpooledBatches) -> Result<()> {
    let mut options = Options { skip_bad_rows: false, ..draft.manifest.options.clone() };
    // The batches may use the tables' own names, whatever the index's files called their columns.
    let usual_names = Options { trip: Vec::new(), columns: BTreeMap::new(), ..options.clone() };
    let file = FileToRead::appended(batches.as_file());
    let files = SurveyedFiles::new(&draft, vec![file], &options, Some(&usual_names))?;
    // They may hold times for a clock to fold, or its slots as the tables show them.
    if files.surveys().iter().any(|survey| has_integer_times(survey, &options)) {
        take_times_as_slots(&mut options);
    }

    let plan = if draft.manifest.shape.is_none() && draft.manifest.segments.is_empty() {
        // The index has seen no table yet, so this one settles its schema.
        files.plan_as_sources(&mut draft, Binding::Free, &options)?
    } else {
        let shape = common_shape(files.surveys())?;
        Plan::infer(files.surveys(), shape, &draft.old, Binding::Fixed, &options)?
    };
    draft.check_widening(&plan, &draft.all_segments())?;

    let pipeline = draft.pipeline(&plan, files.rows(), &[]);
    if files.have_ids() {
        pipeline.read.remember_new_ids(usize::MAX);
    } else if files.rows() > 0 {
        check_ids_are_optional(&draft.manifest)?;
    }
    files.read(&mut draft, &plan, &pipeline, &[])?;
    commit_new_trips(draft, pipeline)
}

fn has_integer_times(survey: &Survey, options: &Options) -> bool {
    matches!(survey.times.data_type(options), Ok(Some(data_type)) if data_type.is_integer())
}
