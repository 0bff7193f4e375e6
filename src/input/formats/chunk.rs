//! What the reader of every format gives.

use arrow::array::ArrayRef;

use crate::error::Result;
use crate::model::Findings;

/// Consecutive rows of one file.
#[derive(Clone, Default)]
pub struct Chunk {
    /// One for each field. Those that were not asked for may be all NULL.
    pub columns: Vec<ArrayRef>,
    /// The number of rows, which does not count the bad lines.
    pub len: usize,
    /// The number of rows of the file before this chunk.
    pub first_row: u64,
    /// The line that each row begins on, from 1. It is empty unless the file is text.
    pub lines: Vec<u64>,
    /// The lines among those of the chunk that could not be made into rows.
    pub bad_lines: Vec<BadLine>,
    /// What was unusual in how the rows were written. A format's reader begins each example with a
    /// line, and the `SourceReader` puts the file's name before that.
    pub findings: Findings,
}

/// A line of a text file that is no row.
#[derive(Clone)]
pub struct BadLine {
    /// Its number, from 1.
    pub line: u64,
    pub reason: String,
    pub text: String,
}

/// Takes the chunks of one part of a file, in order. An error stops the reading.
///
/// A format's reader sets each chunk's `first_row` to that of the part. The `SourceReader` adds the
/// rows of the chunks before it.
pub type ChunkSink<'a> = &'a mut dyn FnMut(Chunk) -> Result<()>;
