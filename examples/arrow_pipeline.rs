//! From record batches to counts, with no SQL and no async.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, StringArray};
use datafusion_ctr::{Count, IndexBuilder, TopK};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The rows of a trip may come in any order.
    let batch = RecordBatch::try_from_iter([
        ("rider", Arc::new(Int64Array::from(vec![1, 2, 1, 2, 1])) as ArrayRef),
        ("stop", Arc::new(StringArray::from(vec!["Goya", "Ópera", "Sol", "Goya", "Ópera"]))),
        ("minute", Arc::new(Int64Array::from(vec![489, 505, 480, 508, 484]))),
    ])?;
    let batches = RecordBatchIterator::new([Ok(batch.clone())], batch.schema());

    let folder = tempfile::tempdir()?;
    let builder = IndexBuilder::new(folder.path().join("city.ctr"))
        .trip(["rider"])
        .node("stop")
        .time("minute");
    let snapshot = builder.build_from_batches(batches)?.snapshot();

    let quarters: Vec<Count> =
        (32..36).map(|it| Count::uses("Goya").during(15 * it..15 * (it + 1))).collect();
    println!(
        "trips at Goya by quarter of an hour from 08:00: {:?}",
        snapshot.count_batch(&quarters)?
    );
    println!("busiest stops: {:?}", snapshot.top_k(&TopK::used(2))?);
    Ok(())
}
