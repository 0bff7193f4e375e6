//! Dates, zoneless times and fractions against zoned and coarser times, with answers written out.

use std::sync::{Arc, Mutex};

use arrow::array::TimestampSecondArray;
use datafusion::prelude::SessionContext;
use datafusion_ctr::{Index, install_dialect};

use crate::support::*;

/// In New York, five hours behind UTC. The third visit is on the 4th in UTC.
const VISITS: &str = "trip_id,node,ts,day
1,1,2025-03-03 08:00,2025-03-03
1,2,2025-03-03 08:10,2025-03-03
2,2,2025-03-03 23:10,2025-03-03
3,2,2025-03-04 02:10,2025-03-04
3,1,2025-03-04 09:10,2025-03-04
";

/// An index of the CSV text `visits` in `zone`, and the folder that must outlive it.
fn indexed(visits: &str, zone: &str) -> (Folder, Index) {
    let folder = Folder::new();
    folder.write("a.csv", visits);
    let index = folder.build(&format!("timezone={zone}")).unwrap();
    (folder, index)
}

/// A session on `index` with the dialect, installed twice to show that this does no harm.
fn with_dialect(index: &Index) -> SessionContext {
    let context = context_of(index);
    install_dialect(&context);
    install_dialect(&context);
    context
}

/// Asserts the rows of `sql` as it stands, without pushdown, on plain tables, as a view and
/// prepared.
async fn assert_everywhere(index: &Index, sql: &str, expected: &[&str]) {
    let context = with_dialect(index);
    let in_memory = sql.replace("FROM visits", "FROM v").replace("FROM trips", "FROM t");
    for statement in [
        "CREATE TABLE v AS SELECT * FROM visits".to_owned(),
        "CREATE TABLE t AS SELECT * FROM trips".to_owned(),
        format!("CREATE VIEW question AS {sql}"),
        format!("CREATE TABLE answer AS {sql}"),
        format!("PREPARE ready AS {sql}"),
    ] {
        rows(&context, &statement).await;
    }
    for way in [sql, &in_memory, "SELECT * FROM question", "SELECT * FROM answer", "EXECUTE ready"]
    {
        assert_eq!(rows(&context, way).await, expected, "{way}\nfor {sql}");
    }
    rows(&context, "SET ctr.pushdown = false").await;
    assert_eq!(rows(&context, sql).await, expected, "without pushdown: {sql}");
}

#[tokio::test]
async fn what_meets_a_zoned_time_is_read_in_its_zone() {
    let (_folder, index) = indexed(VISITS, "America/New_York");
    for (test, expected) in [
        ("ts >= DATE '2025-03-04'", "2"),
        ("DATE '2025-03-04' > ts", "3"),
        ("ts < DATE '9999-12-31'", "5"),
        ("ts BETWEEN DATE '2025-03-03' AND DATE '2025-03-04'", "3"),
        ("ts >= DATE '2025-03-03' + 1", "2"),
        ("ts >= DATE '2025-03-04' + INTERVAL '3 hours'", "1"),
        (
            "ts >= DATE '2025-03-04' - INTERVAL '1 hour' AND ts < TIMESTAMP '2025-03-04 03:00:00'",
            "2",
        ),
        ("ts >= TIMESTAMPTZ '2025-03-04 05:00:00+00'", "2"),
        ("ts >= '2025-03-04 09:00:00+04:00'::TIMESTAMPTZ", "2"),
        ("ts >= TIMESTAMPTZ '2025-03-04 00:00:00'", "2"),
        ("TIMESTAMPTZ '2025-03-03 23:00:00' + INTERVAL '1 hour' <= ts", "2"),
        ("ts AT TIME ZONE '+00:00' >= TIMESTAMP '2025-03-04'", "3"),
        ("ts >= TIMESTAMP '2025-03-04 05:00:00Z'", "2"),
        ("ts >= to_timestamp(1741064400)", "2"),
        ("CAST(ts AS TIMESTAMPTZ) >= DATE '2025-03-04'", "2"),
        // A cast that is written out gives the clock in UTC.
        ("CAST(ts AS TIMESTAMP) >= DATE '2025-03-04'", "3"),
    ] {
        let sql = format!("SELECT count(*) n FROM visits WHERE {test}");
        assert_everywhere(&index, &sql, &[expected]).await;
    }
    let windowed = "SELECT count(*) FROM visits WHERE ts >= DATE '2025-03-04' + INTERVAL '1 hour'";
    assert!(is_counted(&with_dialect(&index), windowed).await);
}

