//! A file of delimited text that is to be a table as it stands, with no trips in it.

use std::io::Write;

use csv::{ByteRecord, WriterBuilder};

use super::compression::is_compressed;
use super::csv_header::Header;
use super::csv_records::Records;
use super::local_file::LocalFile;
use super::signature::Signature;
use super::text::TextFile;
use crate::error::{Error, Result, invalid};
use crate::input::listing::SourceFile;
use crate::input::values::parse_iso_time;
use crate::model::Options;

/// What reading some files to their ends has shown.
#[derive(Default)]
pub struct FileContent {
    pub columns: Vec<ColumnContent>,
    /// Some row leaves off its last cells.
    pub has_short_rows: bool,
    pub has_values_of_several_lines: bool,
    /// Some file is not plain: uncompressed UTF-8 that begins with its header, with standard quotes
    /// and no cells beyond its columns.
    pub needs_copy: bool,
}

/// What the cells of one column have shown.
#[derive(Clone, Default)]
pub struct ColumnContent {
    pub has_value: bool,
    /// Some cell is not an integer.
    pub has_non_integer: bool,
    /// Some cell is an integer of more than 64 bits.
    pub has_long_integer: bool,
    /// Some cell is no number at all.
    pub has_text: bool,
    /// Some cell begins as `007` does.
    pub has_leading_zero: bool,
    /// The first value is a time with an offset from UTC.
    pub has_offset: bool,
}

impl ColumnContent {
    fn observe(&mut self, cell: &[u8]) {
        let Some(text) = str::from_utf8(cell).ok().filter(|text| !text.is_empty()) else { return };
        let unsigned = cell.strip_prefix(b"-").unwrap_or(cell);
        self.has_leading_zero |= matches!(unsigned, [b'0', b'0'..=b'9', ..]);
        if !self.has_text && text.parse::<i64>().is_err() {
            self.has_non_integer = true;
            self.has_text = text.parse::<f64>().is_err();
            self.has_long_integer |= unsigned.iter().all(u8::is_ascii_digit);
        }
        if !self.has_value {
            self.has_offset = parse_iso_time(text).is_some_and(|time| time.has_offset);
        }
        self.has_value = true;
    }
}

/// A file whose encoding and delimiter have been found.
pub struct DelimitedFile {
    name: String,
    text: TextFile,
    header: Header,
    is_compressed: bool,
    /// Keeps the file that `text` reads.
    _file: LocalFile,
}

impl DelimitedFile {
    /// What had to be guessed is logged as a warning.
    pub fn open(source: &SourceFile) -> Result<Self> {
        let name = source.name.clone();
        let file = LocalFile::fetch(source)?;
        let signature = Signature::read(&file.path, &name).map_err(Error::io(&name))?;
        let text = TextFile::open(&file.path, &Options::default())?;
        let sample = text.sample().map_err(|error| invalid!("cannot read {name}: {error}"))?;
        let header = Header::of_any_table(&sample);
        if let Some(encoding) = text.guessed_encoding() {
            log::warn!("{name} is not UTF-8, and is read as {encoding}");
        }
        if let Some(titles) = &header.title_rows {
            log::warn!(
                "what is above the header of {name} is left out, from {:?} on",
                titles.first
            );
        }
        let is_compressed = is_compressed(signature.first_bytes());
        Ok(Self { name, text, header, is_compressed, _file: file })
    }

    pub fn delimiter(&self) -> u8 {
        self.header.delimiter
    }

    /// Reads the whole file, and adds what it shows to `content`.
    pub fn survey(&self, content: &mut FileContent) -> Result<()> {
        let width = self.header.fields.len();
        content.columns.resize(content.columns.len().max(width), ColumnContent::default());
        let mut first_short_line = None;
        let mut is_header = true;
        let mut records = self.read(|record, line| {
            content.needs_copy |= record.len() > width;
            content.has_values_of_several_lines |= record.as_slice().contains(&b'\n');
            if std::mem::take(&mut is_header) {
                return Ok(());
            }
            if record.len() < width {
                first_short_line.get_or_insert(line);
            }
            for (column, cell) in content.columns.iter_mut().zip(record) {
                column.observe(cell);
            }
            Ok(())
        })?;

        if let Some(line) = first_short_line {
            log::warn!("{} has short rows, as on line {line}; what they lack is NULL", self.name);
        }
        if !records.take_findings().by_kind.is_empty() {
            log::warn!("{} has stray quotes, which may not be read as they were meant", self.name);
        }
        content.has_short_rows |= first_short_line.is_some();
        content.needs_copy |= !self.text.is_utf8()
            || self.is_compressed
            || self.header.records > 1
            || records.has_rewritten_quotes();
        Ok(())
    }

    /// Writes the header and the rows as a plain file.
    pub fn write_plain(&self, copy: impl Write, delimiter: u8) -> Result<()> {
        let place = format!("a copy of {}", self.name);
        let mut writer = WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(copy);
        self.read(|record, _| {
            let cells = record.iter().take(self.header.fields.len());
            writer.write_record(cells).map_err(Error::io(&place))
        })?;
        writer.flush().map_err(Error::io(&place))
    }

    /// Gives `sink` the header and each row, with its line. Returns the cursor, at the file's end.
    fn read(&self, mut sink: impl FnMut(&ByteRecord, u64) -> Result<()>) -> Result<Records> {
        let width = self.header.fields.len();
        let cannot_read = |error: Error| invalid!("cannot read {}: {error}", self.name);
        let mut records = Records::new(&self.text, &self.header)?;
        let mut count = 0;
        while records.advance().map_err(cannot_read)? {
            count += 1;
            if count < self.header.records {
                continue;
            }
            let (record, line) = (&records.current, records.current_line());
            if record.iter().skip(width).any(|cell| !cell.trim_ascii().is_empty()) {
                let cells = record.len();
                let reason = invalid!("line {line} has {cells} fields, and the header has {width}");
                return Err(cannot_read(reason));
            }
            sink(record, line)?;
        }
        Ok(records)
    }
}
