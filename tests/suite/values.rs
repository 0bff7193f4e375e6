//! Single columns of unusual types.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray};

use crate::support::{Folder, ask, batch, integers};

/// R gives a column of nothing but `NA` the type Boolean.
#[tokio::test]
async fn a_time_column_of_nulls_may_have_any_type() {
    let nulls: ArrayRef = Arc::new(BooleanArray::new_null(2));
    let trips = batch(vec![
        ("origin", integers([1, 2])),
        ("destination", integers([3, 4])),
        ("start_time", integers([5, 6])),
        ("end_time", nulls),
    ]);
    let folder = Folder::new();
    folder.write_parquet("trips.parquet", &trips);
    let index = folder.build("").unwrap();

    let sql = "SELECT origin, start_time FROM trips WHERE end_time IS NULL";
    assert_eq!(ask(&index, sql).await, ["1|5", "2|6"]);
}
