//! A result as one sheet of a workbook.
//!
//! Text is written as text, and so is never a formula. So is any value that a spreadsheet's numbers
//! would change, such as an id of 19 digits.

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, Schema, TimeUnit};
use rust_xlsxwriter::{Format, Worksheet, XlsxError};

use super::durations::{lengths_of_time, readable_texts};
use super::pivot::Matrix;
use crate::error::{Error, Result, invalid};
use crate::model::{DAY, SERIAL_OF_1970, nanoseconds_in, offset_at, value_type};

const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
/// A spreadsheet keeps so many digits of a number.
const MOST_DIGITS: usize = 15;

/// From 1900-03-01, before which spreadsheets disagree, to the end of the year 9999.
const DATE_SERIALS: std::ops::Range<f64> = 61.0..2_958_466.0;

/// How a number of days is shown.
#[derive(Clone, Copy)]
enum Days {
    Date,
    DateAndTime,
    TimeOfDay,
    Length,
}

impl Days {
    const ALL: [Self; 4] = [Self::Date, Self::DateAndTime, Self::TimeOfDay, Self::Length];

    fn pattern(self) -> &'static str {
        match self {
            Self::Date => "yyyy-mm-dd",
            Self::DateAndTime => "yyyy-mm-dd hh:mm:ss",
            Self::TimeOfDay => "hh:mm:ss",
            Self::Length => "[hh]:mm:ss",
        }
    }

    /// The number that stands for so many nanoseconds, if a spreadsheet can show it.
    fn serial(self, nanoseconds: i128) -> Option<f64> {
        let days = nanoseconds as f64 / DAY as f64;
        match self {
            Self::Date | Self::DateAndTime => Some(days + f64::from(SERIAL_OF_1970))
                .filter(|serial| DATE_SERIALS.contains(serial)),
            Self::TimeOfDay | Self::Length => {
                (0.0..DATE_SERIALS.end).contains(&days).then_some(days)
            }
        }
    }
}

enum Cell {
    Empty,
    Text(String),
    Number(f64),
    Boolean(bool),
    Time(Days, f64),
}

pub struct SheetWriter {
    sheet: Worksheet,
    next_row: u32,
    text_format: Format,
    /// One for each of [`Days::ALL`].
    time_formats: [Format; 4],
    /// For each column, the characters that its widest time takes.
    time_widths: Vec<usize>,
}

impl SheetWriter {
    /// A sheet whose first row has the names of `schema`.
    pub fn with_header(schema: &Schema) -> Result<Self> {
        Self::new(schema.fields().iter().map(|field| Cell::Text(field.name().clone())).collect())
    }

    pub fn of_matrix(matrix: &Matrix) -> Result<Self> {
        let mut header = vec![Cell::Text(matrix.corner.clone())];
        header.extend(cells_of(&matrix.across)?);
        let mut writer = Self::new(header)?;
        matrix.batches().try_for_each(|batch| writer.push(&batch?))?;
        Ok(writer)
    }

    fn new(header: Vec<Cell>) -> Result<Self> {
        if header.len() > MOST_COLUMNS {
            return Err(invalid!("a sheet has at most {MOST_COLUMNS} columns"));
        }
        let mut writer = Self {
            sheet: Worksheet::new(),
            next_row: 1,
            text_format: Format::new().set_num_format("@"),
            time_formats: Days::ALL.map(|days| Format::new().set_num_format(days.pattern())),
            time_widths: vec![0; header.len()],
        };
        for (cell, column) in header.into_iter().zip(0..) {
            writer.write(0, column, cell)?;
        }
        Ok(writer)
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        if self.next_row as usize + batch.num_rows() > MOST_ROWS as usize {
            return Err(invalid!(
                "a sheet holds at most {} rows below its header, and the result has more; write \
                 CSV or Parquet instead",
                MOST_ROWS - 1
            ));
        }
        for (values, column) in batch.columns().iter().zip(0..) {
            for (cell, row) in cells_of(values)?.into_iter().zip(self.next_row..) {
                self.write(row, column, cell)?;
            }
        }
        self.next_row += batch.num_rows() as u32;
        Ok(())
    }

