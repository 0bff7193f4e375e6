//! From record batches to counts, with no SQL and no async.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, StringArray};
use datafusion_ctr::{Count, IndexBuilder, TopK};

/// Times here are plain integers: minutes since midnight.
const EIGHT_O_CLOCK: i64 = 8 * 60;
const QUARTER_HOUR: i64 = 15;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Each row is one visit. The rows of a trip may come in any order.
    let riders: ArrayRef = Arc::new(Int64Array::from(vec![1, 2, 1, 2, 1]));
    let stops: ArrayRef =
        Arc::new(StringArray::from(vec!["Goya", "Ópera", "Sol", "Goya", "Ópera"]));
    let minutes: ArrayRef = Arc::new(Int64Array::from(vec![489, 505, 480, 508, 484]));
    let batch =
        RecordBatch::try_from_iter([("rider", riders), ("stop", stops), ("minute", minutes)])?;
    let schema = batch.schema();
    let batches = RecordBatchIterator::new([Ok(batch)], schema);

    let folder = tempfile::tempdir()?;
    let index = IndexBuilder::new(folder.path().join("city.ctr"))
        .trip(["rider"])
        .node("stop")
        .time("minute")
        .build_from_batches(batches)?;
    let snapshot = index.snapshot();

    // Many counts are answered faster together than one at a time.
    let mut counts = Vec::new();
    for quarter in 0..4 {
        let start = EIGHT_O_CLOCK + quarter * QUARTER_HOUR;
        counts.push(Count::uses("Goya").during(start..start + QUARTER_HOUR));
    }
    let trips_by_quarter = snapshot.count_batch(&counts)?;
    println!("trips at Goya by quarter of an hour from 08:00: {trips_by_quarter:?}");

    let busiest_stops = snapshot.top_k(&TopK::used(2))?;
    println!("busiest stops: {busiest_stops:?}");
    Ok(())
}
