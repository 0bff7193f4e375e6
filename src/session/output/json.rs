//! Results as JSON: one line with an array of objects.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow::json::WriterBuilder;
use arrow::json::writer::JsonArray;

use super::encoder::Encoder;
use crate::error::Result;

#[derive(Default)]
pub struct JsonEncoder {
    has_written_rows: bool,
}

impl Encoder for JsonEncoder {
    fn begin(&mut self, out: &mut Vec<u8>) {
        out.push(b'[');
    }

    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        let schema = with_distinct_names(batch.schema_ref());
        let renamed = RecordBatch::try_new(schema, batch.columns().to_vec())?;
        let mut writer =
            WriterBuilder::new().with_explicit_nulls(true).build::<_, JsonArray>(Vec::new());
        writer.write(&renamed)?;
        // Unfinished, the writer has opened an array and not closed it.
        let open_array = writer.into_inner();
        let objects = &open_array["[".len()..];

        if self.has_written_rows {
            out.push(b',');
        }
        out.extend_from_slice(objects);
        self.has_written_rows = true;
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(b"]\n");
        Ok(())
    }
}

/// The schema with no name twice, as the keys of an object must be. A second `n` becomes `n:2`.
pub fn with_distinct_names(schema: &Schema) -> SchemaRef {
    let mut fields: Vec<Field> = Vec::new();
    for field in schema.fields() {
        let mut name = field.name().clone();
        let mut occurrence = 1;
        while fields.iter().any(|earlier| *earlier.name() == name) {
            occurrence += 1;
            name = format!("{}:{occurrence}", field.name());
        }
        fields.push(Field::new(name, field.data_type().clone(), true));
    }
    Arc::new(Schema::new(fields))
}
