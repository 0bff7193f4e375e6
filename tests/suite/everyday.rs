//! DuckDB's functions of time, literals with no seconds, and names with capitals.
//!
//! The values of the functions are those that DuckDB gives, but where a comment says otherwise.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
use datafusion::prelude::SessionContext;
use datafusion_ctr::{QuickSql, install_dialect};

use crate::support::*;

fn with_dialect(context: SessionContext) -> SessionContext {
    install_dialect(&context);
    context
}

/// Checks each expression against its value. `NY'…'` is a time in New York.
async fn assert_values(cases: &[(&str, &str)]) {
    let context = with_dialect(context());
    for (expression, expected) in cases {
        let mut sql = format!("SELECT {expression}");
        while let Some((before, rest)) = sql.split_once("NY'") {
            let (time, after) = rest.split_once('\'').unwrap();
            sql = format!("{before}('{time}' AT TIME ZONE 'America/New_York'){after}");
        }
        assert_eq!(rows(&context, &sql).await, [*expected], "{sql}");
    }
}

#[tokio::test]
async fn parts_and_patterns() {
    assert_values(&[
        ("hour(NY'2024-01-07 23:20'), minute(TIME '10:20'), hour(DATE '2024-01-07')", "23|20|0"),
        ("isodow(NY'2024-01-07 23:20'), isodow(DATE '2024-01-08'), dayname(NY'2024-01-07 23:20')", "7|1|Sunday"),
        ("epoch(TIMESTAMP '2024-01-01 10:20:30.5'), epoch(DATE '2024-01-01')", "1704104430.5|1704067200.0"),
        ("epoch(INTERVAL '13 months 1 day 1.5 seconds'), hour(INTERVAL '50 hours')", "34236001.5|50"),
        ("epoch(TIMESTAMP '2024-01-03 10:20:30.25' - TIMESTAMP '2024-01-01')", "210030.25"),
        ("hour(TIMESTAMP '2024-01-03 10:20' - TIMESTAMP '2024-01-01')", "10"),
        ("minute(TIMESTAMP '2024-01-01' - TIMESTAMP '2024-01-03 10:20')", "-20"),
        ("year(NY'2023-12-31 23:20'), quarter(DATE '2024-04-01'), month('2024-02-29 7:05')", "2023|2|2"),
        ("week(DATE '2023-01-01'), day(NY'2024-01-07 23:20'), dayofweek(DATE '2024-01-07')", "52|7|0"),
        ("second(TIMESTAMP '2024-01-01 10:20:30.9'), monthname(DATE '2024-02-01')", "30|February"),
        ("second(TIMESTAMP '2024-01-03 10:20:30.25' - TIMESTAMP '2024-01-01')", "30"),
        ("hour(TIMESTAMP '2024-01-03 7:05'), second(TIMESTAMP '2024-01-03 7:05:09')", "7|9"),
        ("hour(time_bucket(INTERVAL '1 day', TIMESTAMP '2024-01-03 7:05', '3 hours'))", "3"),
        ("hour(NULL), dayname(NULL), strftime(NULL, '%Y')", "NULL|NULL|NULL"),
        (
            "strftime(TIMESTAMP '2024-01-07 10:00:05.123456', '%f %g %n %c %x %X %z%Z %-d %a %%')",
            "123456 123 123456000 2024-01-07 10:00:05 2024-01-07 10:00:05 +00 7 Sun %",
        ),
        ("strftime(NY'2024-07-07 10:00', '%H%z in %Z')", "10-04 in America/New_York"),
        ("strftime('2024-07-07 10:00' AT TIME ZONE 'Asia/Kolkata', '%z')", "+05:30"),
        ("strftime('%Y %H:%M', DATE '2024-01-01')", "2024 00:00"),
    ])
    .await;
}

