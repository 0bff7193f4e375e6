//! Planning leaves it to the running statement to fetch a remote index's segments and `nodes`. What it
//! must wait for can be given up.

use std::sync::Arc;
use std::time::Duration;

use datafusion::prelude::SessionContext;
use datafusion_ctr::{Index, QuickSql, Table, install_dialect};

use crate::node_joins::{BESIDE_NODES, THROUGH_NODES};
use crate::support::*;

/// `{count}` is a count whose arguments are all constants. In these it is only a result.
pub const WITH_COUNTS: [&str; 5] = [
    "SELECT {count}",
    "SELECT {count} - ctr_starts('trips', {n}) AS passing, ctr_ends('trips', NULL)",
    "SELECT trip_id, {count}, ctr_starts('trips', origin) FROM trips",
    "SELECT origin, 100.0 * count(*) / {count} FROM trips GROUP BY 1",
    "SELECT trip_id, {count} FROM trips ORDER BY n_visits, trip_id LIMIT 3",
];

/// In these its value shapes the plan.
pub const PLANNED_WITH_COUNTS: [&str; 8] = [
    "SELECT count(*) FROM (FROM visits LIMIT {count})",
    "SELECT count(*) FROM trips WHERE n_visits > {count} % 3",
    "SELECT count(*) + 1 FROM trips WHERE {count} < 0 AND 1 / (n_visits - n_visits) = 1",
    "SELECT top_k(origin, k) FROM (SELECT origin, {count} % 3 + 1 AS k FROM trips)",
    "SELECT trip_id, ntile({count}) OVER (ORDER BY trip_id) FROM trips ORDER BY 1",
    "SELECT date_trunc(CASE WHEN {count} > 1 THEN 'hour' ELSE 'day' END, start_time) FROM trips",
    "SELECT round(CAST(1.23456 AS DECIMAL(10, 5)), CAST({count} % 3 AS INT))",
    "VALUES ({count})",
];

pub fn filled(template: &str, city: &City) -> String {
    template.replace("{count}", "ctr_uses('trips', {n})").replace("{n}", &city.node(2))
}

/// An index with `nodes`, and a copy of it in a store. Its files' names are new, so no cache has them.
struct Copies {
    city: City,
    local: SessionContext,
    store: Arc<Faulty>,
    remote_index: Index,
    remote: SessionContext,
    _folder: Folder,
}

impl Copies {
    async fn new() -> Self {
        let folder = Folder::new();
        let city = City::new(Kind::Zoned, 300, 4);
        let index = city.index(folder.builder().segment_visits(700));
        index.set_nodes_from_batches(reader(city.nodes().await), None).unwrap();
        let store = Faulty::with_index(&folder.path("x.ctr"));
        let remote_index = Index::open_with("memory://bucket/x.ctr", store.registry()).unwrap();
        let [local, remote] = [&index, &remote_index].map(context_of);
        install_dialect(&local);
        install_dialect(&remote);
        Self { city, local, store, remote_index, remote, _folder: folder }
    }

    /// The index's files that have been read, but for its manifest.
    fn files_read(&self) -> Vec<String> {
        let mut names = self.store.reads();
        names.retain(|name| name != "ctr-manifest.json");
        names
    }

    async fn assert_planning_reads_nothing(&self, template: &str) {
        let sql = filled(template, &self.city);
        self.remote.sql(&sql).await.unwrap().create_physical_plan().await.unwrap();
        assert_eq!(self.files_read(), [""; 0], "{sql}");
    }

    async fn assert_same_answer(&self, template: &str) {
        let sql = filled(template, &self.city);
        let expected = rows(&self.local, &sql).await;
        assert!(!expected.is_empty() && expected != ["0"], "{sql}");
        assert_eq!(rows(&self.remote, &sql).await, expected, "{sql}");
        let batches = QuickSql::new(&self.remote).collect(&sql).await.unwrap();
        assert_eq!(rows_in(&batches, &sql), expected, "{sql}");
    }

    /// A handle that could not read its own commit back asks again for the next statement.
    fn make_manifest_due(&self) {
        self.store.faults().is_unreadable_after_commit = true;
        self.remote_index.compact().unwrap();
        *self.store.faults() = Faults::default();
    }

    /// Drops `sql` while its planning waits for the store. The test has only one async thread.
    async fn drop_while_stalled(&self, quick: &QuickSql, sql: &str) {
        let until_stalled_reads = async |are_any: bool| {
            once_found(sql, async || ((self.store.stalled_reads() > 0) == are_any).then_some(()))
                .await;
        };
        self.store.faults().stalls_reads = true;
        tokio::select! {
            _ = quick.execute(sql) => panic!("it has not waited: {sql}"),
            () = until_stalled_reads(true) => {}
        }
        until_stalled_reads(false).await;
        self.store.faults().stalls_reads = false;
    }
}

#[tokio::test]
async fn counts_that_are_only_results_are_made_when_the_statement_runs() {
    let copies = Copies::new().await;
    for template in WITH_COUNTS {
        copies.assert_planning_reads_nothing(template).await;
    }
    for template in WITH_COUNTS.into_iter().chain(PLANNED_WITH_COUNTS) {
        copies.assert_same_answer(template).await;
    }
    assert!(!copies.files_read().is_empty());
}

