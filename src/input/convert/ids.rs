//! The trip id of each row of a chunk.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};

use super::chunk_rows::ChunkRows;
use crate::error::{Result, invalid};
use crate::input::infer::Plan;
use crate::input::values::{Faults, join_keys, to_keys};
use crate::model::{KeyKind, Options, integer_column};

/// The ids as keys of the plan's kind. A file with no column of ids takes them from
/// `numbers`, of which the earlier tables of its source have used the first `rows_before`.
pub fn convert_ids(
    rows: &mut ChunkRows<'_>,
    plan: &Plan<'_>,
    numbers: &[Range<i64>],
    rows_before: u64,
) -> Result<ArrayRef> {
    match &rows.survey.roles.trip[..] {
        [] => numbered_ids(rows, plan, numbers, rows_before),
        [column] => id_column(rows, *column, plan.id, plan.options),
        columns => {
            let mut parts = Vec::new();
            for &column in columns {
                parts.push(id_column(rows, column, KeyKind::Text, plan.options)?);
            }
            Ok(join_keys(&parts))
        }
    }
}

/// Converts a column of ids, or of parts of ids, in which NULL is a fault.
fn id_column(
    rows: &mut ChunkRows<'_>,
    column: usize,
    kind: KeyKind,
    options: &Options,
) -> Result<ArrayRef> {
    rows.convert_column(column.into(), |values, faults| {
        let ids = to_keys(values, kind, options, faults)?;
        if ids.null_count() > 0 {
            for row in (0..ids.len()).filter(|&row| ids.is_null(row)) {
                faults.push((row, "is empty, and a row needs a trip id".to_owned()));
            }
        }
        Ok(ids)
    })
}

fn numbered_ids(
    rows: &ChunkRows<'_>,
    plan: &Plan<'_>,
    numbers: &[Range<i64>],
    rows_before: u64,
) -> Result<ArrayRef> {
    let chunk = rows.chunk;
    let of_file = numbers.iter().cloned().flatten().skip(rows_before as usize);
    let of_chunk: Vec<i64> = of_file.skip(chunk.first_row as usize).take(chunk.len).collect();
    // The file was given one number for each row that its survey counted.
    if of_chunk.len() < chunk.len || chunk.first_row + chunk.len as u64 > rows.survey.rows {
        return Err(invalid!("{} grew while it was being read; try again", rows.survey.input.name));
    }
    to_keys(&integer_column(of_chunk), plan.id, plan.options, &mut Faults::new())
}