#[tokio::test]
async fn a_difference_counts_boundaries() {
    assert_values(&[
        ("date_diff('hour', TIMESTAMP '2024-01-01 10:59:59', TIMESTAMP '2024-01-01 11:00')", "1"),
        (
            "date_diff('s', TIMESTAMP '1969-12-31 23:59:59.5', TIMESTAMP '1970-01-01 00:00:00.4')",
            "1",
        ),
        ("datediff('mins', DATE '2024-01-02', '2024-01-01 23:00')", "-60"),
        ("date_diff('ms', DATE '2024-01-01', DATE '2024-01-02')", "86400000"),
        ("date_diff('minute', TIME '10:00:59', TIME '10:01')", "1"),
        ("date_diff('hour', NY'2024-03-10 01:30', NY'2024-03-10 03:30')", "1"),
        ("date_diff('hour', NY'2024-11-03 00:30', NY'2024-11-03 03:30')", "4"),
        ("date_diff('hour', DATE '2024-01-01', NY'2024-01-01 07:30')", "7"),
        ("date_diff('day', NY'2024-03-09 23:30', NY'2024-03-10 00:30')", "1"),
        ("date_diff('week', DATE '2024-01-07', DATE '2024-01-08')", "0"),
        ("date_diff('week', DATE '2024-01-01', DATE '2024-01-14')", "1"),
        ("date_diff('month', DATE '2023-12-31', DATE '2024-02-01')", "2"),
        ("date_diff('quarter', DATE '2024-03-31', DATE '2024-04-01')", "1"),
        ("date_diff('year', DATE '2024-01-01', DATE '2024-12-31')", "0"),
        ("date_diff('decade', DATE '2019-03-31', DATE '2020-04-01')", "1"),
    ])
    .await;
}

#[tokio::test]
async fn buckets_are_in_local_time() {
    assert_values(&[
        ("time_bucket(INTERVAL '1 week', TIMESTAMP '2024-01-07 10:00')", "2024-01-01T00:00:00"),
        ("time_bucket(INTERVAL '5 months', TIMESTAMP '2024-01-07 10:00')", "2023-10-01T00:00:00"),
        ("time_bucket('2 days', DATE '2024-01-08')", "2024-01-07"),
        (
            "time_bucket('1 hour', TIMESTAMP '2024-01-07 10:00', INTERVAL '10 minutes')",
            "2024-01-07T09:10:00",
        ),
        (
            "time_bucket('1 month', TIMESTAMP '2024-01-07', TIMESTAMP '2000-01-15 03:00')",
            "2024-01-01T00:00:00",
        ),
        // Unless it is given their zone, DuckDB puts zoned times in the buckets of UTC.
        ("time_bucket('1 day', NY'2024-01-07 22:00')", "2024-01-07T00:00:00-05:00"),
        (
            "time_bucket('1 day', NY'2024-07-07 02:00', '2024-01-01 03:00')",
            "2024-07-06T03:00:00-04:00",
        ),
        ("time_bucket('1 day', NY'2024-01-07 22:00', 'UTC')", "2024-01-07T19:00:00-05:00"),
        ("time_bucket('3 months', NY'1999-06-30 23:00')", "1999-04-01T00:00:00-05:00"),
        (
            "time_bucket('1 month', NY'2024-02-01 02:00', INTERVAL '3 hours')",
            "2024-01-01T03:00:00-05:00",
        ),
        ("time_bucket('30 minutes', NY'2024-11-03 01:45-04')", "2024-11-03T01:30:00-04:00"),
        ("time_bucket('30 minutes', NY'2024-11-03 01:45-05')", "2024-11-03T01:30:00-05:00"),
        // Here DuckDB counts the hours that have passed, and so leaves the clock in summer.
        ("time_bucket('6 hours', NY'2024-07-03 01:45')", "2024-07-03T00:00:00-04:00"),
        (
            "time_bucket('150 minutes', NY'2024-03-10 03:10', '2024-03-10 00:00')",
            "2024-03-10T03:00:00-04:00",
        ),
    ])
    .await;
}

#[tokio::test]
async fn extremes_pass_over_nulls_and_settle_ties() {
    let table =
        "FROM (VALUES (NULL, 1), ('x', 2), ('w', 2), ('y', NULL), ('z', 3), (NULL, 4)) t(a, b)";
    assert_values(&[
        (&format!("arg_min(a, b), arg_max(a, b), min_by(b, a) {table}"), "w|z|2"),
        (&format!("arg_min(a, b, 2), arg_max(a, b, 9) {table}"), "[w, x]|[z, w, x]"),
        (&format!("arg_min(a, b), arg_min(a, b, 2) {table} WHERE b > 3"), "NULL|NULL"),
        (&format!("arg_max(a, b) OVER () {table} LIMIT 1"), "z"),
        ("arg_max(value, value % 1000), arg_min([value], -value) FROM range(5000)", "999|[4999]"),
    ])
    .await;
}

