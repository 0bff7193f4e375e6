//! Writes generated visits as Parquet files.

use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array, Int64Array, RecordBatch, TimestampMicrosecondArray};
use chrono::{Datelike, NaiveDate};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;

use crate::error::{Error, Result, invalid};

/// One row of a file.
pub struct VisitRow {
    pub trip_id: i64,
    /// The visit's place in its trip, from 1.
    pub seq: i32,
    pub node: i32,
    /// Since 1970.
    pub microseconds: i64,
}

/// How much time one file covers.
#[derive(Clone, Copy)]
pub enum FilePeriod {
    Day,
    Month,
}

impl FilePeriod {
    /// The name of the file that begins on `day`, if one does.
    fn file_beginning_on(self, day: NaiveDate) -> Option<String> {
        let pattern = match self {
            Self::Day => "%F.parquet",
            Self::Month if day.day() == 1 => "%Y-%m.parquet",
            Self::Month => return None,
        };
        Some(day.format(pattern).to_string())
    }
}

/// The files of one folder, written one after the other.
pub struct VisitFiles<'a> {
    folder: &'a Path,
    period: FilePeriod,
    current: Option<ArrowWriter<File>>,
}

impl<'a> VisitFiles<'a> {
    /// Makes `folder` if need be, and refuses one that holds anything.
    pub fn create(folder: &'a Path, period: FilePeriod) -> Result<Self> {
        fs::create_dir_all(folder).map_err(Error::io(folder.display()))?;
        let mut entries = fs::read_dir(folder).map_err(Error::io(folder.display()))?;
        if entries.next().is_some() {
            return Err(invalid!(
                "{} is not empty; choose a new or empty folder",
                folder.display()
            ));
        }
        Ok(Self { folder, period, current: None })
    }

    /// Adds `visits` to the file of `day`. Every day must be given, in order, from the first of a
    /// month.
    pub fn write_day(&mut self, day: NaiveDate, visits: &[VisitRow]) -> Result<()> {
        let batch = to_batch(visits)?;
        if let Some(name) = self.period.file_beginning_on(day) {
            self.close()?;
            let path = self.folder.join(name);
            let file = File::create_new(&path).map_err(Error::io(path.display()))?;
            let compression = Compression::ZSTD(ZstdLevel::default());
            let properties = WriterProperties::builder().set_compression(compression).build();
            self.current = Some(ArrowWriter::try_new(file, batch.schema(), Some(properties))?);
        }
        if let Some(writer) = &mut self.current {
            writer.write(&batch)?;
        }
        Ok(())
    }

    /// Finishes the file that is being written.
    pub fn close(&mut self) -> Result<()> {
        if let Some(writer) = self.current.take() {
            writer.close()?;
        }
        Ok(())
    }
}

fn to_batch(visits: &[VisitRow]) -> Result<RecordBatch> {
    let trip_ids = Int64Array::from_iter_values(visits.iter().map(|visit| visit.trip_id));
    let seqs = Int32Array::from_iter_values(visits.iter().map(|visit| visit.seq));
    let nodes = Int32Array::from_iter_values(visits.iter().map(|visit| visit.node));
    let times =
        TimestampMicrosecondArray::from_iter_values(visits.iter().map(|visit| visit.microseconds));
    let columns: [(&str, ArrayRef); 4] = [
        ("trip_id", Arc::new(trip_ids)),
        ("seq", Arc::new(seqs)),
        ("node", Arc::new(nodes)),
        ("ts", Arc::new(times)),
    ];
    Ok(RecordBatch::try_from_iter(columns)?)
}
