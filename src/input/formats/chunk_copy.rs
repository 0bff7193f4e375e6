//! Keeps the chunks of a text table as they are first parsed, so that it is parsed only once.
//!
//! A build goes over its input twice: to find the types, and to convert to them. The second time a
//! copy is read, and that has parts, so all threads can share the work of a single large file.
//!
//! A copy only saves time. If it cannot be written, as on a full disk, the text is parsed again.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray, UInt64Array, new_empty_array};
use arrow::datatypes::UInt64Type;
use arrow::ipc::CompressionType;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::{IpcWriteOptions, StreamWriter};

use super::chunk::{BadLine, Chunk, ChunkSink};
use super::copy_space::{CopyFile, CopySpace};
use crate::error::{Result, invalid};
use crate::model::Findings;

/// The chunks in one part of a copy.
const CHUNKS_PER_PART: usize = 32;

/// The copy of one table, which is empty until the table has been read to its end.
pub struct ChunkCopy {
    space: CopySpace,
    chunks: OnceLock<Arc<[StoredChunk]>>,
}

/// Where a chunk is in the file, and what is small enough to stay in memory.
struct StoredChunk {
    /// The line of each row, and then its columns.
    rows: Range<u64>,
    bad_lines: Option<Range<u64>>,
    /// The rows of the chunks before it.
    first_row: u64,
    findings: Findings,
}

impl ChunkCopy {
    pub fn new(space: &CopySpace) -> Self {
        Self { space: space.clone(), chunks: OnceLock::new() }
    }

    /// The parts of the copy, if there is a whole one.
    pub fn parts(&self) -> Option<Vec<CopiedPart>> {
        let chunks = self.chunks.get()?;
        let file = self.space.file()?;
        let part = |start: usize| CopiedPart {
            file: Arc::clone(&file),
            chunks: Arc::clone(chunks),
            range: start..chunks.len().min(start + CHUNKS_PER_PART),
        };
        Some((0..chunks.len()).step_by(CHUNKS_PER_PART).map(part).collect())
    }

    pub fn writer(&self) -> CopyWriter<'_> {
        let is_needed = self.chunks.get().is_none() && !self.space.is_released();
        CopyWriter { copy: self, chunks: is_needed.then(Vec::new), rows: 0 }
    }

    /// Passes the chunks that `read` gives on to `sink`, and keeps them if it gets to the end.
    pub fn keep_while_reading(
        &self,
        read: impl FnOnce(ChunkSink<'_>) -> Result<()>,
        sink: ChunkSink<'_>,
    ) -> Result<()> {
        let mut writer = self.writer();
        read(&mut |chunk| {
            // A reader that wants only the first chunk stops here, and leaves nothing on the disk.
            sink(chunk.clone())?;
            writer.push(&chunk);
            Ok(())
        })?;
        writer.finish();
        Ok(())
    }
}

/// Takes a table's chunks in order. Unless it is finished, the copy stays empty.
pub struct CopyWriter<'a> {
    copy: &'a ChunkCopy,
    /// `None` if there is a copy already, or once a chunk could not be written.
    chunks: Option<Vec<StoredChunk>>,
    rows: u64,
}

impl CopyWriter<'_> {
    pub fn is_writing(&self) -> bool {
        self.chunks.is_some()
    }

    /// If `chunk` cannot be written, the copy is abandoned.
    pub fn push(&mut self, chunk: &Chunk) {
        let Some(mut chunks) = self.chunks.take() else { return };
        let Some(stored) = self.store(chunk) else { return };
        chunks.push(stored);
        self.chunks = Some(chunks);
        self.rows += chunk.len as u64;
    }

    fn store(&self, chunk: &Chunk) -> Option<StoredChunk> {
        let append = |columns: Vec<ArrayRef>| self.copy.space.append(&encode(columns).ok()?);
        let mut rows: Vec<ArrayRef> = vec![Arc::new(UInt64Array::from(chunk.lines.clone()))];
        rows.extend_from_slice(&chunk.columns);
        if self.rows == 0 && !can_be_read_back(&rows) {
            return None;
        }
        let bad_lines = match chunk.bad_lines.as_slice() {
            [] => None,
            bad_lines => Some(append(bad_line_columns(bad_lines))?),
        };
        let findings = chunk.findings.clone();
        Some(StoredChunk { rows: append(rows)?, bad_lines, first_row: self.rows, findings })
    }

    /// Says that the last chunk has been pushed.
    pub fn finish(self) {
        if let Some(chunks) = self.chunks {
            self.copy.chunks.get_or_init(|| chunks.into());
        }
    }
}

