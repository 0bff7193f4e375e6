//! The plugin's behaviour, with answers written out.

use datafusion::functions_aggregate::expr_fn::count;
use datafusion::prelude::{col, lit};
use datafusion_ctr::{Count, Index, Overlap, TopK};

use crate::support::*;

/// The six trips of the paper's example.
const PAPER: &str = "path;times\n1 2 3;5 7 8\n2 3 10 6;10 13 14 15\n1 2 3;0 3 5\n2 3 10 4 7;2 4 6 8 10\n3 10 5;9 11 12\n9 8 7;12 14 15\n";

/// An index of [`PAPER`], and the folder that must outlive it.
fn paper() -> (Folder, Index) {
    let folder = Folder::new();
    folder.write("paper.csv", PAPER);
    let index = folder.build("").unwrap();
    (folder, index)
}

#[test]
fn the_papers_queries_without_sql() {
    let snapshot = {
        // The snapshot is used after its folder has been removed.
        let (_folder, index) = paper();
        index.snapshot()
    };
    let (counts, expected): (Vec<Count>, Vec<u64>) = [
        (Count::starts(2), 2),
        (Count::ends(7).during(0..11), 1),
        (Count::uses(3), 5),
        (Count::from_to(1, 3, Overlap::Strong).during(0..6), 1),
        (Count::from_to(1, 3, Overlap::Weak).during(0..6), 2),
        (Count::path([2, 3, 10]), 2),
        (Count::under_way().during(8..10), 3),
        (Count::visits(99), 0),
    ]
    .into_iter()
    .unzip();
    assert_eq!(snapshot.count_batch(&counts).unwrap(), expected);
    assert_eq!(snapshot.top_k(&TopK::used(2)).unwrap(), [(3.into(), 5), (2.into(), 4)]);
    assert_mentions(snapshot.count(&Count::uses("3")).unwrap_err(), &["integers"]);
}

#[tokio::test]
async fn the_rule_works_on_meaning() {
    let (_folder, index) = paper();
    let context = context_of(&index);
    rows(
        &context,
        "CREATE VIEW stops AS SELECT trip_id AS who, node AS place, ts FROM visits WHERE ts < 12",
    )
    .await;
    rows(&context, "PREPARE at(BIGINT) AS SELECT count(DISTINCT who) FROM stops WHERE place = $1")
        .await;
    for sql in [
        "SELECT count(*) FROM stops s WHERE 3 = s.place",
        "WITH w AS (SELECT * FROM stops) SELECT count(1) FROM w WHERE place - 1 = 2",
    ] {
        assert!(is_counted(&context, sql).await, "{sql}");
        assert_eq!(rows(&context, sql).await, ["4"]);
    }
    let frame = context.table("stops").await.unwrap().filter(col("place").eq(lit(3))).unwrap();
    for frame in [
        frame.aggregate(vec![], vec![count(lit(1))]).unwrap(),
        context.sql("EXECUTE at(3)").await.unwrap(),
    ] {
        let plan = frame.create_physical_plan().await.unwrap();
        assert_mentions(
            datafusion::physical_plan::displayable(&*plan).indent(true),
            &["CtrCountExec", "node IN (3)"],
        );
    }
    rows(&context, "INSERT INTO trips (path, times) VALUES ([3, 3], [1, 2])").await;
    assert_eq!(rows(&context, "EXECUTE at(3)").await, ["5"]);
}