#[tokio::test]
async fn values_meet_in_lists_joins_branches_and_functions() {
    let (_folder, index) = indexed(VISITS, "America/New_York");
    let days = "(SELECT date_trunc('day', ts) AS day FROM visits)";
    for (rest, expected) in [
        (format!("{days} WHERE day IN (DATE '2025-03-04', DATE '2025-01-01')"), "2"),
        (format!("{days} a WHERE day IN (SELECT day FROM trips WHERE trip_id = 3)"), "2"),
        (format!("{days} a JOIN (SELECT DISTINCT day FROM trips) b USING (day)"), "5"),
        (format!("{days} WHERE CASE day WHEN DATE '2025-03-03' THEN true END"), "3"),
        (format!("(SELECT * FROM {days} UNION SELECT day FROM trips)"), "2"),
        (format!("(SELECT TIMESTAMPTZ '2025-03-04' UNION SELECT * FROM {days})"), "2"),
        ("visits WHERE ts >= (SELECT max(day) FROM trips)".to_owned(), "2"),
        ("visits WHERE TIMESTAMPTZ '2025-03-04' < (SELECT max(start_time) FROM trips) - INTERVAL '3 hours'".to_owned(), "0"),
        ("visits, (SELECT TIMESTAMPTZ '2025-03-04' a) WHERE a < ts".to_owned(), "2"),
        ("trips WHERE start_time < day + INTERVAL '9 hours'".to_owned(), "2"),
        (
            "visits, (VALUES (TIMESTAMPTZ '2025-03-04 06:00:00+01'), (NULL)) w(a) WHERE ts > a"
                .to_owned(),
            "2",
        ),
        (
            "visits, (VALUES (TIMESTAMPTZ '2025-03-04 00:00:00'), (NULL)) w(a) WHERE ts > a"
                .to_owned(),
            "2",
        ),
    ] {
        assert_everywhere(&index, &format!("SELECT count(*) n FROM {rest}"), &[expected]).await;
    }
    for (value, expected) in [
        ("start_time - day", "PT28800S"),
        ("start_time - TIMESTAMPTZ '2025-03-03 12:00:00Z'", "PT3600S"),
        ("TIMESTAMPTZ '2025-03-03 12:00:00' - start_time", "PT14400S"),
        ("coalesce(day, start_time)", "2025-03-03T00:00:00-05:00"),
        ("CASE WHEN trip_id = 1 THEN day ELSE start_time END", "2025-03-03T00:00:00-05:00"),
        ("greatest(TIMESTAMPTZ '2025-03-04 00:00:00Z', start_time)", "2025-03-03T19:00:00-05:00"),
        ("day + INTERVAL '90 minutes'", "2025-03-03T01:30:00"),
        ("day + (end_time - start_time)", "2025-03-03T00:10:00"),
        ("day + INTERVAL '1 day'", "2025-03-04"),
        ("day + trip_id", "2025-03-04"),
    ] {
        let sql = format!("SELECT {value} AS x FROM trips WHERE trip_id = 1");
        assert_everywhere(&index, &sql, &[expected]).await;
    }
}

