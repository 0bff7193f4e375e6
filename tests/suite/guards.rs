//! A test that can fail sees only the rows that pass its guard, wherever either of them is applied.

use datafusion::prelude::SessionContext;
use datafusion_ctr::Index;

use crate::support::*;

const VISITS: usize = 1200;
const VISITS_OF_A_TRIP: usize = 4;

/// Each is a guard, and a divisor that is not zero where the guard holds.
const GUARDS_OF_VISITS: [(&str, &str); 5] = [
    ("dwell <> 0", "dwell"),
    ("v.destination <> seq", "v.destination - seq"),
    ("next_ts - ts <> 1", "next_ts - ts - 1"),
    ("next_node <> dwell", "next_node - dwell"),
    ("100 / (dwell + 1) < 100", "dwell"),
];

/// The same, for the visits with their trips. In an inner join, a test of visits cannot guard a test
/// of trips: DataFusion applies each before the join.
const GUARDS_OF_JOINS: [(&str, &str); 7] = [
    ("fare <> 0", "fare"),
    ("t.origin < fare", "fare"),
    ("11 / t.origin < fare", "fare"),
    ("t.trip_id <> 7", "serial - 7"),
    ("t.trip_id % 10 <> 0", "fare"),
    ("fare <> n_visits", "(fare - n_visits) * seq"),
    ("abs(fare) > 0", "least(fare, 1) * seq"),
];

const JOINED: &str = "visits v JOIN trips t ON v.trip_id = t.trip_id";

/// Tests that the index applies first, that wait for rows, and that only look as if they could fail.
const OTHER_TESTS: [&str; 4] = ["true", "node < 7", "next_ts > ts", "(abs(node) > 6 OR seq > 1)"];

const OUTPUTS: [&str; 4] = ["ts", "count(*)", "count(DISTINCT v.trip_id)", "sum(dwell)"];

fn index(folder: &Folder) -> Index {
    let trip = |visit: usize| visit / VISITS_OF_A_TRIP;
    let input = batch(vec![
        ("trip_id", integers((0..VISITS).map(trip))),
        ("node", integers((0..VISITS).map(|visit| 1 + visit * 5 % 11))),
        ("ts", integers((0..VISITS).map(|visit| 3 * visit + visit % 3))),
        ("dwell", integers((0..VISITS).map(|visit| visit % 7))),
        ("serial", integers((0..VISITS).map(trip))),
        ("toll", integers((0..VISITS).map(|visit| trip(visit) % 10 * (1 + visit % 2)))),
        ("fare", integers((0..VISITS).map(|visit| trip(visit) % 10))),
    ]);
    folder.builder().segment_visits(700).build_from_batches(reader(input)).unwrap()
}

async fn without_pushdown(index: &Index) -> SessionContext {
    let context = context_of(index);
    rows(&context, "SET ctr.pushdown = false").await;
    context
}

/// Compares each statement with one that needs no guard, which is run without pushdown.
async fn assert_guarded(from: &str, guards: &[(&str, &str)]) {
    let folder = Folder::new();
    let index = index(&folder);
    let reference = without_pushdown(&index).await;
    let context = context_of(&index);
    for (guard, divisor) in guards {
        let unguarded = format!("SELECT ts FROM {from} WHERE 10 / ({divisor}) > 1");
        assert_mentions(try_rows(&context, &unguarded).await.unwrap_err(), &["Divide by zero"]);
        for other in OTHER_TESTS {
            for output in OUTPUTS {
                let start = format!("SELECT {output} FROM {from} WHERE {guard} AND {other}");
                let safe = format!("{start} AND 10 / nullif({divisor}, 0) > 1");
                let expected = rows(&reference, &safe).await;
                let sql = format!("{start} AND 10 / ({divisor}) > 1");
                for matching in ["rows", "ranges"] {
                    rows(&context, &format!("SET ctr.force_matching = '{matching}'")).await;
                    assert_eq!(rows(&context, &sql).await, expected, "{sql}, by {matching}");
                }
            }
        }
    }
}

#[tokio::test]
async fn tests_of_visits_are_guarded() {
    assert_guarded("visits v", &GUARDS_OF_VISITS).await;
}

#[tokio::test]
async fn tests_of_a_visits_trip_are_guarded() {
    assert_guarded(JOINED, &GUARDS_OF_JOINS).await;
}

