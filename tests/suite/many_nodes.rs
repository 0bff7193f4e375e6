//! Groups by thousands of nodes, which are tallied in an array.

use datafusion_ctr::Preset;

use crate::support::*;

/// Trips of five visits, over 3,000 nodes of which the low ones are busier. Many counts are tied.
const VISITS: &str = "
    SELECT value / 5 AS trip_id, value % 5 AS seq, value / 5 * 3 + value % 5 * 2 AS ts,
           CASE WHEN value % 997 > 0 THEN value * 7919 % 3000 / (1 + value % 3) END AS node
    FROM range(40000)";

#[tokio::test]
async fn their_counts_and_tops_are_those_of_a_scan() {
    for preset in [Preset::Fast, Preset::Small] {
        let folder = Folder::new();
        let builder = folder.builder().preset(preset).segment_visits(15_000);
        let index =
            builder.build_from_dataframe(context().sql(VISITS).await.unwrap()).await.unwrap();
        let [counting, scanning] = [context_of(&index), context_of(&index)];
        rows(&scanning, "SET ctr.pushdown = false").await;

        for groups in [
            "node, count(*) FROM visits",
            "node, count(*) FROM visits WHERE ts >= 1234 AND ts < 19000",
            "node, count(*) FROM visits WHERE node > 40 AND node <> 77 AND ts < 9000",
            "node, count(*) FROM visits WHERE next_node > 3 OR next_node IS NULL",
            "origin, count(*) FROM trips WHERE start_time > 500",
        ] {
            for top in ["", "ORDER BY 2 DESC, 1 LIMIT 25", "ORDER BY 2, 1 DESC LIMIT 25"] {
                let sql = format!("SELECT {groups} GROUP BY 1 {top}");
                assert!(is_counted(&counting, &sql).await, "{sql}");
                assert_eq!(rows(&counting, &sql).await, rows(&scanning, &sql).await, "{sql}");
            }
        }
    }
}