#[tokio::test]
async fn functions_coerce_their_arguments_and_refuse_the_wrong_ones() {
    let (folder, index) = paper();
    let context = context_of(&index);
    for (call, expected) in [
        ("ctr_uses('visits', '3', 4, 8.5)", "3"),
        ("ctr_uses('trips', 3.5)", "0"),
        ("ctr_starts('trips', NULL)", "NULL"),
        ("ctr_ends('trips', 7, NULL, 9)", "NULL"),
        ("ctr_from_to('trips', 1, 3, 0, 6, 'weak')", "2"),
        ("ctr_path('trips', [2, 3, 10], 0, 3)", "1"),
        ("path_follows([1, NULL, 2], [NULL])", "false"),
        ("path_passes(['a', 'b', 'c'], ['a', 'c'])", "true"),
        ("path_follows(NULL, [1])", "NULL"),
        ("peak_window(ts, 2) FROM visits", "{start: 14, count: 4}"),
        ("top_k(origin, 2) FROM trips", "[{value: 1, count: 2}, {value: 2, count: 2}]"),
        ("sum(ctr_uses('trips', value)) FROM generate_series(1, 3)", "11"),
    ] {
        assert_eq!(rows(&context, &format!("SELECT {call}")).await, [expected], "{call}");
    }
    for (call, word) in [
        ("ctr_uses('rides', 1)", "rides"),
        ("ctr_uses('trips', 1, 2)", "from, to"),
        ("ctr_from_to('trips', 1, 3, 0, 6, 'mild')", "mild"),
        ("top_k(node, -1) FROM visits", "-1"),
    ] {
        assert_mentions(try_rows(&context, &format!("SELECT {call}")).await.unwrap_err(), &[word]);
    }
    assert!(context.state().scalar_functions()["ctr_path"].documentation().is_some());

    let here = index.location();
    let builder = datafusion_ctr::IndexBuilder::new(folder.path("y.ctr"));
    let other = City::new(Kind::Slots, 9, 1).index(builder).location();
    let sql = format!(
        "SELECT (SELECT sum(1) FROM ctr_trips('{here}')) a, (SELECT sum(1) FROM ctr_trips('{other}')) b, (SELECT visits FROM ctr_info('{here}')) c"
    );
    assert_eq!(rows(&context, &sql).await, ["6|9|21"]);
}

#[tokio::test]
async fn calendars_are_right_across_clock_changes() {
    let folder = Folder::new();
    let half_hours = |first: i64| (0..52).map(move |at| first + 1800 * at);
    // From local midnight on each day that Madrid's clocks change.
    let times = half_hours(1_743_289_200).chain(half_hours(1_761_429_600));
    let visits: String = times.enumerate().map(|(id, time)| format!("{id},A,{time}\n")).collect();
    folder.write("a.csv", format!("trip_id,node,ts\n{visits}"));
    let context = context_of(&folder.build("time-unit=s timezone=Europe/Madrid").unwrap());
    for (sql, expected) in [
        (
            "SELECT CAST(ts AS DATE), count(*) FROM visits GROUP BY 1",
            &["2025-03-30|46", "2025-03-31|6", "2025-10-26|50", "2025-10-27|2"][..],
        ),
        (
            "SELECT CAST(ts AS DATE), count(*) FROM visits WHERE date_part('hour', ts) = 2 GROUP BY 1",
            &["2025-03-31|2", "2025-10-26|4"],
        ),
        (
            "SELECT count(*) FROM visits WHERE CAST(ts AS TIME) BETWEEN TIME '02:30:00' AND TIME '03:00:00'",
            &["5"],
        ),
    ] {
        assert!(is_counted(&context, sql).await, "{sql}");
        assert_eq!(rows(&context, sql).await, expected, "{sql}");
    }
}

#[tokio::test]
async fn repeated_ids_are_kept_and_counted_once() {
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,origin,destination\n1,A,B\n1,A,C\n2,A,B\n");
    let index = folder.build("").unwrap();
    assert_eq!(
        ask(&index, "SELECT count(*), count(DISTINCT trip_id) FROM trips WHERE origin = 'A'").await,
        ["3|2"]
    );
    assert_eq!(index.snapshot().info().unwrap().findings["repeated trip ids"].count, 1);
}

#[tokio::test]
async fn a_join_narrows_the_scan_or_is_counted_first() {
    let folder = Folder::new();
    let city = City::new(Kind::Slots, 500, 1);
    let context = context_of(&city.index(folder.builder()));
    rows(&context, &city.zones()).await;
    let by_zone = "SELECT zone, count(*) FROM visits JOIN zones ON node = stop GROUP BY 1";
    assert!(is_counted(&context, by_zone).await);
    let at_stop = &rows(&context, "SELECT count(*) FROM visits WHERE node IN (1, 3)").await[0];
    let analyzed = plan(
        &context,
        "ANALYZE SELECT ts, dwell FROM zones JOIN visits ON node = stop WHERE zone = 'z0'",
    )
    .await;
    let (_above, scan) = analyzed.split_once("CtrScanExec").unwrap();
    assert_mentions(scan, &["join_filter=", &format!("output_rows={at_stop},")]);
}