#[tokio::test]
async fn nodes_are_planned_through_only_once_they_have_been_read() {
    let copies = Copies::new().await;
    let templates = || THROUGH_NODES.into_iter().chain(BESIDE_NODES);
    let mut cold_plans = Vec::new();
    for template in templates() {
        let explain = format!("EXPLAIN {}", filled(template, &copies.city));
        QuickSql::new(&copies.remote).collect(&explain).await.unwrap();
        copies.assert_planning_reads_nothing(template).await;
        let statement = copies.remote.sql(&filled(template, &copies.city)).await.unwrap();
        cold_plans.push(statement.into_optimized_plan().unwrap());
    }
    for (template, plan) in templates().zip(cold_plans) {
        let batches = copies.remote.execute_logical_plan(plan).await.unwrap().collect().await;
        let sql = filled(template, &copies.city);
        assert_eq!(rows_in(&batches.unwrap(), &sql), rows(&copies.local, &sql).await, "{sql}");
    }

    // Another handle finds the table in the cache.
    let reopened = Index::open_with("memory://bucket/x.ctr", copies.store.registry()).unwrap();
    let sql = "SELECT borough, count(*) FROM trips JOIN nodes ON origin = node GROUP BY 1";
    for index in [&copies.remote_index, &reopened] {
        assert!(!plan(&context_of(index), sql).await.contains("CtrNodesExec"));
    }
}

#[tokio::test]
async fn a_scan_that_asks_for_the_manifest_can_be_dropped() {
    let copies = Copies::new().await;
    copies.make_manifest_due();
    copies.store.faults().stalls_reads = true;

    // Without the plugin's rules, it is the scan that asks.
    let context = SessionContext::new();
    context.register_table("trips", copies.remote_index.table(Table::Trips)).unwrap();
    let statement = context.sql("FROM trips").await.unwrap();
    let planning = statement.create_physical_plan();
    assert!(tokio::time::timeout(Duration::from_millis(50), planning).await.is_err());
}

#[tokio::test]
async fn quick_sql_can_be_dropped_while_it_waits_for_a_manifest() {
    let copies = Copies::new().await;
    let url = "memory://bucket".parse().unwrap();
    copies.remote.register_object_store(&url, Arc::clone(&copies.store) as _);
    let quick = QuickSql::new(&copies.remote);
    quick
        .collect("CREATE VIEW long_trips AS SELECT * FROM trips WHERE n_visits > 3")
        .await
        .unwrap();
    quick.collect("PREPARE all_visits AS SELECT count(*) FROM visits").await.unwrap();

    copies.make_manifest_due();
    for sql in [
        "SELECT count(*) FROM trips",
        "FROM nodes",
        "FROM long_trips",
        "EXPLAIN FROM visits",
        "EXECUTE all_visits",
        "SELECT (SELECT max(seq) FROM visits)",
        "SELECT ctr_uses('trips', NULL)",
        "SELECT count(*) FROM ctr_visits('memory://bucket/x.ctr')",
        "FROM generate_series(1, CTR_USES('trips', 'sol'))",
        "SELECT * FROM (VALUES (1)) WHERE ctr_uses('tri' || 'ps', 'sol') > 0",
        "CREATE EXTERNAL TABLE copied STORED AS CTR LOCATION 'memory://bucket/x.ctr'",
        "CREATE TABLE copied AS SELECT * FROM trips",
        "DELETE FROM trips",
    ] {
        copies.drop_while_stalled(&quick, sql).await;
    }
    assert!(!copies.remote.table_exist("copied").unwrap());
    copies.assert_same_answer("SELECT count(*) FROM trips").await;
}

#[tokio::test]
async fn quick_sql_can_be_dropped_while_it_waits_for_a_count() {
    let copies = Copies::new().await;
    let quick = QuickSql::new(&copies.remote);
    for template in WITH_COUNTS.into_iter().chain(PLANNED_WITH_COUNTS) {
        copies.drop_while_stalled(&quick, &filled(template, &copies.city)).await;
    }
    copies.assert_same_answer(PLANNED_WITH_COUNTS[0]).await;
}

#[test]
fn quick_sql_leaves_the_blocking_threads_to_those_that_planning_waits_for() {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_all().max_blocking_threads(1).build().unwrap().block_on(async {
        let copies = Copies::new().await;
        let folder = lake("k\n1\n2\n");
        let lake = folder.text("lake");
        let quick = QuickSql::new(&copies.remote);
        let create = format!("CREATE EXTERNAL TABLE two STORED AS CSV LOCATION '{lake}/'");
        quick.collect(&create).await.unwrap();
        let counting = quick.collect("SELECT count(*) FROM trips, two");
        let batches = tokio::time::timeout(PATIENCE, counting).await.unwrap().unwrap();
        assert_eq!(format_rows(&batches[0]), ["600"]);
    });
}

#[tokio::test]
async fn a_count_of_constants_asks_a_failing_store_only_once() {
    let copies = Copies::new().await;
    let quick = QuickSql::new(&copies.remote);
    let segments = copies.remote_index.snapshot().info().unwrap().segments;
    copies.store.faults().is_unreadable = true;
    for template in [WITH_COUNTS[0], PLANNED_WITH_COUNTS[1]] {
        let reads_before = copies.files_read().len();
        let sql =
            filled(&template.replace("FROM trips", "FROM (VALUES (1)) t(n_visits)"), &copies.city);
        assert_mentions(quick.collect(&sql).await.unwrap_err(), &["memory://bucket/x.ctr/"]);
        assert!((copies.files_read().len() - reads_before) as u64 <= segments, "{sql}");
    }
    copies.store.faults().is_unreadable = false;
    copies.assert_same_answer(WITH_COUNTS[0]).await;
}
