//! Filters and groups through `nodes` stay in the index, and change no answer.

use crate::support::*;

/// `{n}` is a node that the lookup has.
pub const THROUGH_NODES: [&str; 22] = [
    "SELECT a.borough, b.borough AS b, sum(fare) FROM trips JOIN nodes a ON origin = a.node JOIN nodes b ON destination = b.node GROUP BY 1, 2",
    "SELECT a.borough, b.borough AS b, count(*) FROM nodes a, nodes b, trips WHERE origin = a.node AND b.node = destination GROUP BY 1, 2",
    "SELECT count(DISTINCT trip_id) FILTER (WHERE borough = 'north'), count(*) FROM visits JOIN nodes USING (node)",
    "SELECT borough, median(end_time - start_time) FROM nodes JOIN trips ON node = origin GROUP BY 1",
    "SELECT n.node, borough, count(DISTINCT trip_id) FROM visits v JOIN nodes n ON v.node = n.node WHERE size > 1 GROUP BY 1, 2",
    "SELECT date_part('hour', ts), count(*) FROM visits JOIN nodes USING (node) WHERE borough = 'north' GROUP BY 1",
    "SELECT borough, count(*), count(n.node), sum(size) FROM visits v LEFT JOIN nodes n ON next_node = n.node GROUP BY 1",
    "SELECT borough, count(*) FROM nodes n RIGHT JOIN trips ON origin = n.node AND size > 1 AND fare > size GROUP BY 1",
    "SELECT b, one, count(*) FROM trips LEFT JOIN (SELECT node, coalesce(borough, '?') b, 1 one FROM nodes) ON origin = node GROUP BY 1, 2",
    "SELECT count(*) FROM trips LEFT JOIN nodes ON origin = node WHERE node IS NULL",
    "SELECT sum(fare * size) FROM trips JOIN nodes ON origin = node AND fare % 3 = size",
    "SELECT sum(fare) FROM trips JOIN nodes ON origin = node AND n_visits = size",
    "SELECT sum(12 / size) FROM trips JOIN (SELECT * FROM nodes WHERE size <> 0) ON origin = node",
    "SELECT count(*) FROM trips WHERE origin IN (SELECT node FROM nodes WHERE borough = 'north')",
    "SELECT count(*) FROM trips WHERE origin NOT IN (SELECT node FROM nodes WHERE borough = 'north')",
    "SELECT count(*) FROM trips WHERE origin NOT IN (SELECT node FROM nodes WHERE borough = 'nowhere')",
    "SELECT count(*) FROM trips WHERE NOT EXISTS (SELECT 1 FROM nodes WHERE node = origin AND size > fare % 3)",
    "SELECT count(*) FROM trips WHERE fare = 1 OR EXISTS (SELECT 1 FROM nodes WHERE node = destination AND size = 2)",
    "SELECT count(*) FROM visits WHERE node = (SELECT node FROM nodes WHERE size = 3 AND borough = 'south')",
    "SELECT count(*) FROM trips WHERE path_follows(path, [{n}, (SELECT node FROM nodes WHERE size = 3 AND borough = 'south')])",
    "SELECT next_node, count(*) FROM visits WHERE trip_id IN (SELECT trip_id FROM visits JOIN nodes USING (node) WHERE size = 0) GROUP BY 1",
    "SELECT a.borough, b.size, sum(fare) FROM visits v JOIN nodes a ON v.node = a.node JOIN (SELECT * FROM trips JOIN nodes ON origin = node) b USING (trip_id) GROUP BY 1, 2",
];

/// These are left to DataFusion in whole or in part, or fetch rows.
pub const BESIDE_NODES: [&str; 9] = [
    "SELECT borough, count(DISTINCT trip_id) FROM visits JOIN nodes USING (node) GROUP BY 1",
    "SELECT trip_id, seq, borough FROM visits JOIN nodes USING (node) WHERE size = 2",
    "SELECT n.node, count(trip_id) FROM nodes n LEFT JOIN trips ON origin = n.node GROUP BY 1",
    "SELECT count(*) FROM trips FULL JOIN nodes ON origin = node",
    "SELECT borough, count(*) FROM trips JOIN nodes ON n_visits = size GROUP BY 1",
    "SELECT count(*) FROM trips JOIN (SELECT node FROM nodes ORDER BY size, node LIMIT 2) ON origin = node",
    "SELECT borough, count(*) FROM (SELECT DISTINCT origin FROM trips) JOIN nodes ON origin = node GROUP BY 1",
    "SELECT count(*) FROM trips JOIN nodes ON origin IS NOT DISTINCT FROM node",
    "SELECT (SELECT borough FROM nodes WHERE size = 99), count(*) FROM visits",
];

#[tokio::test]
async fn joins_with_nodes_are_right_and_stay_in_the_index() {
    for kind in [Kind::Naive, Kind::Zoned] {
        let folder = Folder::new();
        let city = City::new(kind, 500, 4);
        let index = city.index(folder.builder().segment_visits(900));
        let nodes = city.nodes().await;
        index.set_nodes_from_batches(reader(nodes.clone()), None).unwrap();
        let indexed = context_of(&index);
        let memory = city.in_memory();
        memory.register_batch("nodes", nodes).unwrap();
        let unpushed = context_of(&index);
        rows(&unpushed, "SET ctr.pushdown = false").await;

        for template in THROUGH_NODES.into_iter().chain(BESIDE_NODES) {
            let sql = template.replace("{n}", &city.node(2));
            let expected = rows(&memory, &sql).await;
            assert!(!expected.is_empty() && expected != ["0"], "{sql}");
            assert_eq!(rows(&indexed, &sql).await, expected, "{sql}");
            assert_eq!(rows(&unpushed, &sql).await, expected, "{sql}");
            if THROUGH_NODES.contains(&template) {
                let plan = plan(&indexed, &sql).await;
                assert!(
                    is_aggregated(&indexed, &sql).await && !plan.contains("CtrNodesExec"),
                    "{sql}\n{plan}"
                );
            }
        }
        let several = "SELECT count(*) FROM visits WHERE node = (SELECT node FROM nodes)";
        assert!(try_rows(&indexed, several).await.is_err());
    }
}