#[tokio::test]
async fn a_large_segment_is_shared_among_threads_with_no_row_lost() {
    let folder = Folder::new();
    let city = City::new(Kind::Slots, 40_000, 1);
    let indexed = context_of(&city.index(folder.builder()));
    let memory = city.in_memory();
    let joined = "visits JOIN trips USING (trip_id) WHERE ts >= 500 AND ts < 2900";
    for sql in [
        &format!(
            "SELECT node, next_node, sum(fare), sum(next_ts - ts) FROM {joined} GROUP BY 1, 2"
        ),
        &format!("SELECT node, count(*), min(ts) FROM {joined} AND fare = 1 GROUP BY 1"),
        &format!("SELECT count(DISTINCT trip_id) FROM {joined} AND fare = 1"),
        "SELECT origin, sum(fare), avg(n_visits) FROM trips GROUP BY 1",
        "SELECT min(dwell * 3), max(next_ts - ts) FILTER (WHERE dwell = 1) FROM visits",
    ] {
        assert!(is_aggregated(&indexed, sql).await, "{sql}");
        assert_eq!(rows(&indexed, sql).await, rows(&memory, sql).await, "{sql}");
    }
}

#[tokio::test]
async fn external_tables_open_build_and_refresh() {
    let (folder, index) = paper();
    let context = context();
    let lake = folder.text("lake");
    let kept = folder.text("kept.ctr");
    let create = async |name: &str, location: &str, options: &str| {
        let sql =
            format!("CREATE EXTERNAL TABLE {name} STORED AS CTR LOCATION '{location}' {options}");
        try_rows(&context, &sql).await?;
        try_rows(&context, &format!("SELECT count(*) FROM {name}")).await
    };
    assert_eq!(create("a", &index.location(), "OPTIONS ('table' 'visits')").await.unwrap(), ["21"]);
    assert_eq!(create("b", &lake, "OPTIONS ('id_type' 'text')").await.unwrap(), ["6"]);
    assert_eq!(create("c", &lake, &format!("OPTIONS ('index' '{kept}')")).await.unwrap(), ["6"]);
    folder.write("more.csv", "path;times\n4 5;1 2\n");
    assert_eq!(create("d", &lake, &format!("OPTIONS ('index' '{kept}')")).await.unwrap(), ["7"]);
    assert_eq!(rows(&context, "SELECT count(*) FROM c").await, ["7"]);
    assert_mentions(
        create("e", &lake, "OPTIONS ('colour' 'red')").await.unwrap_err(),
        &["colour", "timezone"],
    );
}

#[tokio::test]
async fn inserts_take_lists_or_ends_and_refuse_contradictions() {
    let folder = Folder::new();
    let city = City::new(Kind::Slots, 5, 1);
    let context = context_of(&city.index(folder.builder()));
    rows(&context, "INSERT INTO trips (trip_id, origin, destination, start_time, end_time, fare) VALUES (50, 1, 2, 10, 20, 9)").await;
    rows(&context, "INSERT INTO trips SELECT trip_id + 1, origin, destination, start_time, end_time, n_visits, path, times, fare FROM trips WHERE fare = 9").await;
    for (columns, values, word) in [
        ("trip_id, path", "(50, [1])", "already"),
        ("trip_id, path", "(60, [1]), (60, [2])", "more than once"),
        ("trip_id, origin, path", "(61, 2, [1])", "origin"),
        ("path", "([1])", "trip_id"),
    ] {
        let sql = format!("INSERT INTO trips ({columns}) VALUES {values}");
        assert_mentions(try_rows(&context, &sql).await.unwrap_err(), &[word]);
    }
    assert_eq!(
        rows(&context, "SELECT trip_id, path, times, fare FROM trips WHERE trip_id > 9").await,
        ["50|[1, 2]|[10, 20]|9", "51|[1, 2]|[10, 20]|9"]
    );
}

#[tokio::test]
async fn run_time_filters_of_min_and_max_drop_no_rows() {
    let folder = Folder::new();
    let city = City::new(Kind::Slots, 300, 1);
    let context = context_of(&city.index(folder.builder().segment_visits(100)));
    assert_eq!(
        rows(&context, "SELECT min(trip_id), max(trip_id + 1) FROM visits").await,
        ["0|300"]
    );
    let steps = "WITH RECURSIVE r AS (SELECT 0 n UNION ALL SELECT n + m + 1 FROM r, (SELECT min(trip_id) m FROM trips) WHERE n < 3) SELECT * FROM r";
    assert_eq!(rows(&context, steps).await, ["0", "1", "2", "3"]);
}