    fn write(&mut self, row: u32, column: u16, cell: Cell) -> Result<()> {
        let sheet = &mut self.sheet;
        let written = match cell {
            Cell::Empty => return Ok(()),
            Cell::Text(text) => {
                sheet.write_string_with_format(row, column, text, &self.text_format)
            }
            Cell::Number(number) => sheet.write_number(row, column, number),
            Cell::Boolean(boolean) => sheet.write_boolean(row, column, boolean),
            Cell::Time(days, serial) => {
                let width = &mut self.time_widths[usize::from(column)];
                *width = days.pattern().len().max(*width);
                sheet.write_number_with_format(
                    row,
                    column,
                    serial,
                    &self.time_formats[days as usize],
                )
            }
        };
        let refusal =
            |error| invalid!("row {}, column {} of the sheet: {error}", row + 1, column + 1);
        written.map(drop).map_err(refusal)
    }

    pub fn finish(mut self) -> Result<Worksheet> {
        self.sheet.autofit();
        // A time that does not fit is shown as `###`, and fitting takes it for a short number.
        for (&width, column) in self.time_widths.iter().zip(0..).filter(|(width, _)| **width > 0) {
            self.sheet.set_column_width(column, (width + 1) as f64).map_err(workbook_error)?;
        }
        self.sheet.set_freeze_panes(1, 0).map_err(workbook_error)?;
        Ok(self.sheet)
    }
}

pub fn workbook_error(error: XlsxError) -> Error {
    invalid!("cannot make the workbook: {error}")
}

fn cells_of(column: &ArrayRef) -> Result<Vec<Cell>> {
    let data_type = value_type(column.data_type());
    let column = &cast(column, data_type)?;
    let times = times_of(column)?;
    let cell_of = |(row, text): (usize, Option<String>)| {
        let Some(text) = text else { return Cell::Empty };
        let typed = match (&times, data_type) {
            (Some((days, nanoseconds)), _) => {
                nanoseconds[row].and_then(|own| days.serial(own)).map(|own| Cell::Time(*days, own))
            }
            (None, DataType::Boolean) => text.parse().ok().map(Cell::Boolean),
            (None, number) if number.is_numeric() => number_of(&text, number).map(Cell::Number),
            _ => None,
        };
        typed.unwrap_or(Cell::Text(text))
    };
    Ok(readable_texts(column)?.into_iter().enumerate().map(cell_of).collect())
}

/// `None` if it is not finite, or is exact and has too many digits to stay so.
fn number_of(text: &str, data_type: &DataType) -> Option<f64> {
    let without_idle_zeros = if text.contains('.') { text.trim_end_matches('0') } else { text }
        .trim_start_matches(['-', '0', '.']);
    let digits = without_idle_zeros.bytes().filter(u8::is_ascii_digit).count();
    let fits = data_type.is_floating() || digits <= MOST_DIGITS;
    text.parse().ok().filter(|number: &f64| fits && number.is_finite())
}

type Times = (Days, Vec<Option<i128>>);

/// The nanoseconds of each value, if they are times. A zoned one is as its clocks show it.
fn times_of(column: &ArrayRef) -> Result<Option<Times>> {
    if let Some(lengths) = lengths_of_time(column)? {
        return Ok(Some((Days::Length, lengths)));
    }
    let (days, unit, zone) = match column.data_type() {
        DataType::Timestamp(unit, zone) => (Days::DateAndTime, *unit, zone.as_deref()),
        DataType::Date32 | DataType::Date64 => (Days::Date, TimeUnit::Second, None),
        DataType::Time32(_) | DataType::Time64(_) => (Days::TimeOfDay, TimeUnit::Nanosecond, None),
        _ => return Ok(None),
    };
    let in_unit = match days {
        Days::Date => cast(column, &DataType::Timestamp(unit, None))?,
        Days::TimeOfDay => cast(column, &DataType::Time64(unit))?,
        Days::DateAndTime | Days::Length => ArrayRef::clone(column),
    };
    let zone: Option<Tz> = zone.map(str::parse).transpose()?;
    let on_clock = |ticks: i64| {
        let nanoseconds = i128::from(ticks) * nanoseconds_in(unit);
        let offset = zone.as_ref().map_or(Some(0), |zone| offset_at(zone, nanoseconds));
        Some(nanoseconds + offset?)
    };
    let ticks = cast(&in_unit, &DataType::Int64)?;
    let times = ticks.as_primitive::<Int64Type>().iter().map(|ticks| on_clock(ticks?));
    Ok(Some((days, times.collect())))
}
