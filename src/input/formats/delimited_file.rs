//! A file of delimited text that is to be a table as it stands, with no trips in it.

use std::io::Write;

use csv::{ByteRecord, WriterBuilder};

use super::compression::is_compressed;
use super::csv_header::{Header, csv_parser};
use super::format::Signature;
use super::local_file::LocalFile;
use super::text::TextFile;
use crate::error::{Error, Result, invalid};
use crate::input::listing::SourceFile;
use crate::model::Options;

/// What the cells of one column show.
#[derive(Clone, Default)]
pub struct Cells {
    pub has_value: bool,
    /// Some cell begins as `007` does.
    pub has_leading_zero: bool,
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
            log::warn!("{name} has {} rows above its header, which are left out", titles.count);
        }
        let is_compressed = is_compressed(signature.first_bytes());
        Ok(Self { name, text, header, is_compressed, _file: file })
    }

    pub fn delimiter(&self) -> u8 {
        self.header.delimiter
    }

    /// Whether it is uncompressed UTF-8 that begins with its header, which any reader can read.
    pub fn is_plain(&self) -> bool {
        self.text.is_utf8() && !self.is_compressed && self.header.records <= 1
    }

    /// Adds what its cells show to `columns`. Returns whether some row leaves off its last cells.
    pub fn look_at_cells(&self, columns: &mut Vec<Cells>) -> Result<bool> {
        let width = self.header.fields.len();
        columns.resize(columns.len().max(width), Cells::default());
        let mut short_rows = 0_u64;
        self.read(self.header.records, |record| {
            short_rows += u64::from(record.len() < width);
            for (column, cell) in columns.iter_mut().zip(record) {
                let unsigned = cell.strip_prefix(b"-").unwrap_or(cell);
                column.has_value |= !cell.is_empty();
                column.has_leading_zero |= matches!(unsigned, [b'0', b'0'..=b'9', ..]);
            }
            Ok(())
        })?;
        if short_rows > 0 {
            log::warn!("{} has {short_rows} short rows, whose missing cells are NULL", self.name);
        }
        Ok(short_rows > 0)
    }

    /// Writes the header and the rows, so that the copy [is plain](Self::is_plain).
    pub fn write_plain(&self, copy: impl Write, delimiter: u8) -> Result<()> {
        let place = format!("a copy of {}", self.name);
        let mut writer = WriterBuilder::new().delimiter(delimiter).flexible(true).from_writer(copy);
        self.read(self.header.records.saturating_sub(1), |record| {
            writer.write_byte_record(record).map_err(Error::io(&place))
        })?;
        writer.flush().map_err(Error::io(&place))
    }

    /// Gives `sink` each record but the first `skipped`.
    fn read(&self, skipped: usize, mut sink: impl FnMut(&ByteRecord) -> Result<()>) -> Result<()> {
        let mut parser = csv_parser(self.text.reader()?, self.header.delimiter);
        let mut record = ByteRecord::new();
        let cannot_read = |error: csv::Error| invalid!("cannot read {}: {error}", self.name);
        let mut count = 0;
        while parser.read_byte_record(&mut record).map_err(cannot_read)? {
            count += 1;
            if count > skipped {
                sink(&record)?;
            }
        }
        Ok(())
    }
}