/// Consecutive chunks of a copy.
pub struct CopiedPart {
    file: Arc<CopyFile>,
    chunks: Arc<[StoredChunk]>,
    range: Range<usize>,
}

impl CopiedPart {
    pub fn read(&self, sink: ChunkSink<'_>) -> Result<()> {
        let chunks = &self.chunks[self.range.clone()];
        let first_row_of_part = chunks[0].first_row;
        for stored in chunks {
            let mut columns = decode(&self.file.read(&stored.rows)?)?;
            let lines = columns.remove(0).as_primitive::<UInt64Type>().values().to_vec();
            let bad_lines = match &stored.bad_lines {
                Some(place) => bad_lines_of(&decode(&self.file.read(place)?)?),
                None => Vec::new(),
            };
            sink(Chunk {
                columns,
                len: lines.len(),
                first_row: first_row_of_part,
                lines,
                bad_lines,
                findings: stored.findings.clone(),
            })?;
        }
        Ok(())
    }
}

/// Arrow writes types that are nested more deeply than it will read.
fn can_be_read_back(columns: &[ArrayRef]) -> bool {
    let no_rows = columns.iter().map(|column| new_empty_array(column.data_type())).collect();
    encode(no_rows).and_then(|bytes| decode(&bytes)).is_ok()
}

fn bad_line_columns(bad_lines: &[BadLine]) -> Vec<ArrayRef> {
    vec![
        Arc::new(UInt64Array::from_iter_values(bad_lines.iter().map(|bad| bad.line))),
        Arc::new(StringArray::from_iter_values(bad_lines.iter().map(|bad| &bad.reason))),
        Arc::new(StringArray::from_iter_values(bad_lines.iter().map(|bad| &bad.text))),
    ]
}

fn bad_lines_of(columns: &[ArrayRef]) -> Vec<BadLine> {
    let lines = columns[0].as_primitive::<UInt64Type>();
    let (reasons, texts) = (columns[1].as_string::<i32>(), columns[2].as_string::<i32>());
    let bad_line = |index: usize| BadLine {
        line: lines.value(index),
        reason: reasons.value(index).to_owned(),
        text: texts.value(index).to_owned(),
    };
    (0..lines.len()).map(bad_line).collect()
}

/// `columns` as an Arrow IPC stream of one batch.
fn encode(columns: Vec<ArrayRef>) -> Result<Vec<u8>> {
    let batch = RecordBatch::try_from_iter(columns.into_iter().map(|column| ("", column)))?;
    let options =
        IpcWriteOptions::default().try_with_compression(Some(CompressionType::LZ4_FRAME))?;
    let mut writer = StreamWriter::try_new_with_options(Vec::new(), &batch.schema(), options)?;
    writer.write(&batch)?;
    Ok(writer.into_inner()?)
}

fn decode(bytes: &[u8]) -> Result<Vec<ArrayRef>> {
    let batch = StreamReader::try_new(bytes, None)?.next();
    let batch = batch.ok_or_else(|| invalid!("its temporary copy is cut short"))??;
    Ok(batch.columns().to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Has `copy` keep so many chunks of one row.
    fn fill(copy: &ChunkCopy, chunks: u64) {
        let chunk = |line| Chunk { len: 1, lines: vec![line], ..Chunk::default() };
        let read = |sink: ChunkSink<'_>| (0..chunks).try_for_each(|line| sink(chunk(line)));
        let mut passed_on = 0;
        let mut count = |_| {
            passed_on += 1;
            Ok(())
        };
        copy.keep_while_reading(read, &mut count).unwrap();
        assert_eq!(passed_on, chunks);
    }

    #[test]
    fn the_parts_of_a_copy_have_all_its_rows_in_order() {
        let folder = tempfile::tempdir().unwrap();
        let copy = ChunkCopy::new(&CopySpace::new(folder.path().to_owned(), usize::MAX));
        fill(&copy, 70);
        let parts = copy.parts().unwrap();
        assert_eq!(parts.len(), 3);
        let mut lines = Vec::new();
        for part in parts {
            let rows_before = lines.len() as u64;
            let mut keep = |chunk: Chunk| {
                assert_eq!(chunk.first_row, rows_before);
                lines.extend(chunk.lines);
                Ok(())
            };
            part.read(&mut keep).unwrap();
        }
        assert_eq!(lines, Vec::from_iter(0..70));
    }

    #[test]
    fn a_copy_that_cannot_be_written_is_not_offered() {
        let folder = tempfile::tempdir().unwrap();
        let copy = ChunkCopy::new(&CopySpace::new(folder.path().join("missing"), usize::MAX));
        fill(&copy, 3);
        assert!(copy.parts().is_none());
    }
}