#[tokio::test]
async fn a_time_literal_needs_no_seconds() {
    assert_values(&[
        ("TIMESTAMP '2024-01-07 10:20', '2024-01-07T10:20'::DATE", "2024-01-07T10:20:00|2024-01-07"),
        ("NY'2024-01-07 10:20:00' = '2024-01-07 10:20'", "true"),
        ("NY'2024-01-07 10:20:00' IN (TIMESTAMPTZ '2024-01-07 16:20+01')", "true"),
        ("TIMESTAMP '2024-01-07 10:20:30' BETWEEN '2024-01-07 10:20' AND '2024-01-07 10:21'", "true"),
        ("date_trunc('hour', '2024-01-07 10:20')", "2024-01-07T10:00:00"),
        ("'2024-01-07 10:20' = '2024-01-07 10:20:00', '2024-01-07 10:20'", "false|2024-01-07 10:20"),
        (
            "count(*) FROM range(time_bucket('1 day', TIMESTAMP '2024-01-07 07:00'), '2024-01-07 09:00'::TIMESTAMP, INTERVAL '1 hour')",
            "9",
        ),
    ])
    .await;

    let folder = Folder::new();
    folder.write("a.csv", "origin,destination,start_time\n1,2,2025-03-03 08:00\n");
    let context = with_dialect(context_of(&folder.build("timezone=Europe/Madrid").unwrap()));
    rows(&context, "INSERT INTO trips (path, times) VALUES ([1], ['2025-03-03 08:30'])").await;
    rows(
        &context,
        "INSERT INTO trips (origin, destination, start_time) VALUES (1, 2, '2025-03-03 09:00')",
    )
    .await;
    let counts = "SELECT count(*), ctr_starts('trips', 1, '2025-03-03 08:30', '2025-03-03 09:01') \
                  FROM trips WHERE start_time < '2025-03-03 09:00'";
    assert_eq!(rows(&context, counts).await, ["2|2"]);
}

#[tokio::test]
async fn wrong_arguments_are_named() {
    let context = with_dialect(context());
    for (call, words) in [
        ("hour(7)", &["hour(time)", "Int64"][..]),
        ("date_diff('fortnight', now(), now())", &["fortnight", "week"]),
        ("date_diff('day', now())", &["date_diff('unit', start, end)"]),
        ("strftime(now(), '100%')", &["%%"]),
        ("strftime(now(), column1) FROM (VALUES ('%Y'))", &["constant"]),
        ("time_bucket(INTERVAL '0 days', now())", &["above zero"]),
        ("arg_min(1, 2, 0)", &["above 0"]),
    ] {
        assert_mentions(try_rows(&context, &format!("SELECT {call}")).await.unwrap_err(), words);
    }
}

#[tokio::test]
async fn the_functions_are_opt_in_and_replace_none_of_a_programs_own() {
    let context = context();
    assert!(try_rows(&context, "SELECT minute(now())").await.is_err());
    let own = |_: &[ColumnarValue]| Ok(ColumnarValue::Scalar(ScalarValue::Int64(Some(99))));
    context.register_udf(create_udf(
        "hour",
        vec![],
        DataType::Int64,
        Volatility::Stable,
        Arc::new(own),
    ));
    install_dialect(&context);
    assert_eq!(rows(&context, "SELECT hour(), minute(TIME '10:20')").await, ["99|20"]);
}