#[tokio::test]
async fn an_instant_without_a_zone_stays_an_instant() {
    let (_folder, index) = indexed(VISITS, "America/New_York");
    // It is midnight in New York. Read as a local time, it would leave one visit and not two.
    let instant = "to_timestamp(1741064400)";
    for rest in [
        format!("visits, (SELECT {instant} a) WHERE ts >= a"),
        format!("visits JOIN (VALUES ({instant}), (NULL)) w(a) ON ts >= a"),
        format!("visits WHERE ts >= (SELECT max(a) FROM (SELECT {instant} a LIMIT 1))"),
        format!("visits WHERE ts >= coalesce(date_bin(INTERVAL '1 hour', {instant}), NULL)"),
        format!("visits WHERE ts >= INTERVAL '1 second' + {instant}"),
        format!("visits, (SELECT unnest([{instant}]) a) WHERE ts >= a"),
        format!("visits, (SELECT first_value({instant}) OVER () a) WHERE ts >= a"),
        format!("visits, (SELECT a FROM (SELECT {instant} a) GROUP BY ROLLUP (a)) WHERE ts >= a"),
        format!(
            "(SELECT unnest([{instant}, {instant}]) a) w WHERE EXISTS (SELECT 1 FROM visits WHERE ts >= w.a AND node = 2)"
        ),
        format!(
            "visits WHERE ts >= TIMESTAMP '2025-03-04 02:00:00' + ({instant} - {instant}) AND ts >= TRY_CAST(1741064400 AS TIMESTAMP)"
        ),
        "visits WHERE ts < TIMESTAMP '2025-03-03 09:00:00' + (now() - now())".to_owned(),
        format!("visits WHERE ts >= date_trunc('day', {instant} + INTERVAL '22 hours')"),
        "visits WHERE ts >= date_trunc('day', TIMESTAMPTZ '2025-03-04 22:00:00-05')".to_owned(),
        "visits WHERE ts >= to_timestamp('4/3/25 05:00 +0000', '%d/%m/%y %H:%M %z')".to_owned(),
    ] {
        assert_everywhere(&index, &format!("SELECT count(*) n FROM {rest}"), &["2"]).await;
    }
    let sql = format!("SELECT ctr_uses('trips', 2, a, '2030-01-01') n FROM (SELECT {instant} a)");
    assert_everywhere(&index, &sql, &["1"]).await;
}

#[tokio::test]
async fn text_columns_lists_series_and_grouping_sets() {
    let (_folder, index) = indexed(VISITS, "America/New_York");
    let text = "(VALUES ('2025-03-04 00:00:00')) w(a)";
    let at_eight = "date_trunc('day', start_time) + INTERVAL '8 hours'";
    for (rest, expected) in [
        (format!("visits, {text} WHERE ts >= a::TIMESTAMPTZ + INTERVAL '1 hour'"), "2"),
        (format!("visits, {text} WHERE ts >= TRY_CAST(a AS TIMESTAMPTZ)"), "2"),
        (format!("{text} WHERE ctr_uses('trips', 2, a::TIMESTAMPTZ, '2030-01-01') = 1"), "1"),
        ("trips WHERE array_has([date_trunc('day', start_time)], day)".to_owned(), "3"),
        ("trips WHERE array_has_any([date_trunc('day', start_time)], [day])".to_owned(), "3"),
        ("trips WHERE [date_trunc('day', start_time)] = array_repeat(day, 1)".to_owned(), "3"),
        ("(VALUES ([TIMESTAMPTZ '2025-03-04'], {a: TIMESTAMPTZ '2025-03-04'})) WHERE column1[1] = column2['a']".to_owned(), "1"),
        (String::from("(SELECT TIMESTAMPTZ '2025-03-03 08:00:00' a) w WHERE EXISTS (SELECT 1 FROM visits WHERE ts = w.a)"), "1"),
        (format!("trips WHERE array_has(times, {at_eight})"), "1"),
    ] {
        assert_everywhere(&index, &format!("SELECT count(*) n FROM {rest}"), &[expected]).await;
    }
    let bounds = "DATE '2025-03-04', DATE '2025-03-04' + INTERVAL '2 hours', INTERVAL '1 hour'";
    let is_late = "ts >= DATE '2025-03-04'";
    let cases: [(String, &[&str]); 5] = [
        (format!("count(*) n FROM generate_series({bounds})"), &["3"]),
        (format!("cardinality(range({bounds})) n"), &["2"]),
        (
            "arrow_cast('2025-03-04', 'Date64') + INTERVAL '1 hour' a".into(),
            &["2025-03-04T01:00:00"],
        ),
        (
            "struct(ts, TIMESTAMP '2025-03-04')['c1'] a FROM visits LIMIT 1".into(),
            &["2025-03-04T00:00:00"],
        ),
        (
            format!("grouping({is_late}) a, count(*) n FROM visits GROUP BY ROLLUP ({is_late})"),
            &["0|2", "0|3", "1|5"],
        ),
    ];
    for (rest, expected) in cases {
        assert_everywhere(&index, &format!("SELECT {rest}"), expected).await;
    }
}

