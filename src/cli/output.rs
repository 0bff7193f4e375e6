//! Prints results, so that a user's text stays text in a terminal and in a spreadsheet.

use std::io::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow::json::WriterBuilder;
use arrow::json::writer::JsonArray;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use arrow::util::pretty::pretty_format_batches_with_schema;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;

use crate::error::{Error, Result};
use crate::model::value_type;

/// A long result is printed as several tables of about this many rows.
const PAGE_ROWS: usize = 10_000;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

#[derive(Clone, Copy)]
pub struct Printer {
    pub format: Format,
    pub raw: bool,
}

/// `text` with what could steer a terminal, or turn the line round, spelled out.
pub fn printable(text: &str, keep_lines: bool) -> String {
    let steers = |c: char| {
        c.is_control() && !(keep_lines && c == '\n')
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    text.chars().fold(String::new(), |mut shown, c| {
        if steers(c) {
            shown.extend(c.escape_default())
        } else {
            shown.push(c)
        }
        shown
    })
}

/// The schema with no name twice, as the keys of a JSON object must be.
fn with_distinct_names(schema: &Schema) -> SchemaRef {
    let mut fields: Vec<Field> = Vec::new();
    for field in schema.fields() {
        let mut names = std::iter::once(field.name().clone())
            .chain((2..).map(|copy| format!("{}:{copy}", field.name())));
        let name = names
            .find(|name| fields.iter().all(|earlier| earlier.name() != name))
            .unwrap_or_default();
        fields.push(Field::new(name, field.data_type().clone(), true));
    }
    Arc::new(Schema::new(fields))
}

fn cells(column: &ArrayRef) -> Result<Vec<Option<String>>> {
    let (formatter, nulls) = (
        ArrayFormatter::try_new(column, &FormatOptions::new().with_null("NULL"))?,
        column.logical_nulls(),
    );
    let cell = |row: usize| {
        nulls
            .as_ref()
            .is_none_or(|it| it.is_valid(row))
            .then(|| formatter.value(row).try_to_string())
    };
    Ok((0..column.len()).map(|row| cell(row).transpose()).collect::<Result<_, _>>()?)
}

impl Printer {
    /// Prints a result as it arrives, and returns how many rows it had.
    pub async fn print(&self, mut batches: SendableRecordBatchStream) -> Result<usize> {
        let (schema, mut rows) = (batches.schema(), 0);
        let (mut page, mut out) = (Vec::new(), Vec::new());
        let flush = |out: &mut Vec<u8>| {
            let mut stdout = std::io::stdout().lock();
            stdout
                .write_all(&std::mem::take(out))
                .and_then(|()| stdout.flush())
                .map_err(Error::io("standard output"))
        };
        match self.format {
            Format::Json => out.push(b'['),
            Format::Csv if !schema.fields().is_empty() => self.csv_row(
                &mut out,
                schema.fields().iter().map(|it| (Some(it.name().as_str()), true)),
            ),
            _ => {}
        }
        while let Some(batch) = batches.try_next().await? {
            match self.format {
                _ if batch.num_rows() == 0 || batch.num_columns() == 0 => continue,
                Format::Json => json_rows(&mut out, &batch, rows > 0)?,
                Format::Csv => self.csv_rows(&mut out, &batch)?,
                Format::Table => page.push(batch.clone()),
            }
            rows += batch.num_rows();
            if page.iter().map(RecordBatch::num_rows).sum::<usize>() >= PAGE_ROWS {
                table(&mut out, &schema, &std::mem::take(&mut page))?;
            }
            if out.len() >= 1 << 16 {
                flush(&mut out)?;
            }
        }
        match self.format {
            Format::Json => out.extend(b"]\n"),
            Format::Table if !page.is_empty() || rows == 0 && !schema.fields().is_empty() => {
                table(&mut out, &schema, &page)?
            }
            _ => {}
        }
        flush(&mut out).map(|()| rows)
    }

    fn csv_rows(&self, out: &mut Vec<u8>, batch: &RecordBatch) -> Result<()> {
        let is_text = |column: &ArrayRef| value_type(column.data_type()).is_string();
        let columns = batch
            .columns()
            .iter()
            .map(|column| Ok((cells(column)?, is_text(column))))
            .collect::<Result<Vec<_>>>()?;
        (0..batch.num_rows()).for_each(|row| {
            self.csv_row(
                out,
                columns.iter().map(|(cells, is_text)| (cells[row].as_deref(), *is_text)),
            )
        });
        Ok(())
    }

    /// NULL is an empty field, and empty text a quoted one.
    fn csv_row<'a>(&self, out: &mut Vec<u8>, cells: impl Iterator<Item = (Option<&'a str>, bool)>) {
        let field = |(cell, is_text): (Option<&str>, bool)| {
            let Some(cell) = cell else { return String::new() };
            let could_run = cell.starts_with(['\t', '\r', '\n'])
                || cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
            let guard = if is_text && could_run && !self.raw { "'" } else { "" };
            // Some spreadsheets also split at semicolons and tabs.
            match cell.is_empty() || cell.contains([',', ';', '\t', '"', '\n', '\r']) {
                true => format!("\"{guard}{}\"", cell.replace('"', "\"\"")),
                false => format!("{guard}{cell}"),
            }
        };
        out.extend(cells.map(field).collect::<Vec<_>>().join(",").bytes().chain([b'\n']));
    }
}

fn json_rows(out: &mut Vec<u8>, batch: &RecordBatch, follows: bool) -> Result<()> {
    let mut writer =
        WriterBuilder::new().with_explicit_nulls(true).build::<_, JsonArray>(Vec::new());
    writer.write(&RecordBatch::try_new(
        with_distinct_names(batch.schema_ref()),
        batch.columns().to_vec(),
    )?)?;
    out.extend(follows.then_some(b','));
    // Unfinished, the writer has opened an array and not closed it.
    out.extend(&writer.into_inner()[1..]);
    Ok(())
}

fn table(out: &mut Vec<u8>, schema: &Schema, batches: &[RecordBatch]) -> Result<()> {
    let is_plan = schema.fields().iter().map(|field| field.name()).eq(["plan_type", "plan"]);
    let fields = schema
        .fields()
        .iter()
        .map(|field| Field::new(printable(field.name(), false), DataType::Utf8, false));
    let shown = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let column = |column: &ArrayRef| {
        let texts = cells(column)?
            .into_iter()
            .map(|cell| printable(cell.as_deref().unwrap_or("NULL"), is_plan));
        Ok(Arc::new(StringArray::from_iter_values(texts)) as ArrayRef)
    };
    let convert = |batch: &RecordBatch| {
        Ok(RecordBatch::try_new(
            Arc::clone(&shown),
            batch.columns().iter().map(column).collect::<Result<_>>()?,
        )?)
    };
    let batches = batches.iter().map(convert).collect::<Result<Vec<_>>>()?;
    out.extend(format!("{}\n", pretty_format_batches_with_schema(shown, &batches)?).bytes());
    Ok(())
}