#[tokio::test]
async fn a_trips_test_that_calls_a_function_is_still_put_first() {
    let folder = Folder::new();
    let context = context_of(&index(&folder));
    let start = format!("SELECT count(*) FROM {JOINED} WHERE abs(fare) > 0");
    let plan = rows(&context, &format!("EXPLAIN {start} AND next_ts - ts > 2")).await;
    assert!(format!("{plan:?}").contains("trip passes"), "{plan:?}");

    // The toll is zero where the fare is.
    let expected = rows(&context, &format!("{start} AND toll BETWEEN 1 AND 5")).await;
    assert_eq!(rows(&context, &format!("{start} AND 10 / toll > 1")).await, expected);
}

#[tokio::test]
async fn a_visits_test_guards_a_trips_where_they_stay_together() {
    let folder = Folder::new();
    let index = index(&folder);
    let outer = "visits v LEFT JOIN trips t ON v.trip_id = t.trip_id";
    let both = format!("{outer} JOIN trips u ON v.trip_id = u.trip_id");
    let tests = "toll > seq AND (t.fare IS NULL OR 10 / DIVISOR > 1)";
    for template in [
        format!("SELECT ts FROM {outer} WHERE {tests}"),
        format!("SELECT sum(u.serial) FROM {both} WHERE {tests}"),
        format!("SELECT count(*) FROM {outer} WHERE toll > seq AND coalesce(10 / DIVISOR, 0) > 1"),
        format!("SELECT sum(ts) FILTER (WHERE seq + 7 < fare AND 10 / DIVISOR > 0) FROM {JOINED}"),
    ] {
        assert_never_divides_by_zero(&index, &template, "t.fare").await;
    }
}

#[tokio::test]
async fn a_test_beside_a_subquery_is_guarded() {
    let folder = Folder::new();
    let index = index(&folder);
    let subquery = "trip_id IN (SELECT trip_id FROM visits WHERE node = 3)";
    let test = format!("(10 / DIVISOR > 3 OR {subquery})");
    let reversed = format!("({subquery} OR 10 / DIVISOR > 3)");
    let trips = format!("(SELECT * FROM trips WHERE origin < fare AND {test})");
    for (from, divisor) in [
        (format!("visits WHERE seq > 1 AND {test}"), "(seq - 1)"),
        (format!("visits WHERE {test} AND seq > 1"), "(seq - 1)"),
        (format!("visits WHERE abs(dwell) > 0 AND {test}"), "dwell"),
        (format!("visits WHERE node + seq <> 5 + seq AND {reversed}"), "(abs(node) - 5)"),
        (format!("visits JOIN {trips} USING (trip_id)"), "fare"),
    ] {
        let template = format!("SELECT count(*) FROM {from}");
        assert_never_divides_by_zero(&index, &template, divisor).await;
    }
}

/// Runs `template` with `divisor` for the word `DIVISOR`, and without pushdown with NULL for its zeros.
async fn assert_never_divides_by_zero(index: &Index, template: &str, divisor: &str) {
    let reference = without_pushdown(index).await;
    let safe = template.replace("DIVISOR", &format!("nullif({divisor}, 0)"));
    let sql = template.replace("DIVISOR", divisor);
    assert_eq!(rows(&context_of(index), &sql).await, rows(&reference, &safe).await, "{sql}");
}

/// Trips of four visits, two minutes apart. Trip 7 ends in the year 9999, and has a pattern that is
/// no regular expression.
const STRAY_VISITS: &str = "
    SELECT value / 4 AS trip_id, 1 + value % 4 AS seq, value % 11 AS node, value % 7 AS dwell,
           to_timestamp_micros(CASE WHEN value = 31 THEN 253402214400 ELSE value * 120 END * 1000000) AS ts,
           CASE WHEN value = 30 THEN '(' ELSE 'a' || (value % 2) END AS pattern
    FROM range(1200)";

#[tokio::test]
async fn a_test_that_fails_only_on_a_stray_row_is_guarded() {
    let folder = Folder::new();
    let input = context().sql(STRAY_VISITS).await.unwrap();
    let index = folder.builder().build_from_dataframe(input).await.unwrap();
    let context = context_of(&index);
    // DataFusion itself would put a guard that calls a function last.
    let guard = "CAST(next_ts AS BIGINT) - CAST(ts AS BIGINT) < 86400000000";
    let guarded_rows = "seq < 4 AND NOT (trip_id = 7 AND seq = 3)";
    for (test, same_on_guarded_rows) in [
        ("next_ts - ts > INTERVAL '1 minute'", "true"),
        ("CASE WHEN next_node < 99 THEN 'a0' END ~ pattern", "pattern = 'a0'"),
    ] {
        let start = "SELECT sum(dwell) FROM visits WHERE";
        let plain = format!("{start} {guarded_rows} AND {same_on_guarded_rows}");
        let sql = format!("{start} {guard} AND {test}");
        assert_eq!(rows(&context, &sql).await, rows(&context, &plain).await, "{sql}");
    }
}
