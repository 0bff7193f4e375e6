//! Input files as one SQL table, for shaping with a query before they are indexed.

use std::sync::Arc;

use arrow::array::{RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::PartitionStream;

use crate::error::{Error, Result, invalid};
use crate::input::formats::{Chunk, Input, is_untyped};
use crate::input::listing::{drain_pipes, list_once};
use crate::input::values::{
    Faults, TextEvidence, convert, gives_way, shown_type, widen, working_type,
};
use crate::model::Options;
use crate::store::Stores;

const CHUNK_BYTES: usize = 1 << 20;

/// A file, and the type that it gives each of its columns.
struct Typed(Input, Vec<DataType>);

#[derive(Clone)]
struct Files {
    schema: SchemaRef,
    files: Arc<Vec<Typed>>,
}

fn read_all(
    input: &Input,
    wanted: &[usize],
    mut visit: impl FnMut(Chunk) -> Result<()>,
) -> Result<()> {
    (0..input.parts()).filter(|_| !wanted.is_empty()).try_for_each(|part| {
        input.read(part, wanted, CHUNK_BYTES, |chunk| match chunk.bad_lines.first() {
            Some(bad) => Err(invalid!("{}, line {}: {}", input.name, bad.line, bad.reason)),
            None => visit(chunk),
        })
    })
}

fn find_types(input: Input) -> Result<Typed> {
    let untyped: Vec<usize> =
        (0..input.fields.len()).filter(|&at| is_untyped(&input.fields[at])).collect();
    let mut texts = vec![TextEvidence::new(input.allows_decimal_comma()); input.fields.len()];
    read_all(&input, &untyped, |chunk| {
        untyped.iter().for_each(|&at| texts[at].observe(&chunk.columns[at]));
        Ok(())
    })?;
    let types = input.fields.iter().zip(texts).map(|(field, text)| {
        if is_untyped(field) { text.data_type() } else { shown_type(field.data_type()) }
    });
    let types = types.collect();
    Ok(Typed(input, types))
}

/// A column of the table, as far as the files have been seen.
struct Merged {
    name: String,
    data_type: DataType,
    has_values: bool,
}

impl Merged {
    /// Widens the type to hold the column `at` of a file, by the rules of a build.
    fn add(&mut self, Typed(input, types): &Typed, at: usize) -> Result<()> {
        let own = &types[at];
        let is_empty = own.is_null() || input.states_empty(at);
        if is_empty && !self.data_type.is_null() {
            return Ok(());
        }
        let can_be_text = is_untyped(&input.fields[at]);
        if !self.has_values && gives_way(&self.data_type, own, can_be_text) {
            self.data_type = DataType::Null;
        }
        self.data_type = match widen(&self.data_type, own) {
            Some(wide) => wide,
            None if can_be_text => DataType::Utf8View,
            None => {
                return Err(invalid!(
                    "{}: column {:?} has type {own}, and {} in an earlier file",
                    input.name,
                    input.fields[at].name(),
                    self.data_type
                ));
            }
        };
        self.has_values |= !is_empty;
        Ok(())
    }
}

/// The rows of `inputs` in order, with their columns matched by name and widened.
pub fn input_table(
    inputs: &[String],
    options: &Options,
    stores: &Stores,
) -> Result<Arc<dyn TableProvider>> {
    let mut files = Vec::new();
    let mut columns: Vec<Merged> = Vec::new();
    let listed = list_once(inputs, stores)?;
    for file in drain_pipes(inputs)?.into_iter().chain(listed) {
        let typed = find_types(Input::open(&file, options, &|_| false)?)?;
        for (at, field) in typed.0.fields.iter().enumerate() {
            let known = columns.iter().position(|it| it.name.eq_ignore_ascii_case(field.name()));
            let place = known.unwrap_or(columns.len());
            if known.is_none() {
                let name = field.name().clone();
                columns.push(Merged { name, data_type: DataType::Null, has_values: false });
            }
            columns[place].add(&typed, at)?;
        }
        files.push(typed);
    }
    let fields = columns.into_iter().map(|column| Field::new(column.name, column.data_type, true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    Ok(Arc::new(StreamingTable::try_new(
        Arc::clone(&schema),
        vec![Arc::new(Files { schema, files: Arc::new(files) })],
    )?))
}

impl Files {
    fn batch(&self, Typed(input, types): &Typed, chunk: &Chunk) -> Result<RecordBatch> {
        let column = |field: &Arc<Field>| {
            let Some(at) =
                input.fields.iter().position(|own| own.name().eq_ignore_ascii_case(field.name()))
            else {
                return Ok(new_null_array(field.data_type(), chunk.len));
            };
            let (mut faults, untyped) =
                (Faults::new(), is_untyped(&input.fields[at]).then_some(&types[at]));
            let values = convert(
                &chunk.columns[at],
                untyped,
                &working_type(field.data_type()),
                &mut faults,
            )?;
            match faults.first() {
                Some((row, reason)) => Err(invalid!(
                    "{}, row {}: column {:?} {reason}",
                    input.name,
                    chunk.first_row + *row as u64 + 1,
                    field.name()
                )),
                None => Ok(arrow::compute::cast(&values, field.data_type())?),
            }
        };
        Ok(RecordBatch::try_new(
            Arc::clone(&self.schema),
            self.schema.fields().iter().map(column).collect::<Result<_>>()?,
        )?)
    }
}

impl std::fmt::Debug for Files {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} input files", self.files.len())
    }
}

impl PartitionStream for Files {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (mut stream, own) =
            (RecordBatchReceiverStream::builder(Arc::clone(&self.schema), 2), self.clone());
        let sender = stream.tx();
        stream.spawn_blocking(move || {
            Ok(own.files.iter().try_for_each(|file| {
                let all: Vec<usize> = (0..file.1.len()).collect();
                read_all(&file.0, &all, |chunk| {
                    sender.blocking_send(Ok(own.batch(file, &chunk)?)).map_err(|_| Error::Cancelled)
                })
            })?)
        });
        stream.build()
    }
}