#[tokio::test]
async fn a_key_that_is_named_twice_is_one_column() {
    let (_folder, index) = paper();
    let context = context_of(&index);
    for (sql, expected) in [
        ("SELECT node, count(*), min(ts) FROM visits WHERE node = 3 GROUP BY 1, node", "3|5|4"),
        ("SELECT node / 9, count(*) FROM visits WHERE node > 8 GROUP BY 1, node / 9", "1|4"),
        (
            "SELECT z, count(*) FROM visits JOIN (VALUES (3, 77)) t(n, z) ON node = n GROUP BY z, 1",
            "77|5",
        ),
    ] {
        assert!(is_counted(&context, sql).await, "{sql}");
        assert_eq!(rows(&context, sql).await, [expected], "{sql}");
    }
}

#[tokio::test]
async fn aggregates_of_no_rows_are_the_same_in_a_correlated_subquery() {
    let (_folder, index) = paper();
    let context = context_of(&index);
    for (call, expected) in [
        ("top_k(node, 2)", ["1|[{value: 1, count: 2}]", "99|[]"]),
        ("cardinality(top_k(node, 2))", ["1|1", "99|0"]),
        ("peak_window(ts, 9)", ["1|{start: 0, count: 2}", "99|NULL"]),
        ("ctr_uses('trips', count(*))", ["1|4", "99|0"]),
    ] {
        let sql = format!(
            "SELECT z, (SELECT {call} FROM visits WHERE node = z) FROM (VALUES (1), (99)) t(z)"
        );
        assert_eq!(rows(&context, &sql).await, expected, "{call}");
    }
}

#[tokio::test]
async fn durations_have_medians_averages_and_percentiles() {
    let folder = Folder::new();
    let trips = [1, 2, 4, 4].map(|seconds| format!("A,B,0,{seconds}\n")).concat();
    folder.write("a.csv", format!("origin,destination,start_time,end_time\n{trips}A,B,0,\n"));
    let context = context_of(&folder.build("time-unit=s").unwrap());
    rows(&context, "CREATE VIEW t AS SELECT trip_id, end_time - start_time d FROM trips").await;
    for (call, expected) in [
        ("median(d)", "PT3S"),
        ("median(DISTINCT d)", "PT2S"),
        ("median(d) FILTER (WHERE trip_id = 5)", "NULL"),
        ("median(arrow_cast(d, 'Duration(s)')) FILTER (WHERE trip_id < 3)", "PT1.5S"),
        ("avg(d)", "PT2.75S"),
        ("avg(d - INTERVAL '1 second')", "PT1.75S"),
        ("avg(DISTINCT d), count(*)", "PT2.333333S|5"),
        ("percentile_cont(0.25) WITHIN GROUP (ORDER BY d)", "PT1.75S"),
        ("percentile_cont(0.25) WITHIN GROUP (ORDER BY d DESC)", "PT4S"),
        ("quantile_cont(d, 0), approx_percentile_cont(d, 1)", "PT1S|PT4S"),
        ("stddev(d)", "PT1.5S"),
        ("max(m) FROM (SELECT median(d) OVER (ORDER BY trip_id ROWS 1 PRECEDING) m", "PT4S"),
        ("median(trip_id), avg(trip_id)", "3.0|3.0"),
    ] {
        let close = if call.contains("FROM") { ")" } else { "" };
        assert_eq!(
            rows(&context, &format!("SELECT {call} FROM t{close}")).await,
            [expected],
            "{call}"
        );
    }
    // In nanoseconds, the sum of these is past 64 bits.
    let years = "SELECT avg(arrow_cast(4000000000000000000 + value, 'Duration(ns)')) FROM range(3)";
    assert_eq!(rows(&context, years).await, ["PT4000000000.000000001S"]);
    let error = try_rows(&context, "SELECT median(origin) FROM trips").await.unwrap_err();
    assert_mentions(error, &["numbers or durations"]);
}