#[tokio::test]
async fn the_functions_reach_the_index() {
    let counted = [
        "SELECT hour(ts), minute(ts) / 15, count(*) FROM visits WHERE isodow(ts) > 5 GROUP BY 1, 2",
        "SELECT dayname(ts), strftime(ts, '%x %H'), count(*) FROM visits GROUP BY 1, 2",
        "SELECT time_bucket(INTERVAL '15 minutes', ts), count(*) FROM visits GROUP BY 1",
        "SELECT time_bucket(INTERVAL '150 minutes', ts), count(*) FROM visits GROUP BY 1",
        "SELECT time_bucket(INTERVAL '1 day', start_time, INTERVAL '150 minutes'), count(*) FROM trips GROUP BY 1",
        "SELECT time_bucket(INTERVAL '1 month', ts), count(*) FROM visits GROUP BY 1",
        "SELECT date_diff('day', DATE '2025-03-01', ts), count(*) FROM visits GROUP BY 1",
        "SELECT count(*) FROM trips WHERE date_diff('second', start_time, end_time) > 300",
    ];
    let measured = [
        "SELECT origin, max(epoch(end_time - start_time)), sum(date_diff('minute', start_time, end_time)) FROM trips GROUP BY 1",
        "SELECT origin, arg_max(trip_id, end_time - start_time), arg_min(fare, start_time, 3) FROM trips GROUP BY 1",
    ];
    for kind in [Kind::Naive, Kind::Zoned] {
        let folder = Folder::new();
        let city = City::new(kind, 800, 2);
        let indexed = with_dialect(context_of(&city.index(folder.builder().segment_visits(1500))));
        let memory = with_dialect(city.in_memory());
        for sql in counted.into_iter().chain(measured) {
            assert_eq!(rows(&indexed, sql).await, rows(&memory, sql).await, "{sql}");
            assert!(is_aggregated(&indexed, sql).await, "{sql}");
            assert_eq!(is_counted(&indexed, sql).await, counted.contains(&sql), "{sql}");
        }
        let prepared = "PREPARE p AS SELECT count(*) FROM visits WHERE hour(ts) = $1";
        rows(&indexed, prepared).await;
        let direct = rows(&memory, "SELECT count(*) FROM visits WHERE hour(ts) = 8").await;
        assert_eq!(rows(&indexed, "EXECUTE p(8)").await, direct);
    }
}

#[tokio::test]
async fn a_name_needs_no_quotes_if_only_one_column_can_be_meant() {
    let context = with_dialect(context());
    rows(
        &context,
        r#"CREATE TABLE t AS SELECT * FROM (VALUES (1, 'b'), (2, 'a')) v("VendorID", "Zone")"#,
    )
    .await;
    rows(&context, r#"CREATE TABLE u AS SELECT 2 AS vendorid, 5 AS "Ab", 6 AS "AB""#).await;
    let quick = QuickSql::new(&context);
    for (sql, expected) in [
        ("SELECT VendorID, t.zone FROM t WHERE VENDORID > 1 GROUP BY 1, Zone ORDER BY Zone", "2|a"),
        ("SELECT t.VendorID, u.VendorID AS other FROM t, u WHERE t.VendorID <> u.VendorID", "1|2"),
        // Each use means the column of its own scope.
        ("SELECT Zone FROM t WHERE VendorID IN (SELECT VendorID FROM u)", "a"),
        ("SELECT Zone FROM t WHERE EXISTS (SELECT 1 FROM range(2) WHERE value = VendorID)", "b"),
        ("SELECT -VendorID AS VendorID FROM t ORDER BY VendorID LIMIT 1", "-2"),
        // An alias with a column's name takes no use from it that it would not in lower case.
        ("SELECT count(*) FROM (SELECT VendorID / 5 AS VendorID FROM t GROUP BY VendorID)", "2"),
        ("SELECT sum(VendorID) AS VendorID FROM t HAVING sum(VendorID) > 2", "3"),
        (
            "SELECT max(g.vendorid) FROM (SELECT -VendorID AS vendorid FROM t GROUP BY VendorID) g",
            "-1",
        ),
        ("SELECT count(*) FROM t JOIN t AS again USING (VendorID)", "2"),
        ("SELECT * EXCLUDE (VendorID) FROM t ORDER BY Zone LIMIT 1", "a"),
        ("INSERT INTO t (Zone, VendorID) VALUES ('c', 3)", "1"),
    ] {
        let batches = quick.collect(sql).await.unwrap_or_else(|error| panic!("{sql}\n{error}"));
        assert_eq!(batches.iter().flat_map(format_rows).collect::<Vec<_>>(), [expected], "{sql}");
    }
    for (sql, words) in [
        ("SELECT Ab FROM u", "No field named ab"),
        (r#"SELECT "vendorid" FROM t"#, "No field named vendorid"),
        ("SELECT VendorID FROM t, t AS again", "Ambiguous"),
        ("SELECT VendorID, nope, VendorID + 1 FROM t", "No field named nope"),
    ] {
        assert_mentions(quick.collect(sql).await.unwrap_err(), &[words]);
    }
    let renamed = quick.collect("SELECT Zone AS zone FROM t GROUP BY Zone").await.unwrap();
    assert_eq!(renamed[0].schema().field(0).name(), "zone");
    let in_the_program = r#"SELECT VendorID FROM (SELECT 1 AS "VendorID")"#;
    assert_eq!(
        succeeds(&mut dfctr(&["sql", "--format", "csv", "-c", in_the_program])),
        "VendorID\n1\n"
    );
}
