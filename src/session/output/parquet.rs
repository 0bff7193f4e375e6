//! Results as a Parquet file.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, IntervalUnit, Schema, SchemaRef, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;

use super::encoder::Encoder;
use super::json::with_distinct_names;
use crate::error::{Result, invalid};

pub struct ParquetEncoder {
    schema: SchemaRef,
    writer: ArrowWriter<Vec<u8>>,
}

impl ParquetEncoder {
    pub fn new(result: &Schema) -> Result<Self> {
        let named = with_distinct_names(result);
        let fields: Vec<Field> = named.fields().iter().map(stored_field).collect();
        let schema = Arc::new(Schema::new(fields));
        let compression = Compression::ZSTD(ZstdLevel::default());
        let properties = WriterProperties::builder().set_compression(compression).build();
        let writer = ArrowWriter::try_new(Vec::new(), Arc::clone(&schema), Some(properties))?;
        Ok(Self { schema, writer })
    }
}

fn stored_field(field: &Arc<Field>) -> Field {
    Field::new(field.name(), stored_type(field.data_type()), true)
}

/// Parquet has no seconds, so other programs would read those as plain integers. Nor has it
/// intervals of nanoseconds. They do read a duration as an integer, which is in one unit if it can be.
fn stored_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Interval(IntervalUnit::MonthDayNano) => DataType::Utf8,
        DataType::Duration(TimeUnit::Second | TimeUnit::Millisecond) => {
            DataType::Duration(TimeUnit::Microsecond)
        }
        DataType::Struct(parts) => DataType::Struct(parts.iter().map(stored_field).collect()),
        DataType::List(item) => DataType::new_list(stored_type(item.data_type()), true),
        other => other.clone(),
    }
}

impl Encoder for ParquetEncoder {
    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        let mut columns = Vec::new();
        for (column, field) in batch.columns().iter().zip(self.schema.fields()) {
            let stored = cast(column, field.data_type())?;
            if stored.logical_null_count() > column.logical_null_count() {
                return Err(invalid!(
                    "column {:?} has a value that Parquet cannot hold",
                    field.name()
                ));
            }
            columns.push(stored);
        }
        self.writer.write(&RecordBatch::try_new(Arc::clone(&self.schema), columns)?)?;
        // The writer counts its bytes itself, so those that it has written can be taken away.
        out.append(self.writer.inner_mut());
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.writer.finish()?;
        out.append(self.writer.inner_mut());
        Ok(())
    }
}
