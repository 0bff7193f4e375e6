//! The sheets of an `.xlsx` workbook.
//!
//! Each is written out as CSV, with its dates and times in ISO form, and is then read like any
//! sheet that was saved so: with its title rows, its totals and its numbers among words. A cell that is
//! merged down several rows, as pandas writes the levels of an index, gives its value to each.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::path::Path;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, Xlsx, XlsxError};

use super::local_file::{LocalFile, open_file};
use crate::error::{Error, Result, invalid};
use crate::model::{DAY, MAX_COLUMNS, MILLISECOND};

const MILLISECONDS_IN_A_DAY: i64 = (DAY / MILLISECOND) as i64;
/// A spreadsheet keeps 15 digits of a number.
const FIRST_ROUNDED_NUMBER: f64 = 1e15;
/// The rows that a sheet can have.
const MAX_SHEET_ROWS: u32 = 1 << 20;

pub struct Workbook {
    xlsx: Xlsx<BufReader<File>>,
}

impl Workbook {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { xlsx: Xlsx::new(BufReader::new(open_file(path)?)).map_err(xlsx_error)? })
    }

    /// The names of the sheets that hold cells, rather than a chart.
    pub fn sheets(&self) -> Vec<String> {
        let sheets = self.xlsx.sheets_metadata().iter();
        let with_cells = sheets.filter(|sheet| sheet.typ == SheetType::WorkSheet);
        with_cells.map(|sheet| sheet.name.clone()).collect()
    }

    /// A sheet as UTF-8 with commas. Each row is on the line of its number, unless a cell above it
    /// has several lines.
    pub fn write_csv(&mut self, sheet: &str) -> Result<LocalFile> {
        // Every line gets all the columns, so that none is taken for a row that was cut short.
        let mut width = 0;
        self.for_each_cell(sheet, |_, column, _| {
            width = width.max(column + 1);
            Ok(())
        })?;
        let merged = self.xlsx.merge_cells_by_sheet_name(sheet).map_err(xlsx_error)?;
        let tall = merged.iter().filter(|cells| cells.end.0 > cells.start.0);
        let last_rows = tall.map(|cells| (cells.start, cells.end.0)).collect();
        LocalFile::temporary(|file| {
            let mut csv = SheetWriter::new(file, width, last_rows);
            self.for_each_cell(sheet, |row, column, text| csv.write_cell(row, column, text))?;
            csv.finish().map_err(|error| invalid!("{error}"))
        })
    }

    /// Gives `visit` the row, the column and the text of each cell that has a value, in order.
    fn for_each_cell(
        &mut self,
        sheet: &str,
        mut visit: impl FnMut(u32, u32, &str) -> io::Result<()>,
    ) -> Result<()> {
        let mut cells = self.xlsx.worksheet_cells_reader(sheet).map_err(xlsx_error)?;
        let mut previous = None;
        while let Some(cell) = cells.next_cell().map_err(xlsx_error)? {
            let text = cell_text(cell.get_value());
            if text.is_empty() {
                continue;
            }
            let (row, column) = cell.get_position();
            if column as usize >= MAX_COLUMNS {
                return Err(invalid!(
                    "sheet {sheet:?} has more than the limit of {MAX_COLUMNS} columns"
                ));
            }
            if row >= MAX_SHEET_ROWS || previous.replace((row, column)) >= Some((row, column)) {
                return Err(invalid!("sheet {sheet:?} is damaged at row {}", u64::from(row) + 1));
            }
            visit(row, column, &text).map_err(|error| invalid!("{error}"))?;
        }
        Ok(())
    }
}

/// Writes cells that come in order, and the empty ones between them.
struct SheetWriter {
    file: BufWriter<File>,
    width: u32,
    /// The cell that the file has come to.
    row: u32,
    column: u32,
    /// Whether that cell has been given a value.
    is_filled: bool,
    /// The last row of each merged cell, by its first row and its column.
    last_rows: HashMap<(u32, u32), u32>,
    /// For each column: the last row and the text of its latest merged cell.
    merged: HashMap<u32, (u32, String)>,
}

impl SheetWriter {
    fn new(file: File, width: u32, last_rows: HashMap<(u32, u32), u32>) -> Self {
        let (file, merged) = (BufWriter::new(file), HashMap::new());
        Self { file, width, row: 0, column: 0, is_filled: false, last_rows, merged }
    }

    fn write_cell(&mut self, row: u32, column: u32, text: &str) -> io::Result<()> {
        if row > self.row {
            self.end_line()?;
            self.file.write_all(&b"\n".repeat((row - self.row - 1) as usize))?;
            (self.row, self.column, self.is_filled) = (row, 0, false);
        }
        self.move_to_column(column)?;
        let quoted = format!("\"{}\"", text.replace('"', "\"\""));
        self.file.write_all(quoted.as_bytes())?;
        self.is_filled = true;
        if let Some(&last_row) = self.last_rows.get(&(row, column)) {
            self.merged.insert(column, (last_row, quoted));
        }
        Ok(())
    }

    fn move_to_column(&mut self, column: u32) -> io::Result<()> {
        while self.column < column {
            self.end_cell(b",")?;
            self.column += 1;
        }
        Ok(())
    }

    fn end_cell(&mut self, ending: &[u8]) -> io::Result<()> {
        if !self.is_filled
            && let Some((last_row, quoted)) = self.merged.get(&self.column)
            && self.row <= *last_row
        {
            self.file.write_all(quoted.as_bytes())?;
        }
        self.is_filled = false;
        self.file.write_all(ending)
    }

    fn end_line(&mut self) -> io::Result<()> {
        self.move_to_column(self.width.saturating_sub(1))?;
        self.end_cell(b"\n")
    }

    fn finish(mut self) -> io::Result<()> {
        self.end_line()?;
        self.file.flush()
    }
}

fn cell_text(value: &DataRef<'_>) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(integer) => integer.to_string(),
        // As the sheet shows it, so that a build can tell that an id may have lost digits.
        DataRef::Float(float) if float.abs() >= FIRST_ROUNDED_NUMBER => {
            format!("{float:E}").replace('E', "E+")
        }
        DataRef::Float(float) => float.to_string(),
        DataRef::Bool(boolean) => boolean.to_string(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::DateTime(time) => time_text(time),
        DataRef::Error(error) => error.to_string(),
    }
}

/// A sheet keeps a time as a number of days. One of less than two is a time of day, which in a
/// timetable may be past midnight, and not a date in 1900.
fn time_text(time: &ExcelDateTime) -> String {
    let millis = (time.as_f64() * MILLISECONDS_IN_A_DAY as f64).round() as i64;
    if time.is_duration() || millis < 2 * MILLISECONDS_IN_A_DAY {
        let sign = if millis < 0 { "-" } else { "" };
        return format!("{sign}{}", clock_text(millis.unsigned_abs()));
    }
    let (year, month, day, hours, minutes, seconds, millis) = time.to_ymd_hms_milli();
    let seconds = (u64::from(hours) * 60 + u64::from(minutes)) * 60 + u64::from(seconds);
    let date = format!("{year:04}-{month:02}-{day:02}");
    match seconds * 1000 + u64::from(millis) {
        0 => date,
        millis => format!("{date} {}", clock_text(millis)),
    }
}

fn clock_text(millis: u64) -> String {
    let seconds = millis / 1000;
    let clock = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    match millis % 1000 {
        0 => clock,
        fraction => format!("{clock}.{fraction:03}"),
    }
}

fn xlsx_error(error: XlsxError) -> Error {
    invalid!("{error}")
}