#[tokio::test]
async fn a_zoneless_index_is_read_in_the_zone_of_a_bound() {
    let folder = Folder::new();
    folder.write("a.csv", VISITS);
    let index = folder.build("").unwrap();
    let zoned = |time: &str| format!("ts >= '{time}' AT TIME ZONE 'America/New_York'");
    let sql = format!("SELECT count(*) n FROM visits WHERE {}", zoned("2025-03-04 05:00:00Z"));
    assert_everywhere(&index, &sql, &["2"]).await;
    assert!(is_counted(&with_dialect(&index), &sql).await);

    // The bound is the second 01:30, and the visit is at the first 01:45.
    folder.write("a.csv", "trip_id,node,ts\n1,1,2025-11-02 01:45\n");
    index.refresh(Default::default()).unwrap();
    let sql = format!("SELECT count(*) n FROM visits WHERE {}", zoned("2025-11-02 06:30:00Z"));
    assert_everywhere(&index, &sql, &["0"]).await;
}

#[tokio::test]
async fn a_midnight_that_is_skipped_or_repeated_begins_its_day() {
    // São Paulo skipped from 00:00 to 01:00, and Havana went back from 01:00 to 00:00.
    for (zone, day, [before, after]) in [
        ("America/Sao_Paulo", "2018-11-04", ["2018-11-03 23:59-03:00", "2018-11-04 01:00-02:00"]),
        ("America/Havana", "2024-11-03", ["2024-11-02 23:59-04:00", "2024-11-03 00:00-04:00"]),
    ] {
        let visits = format!("trip_id,node,ts\n1,1,{before}\n2,1,{after}\n");
        let (_folder, index) = indexed(&visits, zone);
        for bound in [format!("DATE '{day}'"), format!("TIMESTAMP '{day}'"), format!("'{day}'")] {
            let sql = format!(
                "SELECT min(trip_id) a, ctr_starts('trips', 1, {bound}, '2030-01-01') b FROM visits WHERE ts >= {bound}"
            );
            assert_everywhere(&index, &sql, &["2|1"]).await;
        }
    }
}

#[tokio::test]
async fn a_finer_bound_keeps_its_fraction() {
    let folder = Folder::new();
    let times = Arc::new(TimestampSecondArray::from(vec![-1, 0, 1]));
    let input = batch(vec![("trip_id", integers(0..3)), ("node", integers([1; 3])), ("ts", times)]);
    let index = folder.builder().build_from_batches(reader(input)).unwrap();
    let before = "TIMESTAMP '1969-12-31 23:59:59.5'";
    let after = "'1970-01-01 00:00:00.5'";
    for (test, expected) in [
        (format!("ts >= {after}"), "1"),
        (format!("{after} > ts"), "2"),
        (format!("ts > {before}"), "2"),
        (format!("ts BETWEEN {before} AND {after}"), "1"),
        (format!("ts = {after}"), "0"),
        (format!("{after} BETWEEN ts AND ts"), "0"),
        (format!("ts NOT IN ({before}, {after})"), "3"),
    ] {
        let sql = format!("SELECT count(*) n FROM visits WHERE {test}");
        assert_everywhere(&index, &sql, &[expected]).await;
    }
    let far_off =
        format!("SELECT count(*) FROM visits WHERE ts + INTERVAL '7000 years' <> {after}");
    assert_eq!(rows(&with_dialect(&index), &far_off).await, ["3"]);
    // The counts need no dialect for this.
    let windows =
        format!("({before}, TIMESTAMP {after}), (TIMESTAMP {after}, TIMESTAMP '2000-01-01')");
    let sql = format!("SELECT ctr_starts('trips', 1, a, b) FROM (VALUES {windows}) w(a, b)");
    assert_eq!(ask(&index, &sql).await, ["1", "1"]);
    let sql = format!("SELECT ctr_uses('trips', 1, DATE '0001-01-01', {after})");
    assert_eq!(ask(&index, &sql).await, ["2"]);
}

