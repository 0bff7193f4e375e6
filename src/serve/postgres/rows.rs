//! Results as the protocol's columns and rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, FieldRef, Schema, TimeUnit};
use arrow::util::display::FormatOptions;
use datafusion_postgres::arrow_pg::datatypes::field_into_pg_type;
use datafusion_postgres::arrow_pg::encoder::encode_value;
use datafusion_postgres::pgwire::api::Type;
use datafusion_postgres::pgwire::api::portal::Format;
use datafusion_postgres::pgwire::api::results::{
    DataRowEncoder, FieldFormat, FieldInfo, QueryResponse,
};
use datafusion_postgres::pgwire::messages::data::DataRow;
use futures::{StreamExt, TryStreamExt, stream};

use crate::error::{Result, invalid};
use crate::model::value_type;
use crate::serve::engine::{Outcome, Rows, Unsent};
use crate::session::cell_texts;

/// The library writes only the hours of an offset, which is wrong by half an hour in India.
const TIMES_AS_TEXT: FormatOptions<'static> = FormatOptions::new()
    .with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"))
    .with_timestamp_tz_format(Some("%Y-%m-%d %H:%M:%S%.f%:z"));

/// A column of a result, as a client is told of it.
#[derive(Clone, PartialEq)]
pub struct Column {
    name: String,
    of_type: Type,
}

impl Column {
    pub fn text(name: &str) -> Self {
        Self { name: name.to_owned(), of_type: Type::TEXT }
    }

    pub fn all_of(schema: &Schema) -> Outcome<Vec<Self>> {
        let column = |field: &FieldRef| {
            let of_type = match type_to_send(field.data_type()) {
                Some(sent) => field_into_pg_type(&Arc::new(retyped(field, sent)))?,
                None => Type::TEXT,
            };
            Ok(Self { name: field.name().clone(), of_type })
        };
        schema.fields().iter().map(column).collect()
    }
}

/// Whether values for the one set of columns can be read as those of the other.
pub fn have_same_types(one: &[Column], other: &[Column]) -> bool {
    one.iter().map(|column| &column.of_type).eq(other.iter().map(|column| &column.of_type))
}

/// `columns`, each in the format that the client asks for.
pub fn describe(columns: &[Column], formats: &Format) -> Outcome<Vec<FieldInfo>> {
    check_count(formats, columns.len())?;
    let field = |(place, column): (usize, &Column)| {
        let Column { name, of_type } = column.clone();
        FieldInfo::new(name, None, None, of_type, formats.format_for(place))
    };
    Ok(columns.iter().enumerate().map(field).collect())
}

/// The library would panic at too few.
pub fn check_count(formats: &Format, values: usize) -> Result<()> {
    match formats {
        Format::Individual(codes) if codes.len() != values => {
            Err(invalid!("{} formats were given for {values} values", codes.len()))
        }
        _ => Ok(()),
    }
}

/// The Arrow type in which the library is given such values. `None` where Postgres has nothing like
/// them, as for structs and nested lists, which then go as text.
fn type_to_send(data_type: &DataType) -> Option<DataType> {
    match value_type(data_type) {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(DataType::new_list(plain_type_to_send(item.data_type())?, true))
        }
        other => plain_type_to_send(other),
    }
}

fn plain_type_to_send(data_type: &DataType) -> Option<DataType> {
    use DataType::*;

    Some(match value_type(data_type) {
        Null => Utf8,
        Int8 => Int16,
        Float16 => Float32,
        FixedSizeBinary(_) => Binary,
        Decimal32(precision, scale) | Decimal64(precision, scale) => Decimal128(*precision, *scale),
        Decimal256(..) => return None,
        Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.clone()),
        other if other.is_nested() => return None,
        other => other.clone(),
    })
}

/// It keeps its metadata, by which the catalog marks its own types.
fn retyped(field: &Field, data_type: DataType) -> Field {
    field.clone().with_data_type(data_type)
}

fn values_to_send(values: &ArrayRef, format: FieldFormat) -> Result<ArrayRef> {
    let Some(sent_type) = type_to_send(values.data_type()) else {
        return Ok(Arc::new(StringArray::from(cell_texts(values)?)));
    };
    let options = CastOptions { safe: false, format_options: TIMES_AS_TEXT };
    let values = cast_with_options(values, &sent_type, &options)?;
    if format == FieldFormat::Binary {
        return Ok(values);
    }
    let is_time = |data_type: &DataType| matches!(data_type, DataType::Timestamp(..));
    let text_type = match &sent_type {
        DataType::List(item) if is_time(item.data_type()) => {
            DataType::new_list(DataType::Utf8, true)
        }
        other if is_time(other) => DataType::Utf8,
        _ => return Ok(values),
    };
    Ok(cast_with_options(&values, &text_type, &options)?)
}

/// All of `rows`, which have the columns that `fields` describe.
pub async fn encode(mut rows: Rows, fields: Vec<FieldInfo>) -> Outcome<QueryResponse> {
    let fields = Arc::new(fields);
    let mut encoded = Vec::new();
    while let Some(batch) = rows.batches.try_next().await? {
        for row in encode_batch(&batch, &fields)? {
            rows.memory.grow(size_of::<DataRow>() + row.data.len())?;
            encoded.push(Ok(row));
        }
    }
    let unsent = rows.memory.into_unsent();
    let sending = stream::iter(encoded).inspect(move |_| {
        // The stream owns this, and so frees it with the rows.
        let _: &Unsent = &unsent;
    });
    Ok(QueryResponse::new(fields, sending))
}

fn encode_batch(batch: &RecordBatch, fields: &Arc<Vec<FieldInfo>>) -> Outcome<Vec<DataRow>> {
    let mut columns = Vec::new();
    for (place, info) in fields.iter().enumerate() {
        let values = values_to_send(batch.column(place), info.format())?;
        let field = retyped(batch.schema_ref().field(place), values.data_type().clone());
        columns.push((values, field, info));
    }
    let mut encoder = DataRowEncoder::new(Arc::clone(fields));
    let mut rows = Vec::with_capacity(batch.num_rows());
    for row in 0..batch.num_rows() {
        for (values, field, info) in &columns {
            // The library would write a NULL interval as 0.
            if values.is_null(row) {
                encoder.encode_field(&None::<i8>)?;
            } else {
                encode_value(&mut encoder, values, row, field, info)?;
            }
        }
        rows.push(encoder.take_row());
    }
    Ok(rows)
}

/// A result of one text.
pub fn single_text(name: &str, text: &str, formats: &Format) -> Outcome<QueryResponse> {
    let fields = Arc::new(describe(&[Column::text(name)], formats)?);
    let mut encoder = DataRowEncoder::new(Arc::clone(&fields));
    encoder.encode_field(&text)?;
    Ok(QueryResponse::new(fields, stream::iter([Ok(encoder.take_row())])))
}
