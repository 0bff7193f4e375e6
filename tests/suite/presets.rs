//! What `--preset small` saves.

use datafusion_ctr::Index;

use crate::support::*;

/// Trips of twenty visits, a minute or so apart, that start at any second of a year.
const VISITS: &str = "
    SELECT value / 20 AS trip_id, value % 20 AS seq, (value / 20 * 31 + value % 20) % 50 AS node,
           to_timestamp_seconds(value / 20 * 7919 * 7919 % 31536000 + value % 20 * 60 + value % 7) AS ts
    FROM range(40000)";

#[tokio::test]
async fn the_small_preset_stores_short_steps_in_under_half_the_bits_and_loses_nothing() {
    let input = context().sql(VISITS).await.unwrap();
    let folders = [Folder::new(), Folder::new(), Folder::new()];
    let mut indexes = Vec::new();
    // Naming a structure asks for exact times.
    for (folder, options) in
        folders.iter().zip(["", "preset=small wavelet=hu-tucker", "preset=small"])
    {
        let builder = with_options(folder.builder(), options);
        indexes.push(builder.build_from_dataframe(input.clone()).await.unwrap());
    }
    let [fast, exact, stepped] = &indexes[..] else { unreachable!() };
    let time_bytes = |index: &Index| index.snapshot().info().unwrap().bytes_by_part["times"];
    assert!(2 * time_bytes(stepped) < time_bytes(exact));
    stepped.verify().unwrap();
    assert_eq!(contents(&context_of(stepped)).await, contents(&context_of(fast)).await);
}