#[tokio::test]
async fn inserts_prepared_counts_and_the_sessions_zone() {
    let (_folder, index) = indexed(VISITS, "America/New_York");
    let context = with_dialect(&index);
    rows(&context, "PREPARE users AS SELECT ctr_uses('trips', 1)").await;
    let times = "TIMESTAMPTZ '2025-03-04 05:00:00Z', TIMESTAMPTZ '2025-03-09 02:30:00'";
    let columns = "trip_id, origin, destination, start_time, end_time";
    rows(&context, &format!("INSERT INTO trips ({columns}) VALUES (9, 1, 2, {times})")).await;
    assert_eq!(
        rows(&context, "SELECT times FROM trips WHERE trip_id = 9").await,
        ["[2025-03-04T00:00:00-05:00, 2025-03-09T03:30:00-04:00]"]
    );
    assert_eq!(rows(&context, "EXECUTE users").await, ["3"]);
    let listed = format!("[to_timestamp(1741064400), {times}]");
    rows(
        &context,
        &format!("INSERT INTO trips (trip_id, path, times) VALUES (8, [7, 7, 7], {listed})"),
    )
    .await;
    assert_eq!(
        rows(&context, "SELECT times FROM trips WHERE trip_id = 8").await,
        ["[2025-03-04T00:00:00-05:00, 2025-03-04T00:00:00-05:00, 2025-03-09T03:30:00-04:00]"]
    );
    let selected = "SELECT 7, [7], [to_timestamp(1741064400)]";
    rows(&context, &format!("INSERT INTO trips (trip_id, path, times) {selected}")).await;
    assert_eq!(
        rows(&context, "SELECT start_time FROM trips WHERE trip_id = 7").await,
        ["2025-03-04T00:00:00-05:00"]
    );
    rows(&context, "CREATE TABLE kept (a TIMESTAMPTZ) AS VALUES (NULL)").await;
    rows(&context, "UPDATE kept SET a = TIMESTAMPTZ '2025-03-04 07:00:00'").await;
    assert_eq!(rows(&context, "SELECT a FROM kept").await, ["2025-03-04T07:00:00Z"]);
    rows(&context, "SET TIME ZONE = 'Europe/Madrid'").await;
    assert_eq!(
        rows(&context, "SELECT TIMESTAMPTZ '2025-03-04', to_timestamp(0)").await,
        ["2025-03-04T00:00:00+01:00|1970-01-01T01:00:00+01:00"]
    );
}

/// A logger that keeps the messages of every test in the process.
struct Warnings {
    messages: Mutex<Vec<String>>,
}

impl log::Log for Warnings {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        self.messages.lock().unwrap().push(record.args().to_string());
    }

    fn flush(&self) {}
}

#[tokio::test]
async fn without_the_dialect_there_is_one_warning() {
    static WARNINGS: Warnings = Warnings { messages: Mutex::new(Vec::new()) };
    log::set_logger(&WARNINGS).unwrap();
    log::set_max_level(log::LevelFilter::Warn);
    let (_folder, index) = indexed(VISITS, "America/New_York");
    let sql = "SELECT count(*) FROM visits WHERE ts >= DATE '2025-03-04'";
    for (context, expected, warnings) in
        [(with_dialect(&index), "2", 0), (context_of(&index), "3", 1)]
    {
        assert_eq!(rows(&context, sql).await, [expected]);
        rows(&context, sql).await;
        let messages = WARNINGS.messages.lock().unwrap();
        let about_index = messages.iter().filter(|message| message.contains(&index.location()));
        let about_dialect = about_index.filter(|message| message.contains("install_dialect"));
        assert_eq!(about_dialect.count(), warnings);
    }
}
