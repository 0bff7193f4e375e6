//! Answers stay right within a memory pool, and plans stay small.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use datafusion::execution::memory_pool::{GreedyMemoryPool, PeakRecordingPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_ctr::Index;

use crate::support::*;

/// A session on `index` whose memory pool holds `bytes`.
fn within(bytes: usize, index: &Index) -> SessionContext {
    let pool = PeakRecordingPool::new(Arc::new(GreedyMemoryPool::new(bytes)));
    let runtime = RuntimeEnvBuilder::new().with_memory_pool(Arc::new(pool)).build_arc().unwrap();
    let config = SessionConfig::new().with_target_partitions(1).with_batch_size(100);
    let context = SessionContext::new_with_config_rt(config, runtime);
    index.register(&context).unwrap();
    context
}

/// The most that has been reserved at once in a session made by [`within`].
fn most_reserved(context: &SessionContext) -> usize {
    PeakRecordingPool::from_pool(&*context.runtime_env().memory_pool).unwrap().max_reserved()
}

#[tokio::test]
async fn a_small_pool_only_slows_a_scan() {
    let folder = Folder::new();
    let city = City::new(Kind::Slots, 3000, 1);
    let context = within(20_000, &city.index(folder.builder()));
    assert_eq!(contents(&context).await, contents(&city.in_memory()).await);
    assert_eq!(context.runtime_env().memory_pool.reserved(), 0);
}

#[tokio::test]
async fn groups_that_outgrow_the_pool_are_added_up_by_datafusion() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 4000, 1);
    let context = within(300_000, &city.index(folder.builder().segment_visits(9000)));
    let in_memory = city.in_memory();
    let minute = "date_trunc('minute', ts)";
    for sql in [
        format!(
            "SELECT node, next_node, {minute}, count(*), min(next_ts), max(ts) FROM visits GROUP BY 1, 2, 3"
        ),
        format!("SELECT node, {minute}, count(DISTINCT trip_id) FROM visits GROUP BY 1, 2"),
        format!("SELECT origin, {minute}, count(DISTINCT trip_id) FROM visits GROUP BY 1, 2"),
        format!("SELECT DISTINCT origin, destination, {minute} FROM visits"),
        format!("SELECT count(*) n FROM visits GROUP BY node, {minute} ORDER BY n DESC LIMIT 3"),
    ] {
        let analyzed = rows(&context, &format!("EXPLAIN ANALYZE {sql}")).await.concat();
        assert!(analyzed.contains("handed_over=1"), "{analyzed}");
        assert_eq!(rows(&context, &sql).await, rows(&in_memory, &sql).await, "{sql}");
    }
    assert_eq!(context.runtime_env().memory_pool.reserved(), 0);
}

#[tokio::test]
async fn measures_that_outgrow_the_pool_are_handed_to_datafusion() {
    let folder = Folder::new();
    let city = City { is_wide: true, ..City::new(Kind::Slots, 4000, 1) };
    let context = within(600_000, &city.index(folder.builder().segment_visits(5000)));
    let in_memory = city.in_memory();
    let joined = "visits JOIN trips USING (trip_id)";
    for sql in [
        format!("SELECT card, node, seq, sum(weight), max(gate) FROM {joined} GROUP BY 1, 2, 3"),
        format!(
            "SELECT card, ts / 9, avg(load) FILTER (WHERE array_has(path, 3)) FROM {joined} \
             WHERE next_ts > ts OR paid GROUP BY 1, 2"
        ),
    ] {
        let analyzed = rows(&context, &format!("EXPLAIN ANALYZE {sql}")).await.concat();
        assert_mentions(analyzed, &["CtrMeasureExec", "handed_over=1"]);
        assert_eq!(rows(&context, &sql).await, rows(&in_memory, &sql).await, "{sql}");
    }
    assert_eq!(context.runtime_env().memory_pool.reserved(), 0);
}

#[tokio::test]
async fn dictionaries_are_reserved_and_take_at_most_a_quarter_of_the_pool() {
    const TRIPS: usize = 3000;
    const TEXT_BYTES: usize = 1000;
    const DICTIONARY_BYTES: usize = TRIPS * TEXT_BYTES;
    /// The most that anything but texts takes, such as the table of each visit's trip.
    const OTHER_BYTES: usize = 40 * TRIPS;
    // Neighbouring rows have texts from all over the dictionary.
    let text = |trip: usize| format!("{:0>TEXT_BYTES$}", trip * 7919 % TRIPS);
    let texts: ArrayRef = Arc::new(StringArray::from_iter_values((0..TRIPS).map(text)));
    let notes = StringArray::from_iter((0..TRIPS).map(|trip| (trip != 5).then(|| text(trip))));
    let input = batch(vec![
        ("trip_id", texts),
        ("node", integers((0..TRIPS).map(|_| 1))),
        ("ts", integers(0..TRIPS)),
        ("note", Arc::new(notes)),
    ]);
    let folder = Folder::new();
    let index = folder.builder().build_from_batches(reader(input)).unwrap();

    let ids: Vec<String> = (0..TRIPS).map(text).collect();
    let mut notes = ids.clone();
    notes[5] = "NULL".to_owned();
    let greatest = vec![ids.iter().max().unwrap().clone()];
    for (sql, mut expected) in [
        ("SELECT trip_id FROM trips", ids),
        ("SELECT note FROM trips", notes.clone()),
        ("SELECT note FROM visits JOIN trips USING (trip_id)", notes),
        ("SELECT max(note) FROM trips", greatest.clone()),
        ("SELECT max(note) FROM trips WHERE length(note) + start_time > 0", greatest),
    ] {
        expected.sort();
        let roomy = within(10 * DICTIONARY_BYTES, &index);
        assert_eq!(rows(&roomy, sql).await, expected, "{sql}");
        let reserved = most_reserved(&roomy);
        // A dictionary is held once, however many steps read it.
        assert!((DICTIONARY_BYTES..2 * DICTIONARY_BYTES).contains(&reserved), "{reserved}: {sql}");

        let tight = within(DICTIONARY_BYTES, &index);
        assert_eq!(rows(&tight, sql).await, expected, "{sql}");
        let reserved = most_reserved(&tight);
        assert!(reserved > DICTIONARY_BYTES / 8, "{reserved}: {sql}");
        assert!(reserved < DICTIONARY_BYTES / 4 + OTHER_BYTES, "{reserved}: {sql}");
        assert_eq!(tight.runtime_env().memory_pool.reserved(), 0);
    }
}

#[tokio::test]
async fn a_scans_rows_are_counted_even_where_the_pool_has_no_room() {
    const TRIPS: usize = 20_000;
    /// Every second row passes, and each is a range of two 32-bit numbers.
    const ROW_SET_BYTES: usize = TRIPS / 2 * 8;
    let notes = StringArray::from_iter_values((0..TRIPS).map(|trip| format!("{trip:08}")));
    let input = batch(vec![
        ("trip_id", integers(0..TRIPS)),
        ("node", integers((0..TRIPS).map(|_| 1))),
        ("ts", integers(0..TRIPS)),
        ("note", Arc::new(notes)),
    ]);
    let folder = Folder::new();
    let index = folder.builder().build_from_batches(reader(input)).unwrap();
    let context = within(ROW_SET_BYTES / 2, &index);
    let even = rows(&context, "SELECT origin FROM trips WHERE note ~ '[02468]$'").await;
    assert_eq!(even.len(), TRIPS / 2);
    assert!(most_reserved(&context) >= ROW_SET_BYTES);
    assert_eq!(context.runtime_env().memory_pool.reserved(), 0);
}

#[tokio::test]
async fn nested_projections_do_not_double_the_plan() {
    let folder = Folder::new();
    let city = City::new(Kind::Slots, 20, 1);
    let context = context_of(&city.index(folder.builder()));
    // One common table expression a level, since the parser limits nesting.
    let level = |at: usize| format!(", t{} AS (SELECT x + x AS x FROM t{at})", at + 1);
    let levels: String = (0..16).map(level).collect();
    for source in ["visits", "visits JOIN (VALUES (1), (2), (3)) stops (stop) ON node = stop"] {
        for select in ["x, count(*) FROM t16 GROUP BY x", "sum(x) FROM t16"] {
            let sql =
                format!("WITH t0 AS (SELECT node AS x FROM {source}){levels} SELECT {select}");
            assert!(plan(&context, &sql).await.len() < 20_000, "{sql}");
            assert_eq!(rows(&context, &sql).await, rows(&city.in_memory(), &sql).await);
        }
    }
}

#[tokio::test]
async fn nested_aggregates_of_zoneless_times_are_looked_at_once() {
    let context = SessionContext::new();
    datafusion_ctr::install_dialect(&context);
    // With twice the work at each level, this would never end.
    let level = |at: usize| format!(", t{} AS (SELECT max(x) AS x FROM t{at})", at + 1);
    let levels: String = (0..40).map(level).collect();
    let sql = format!("WITH t0 AS (SELECT TIMESTAMP '2025-03-03' AS x){levels} SELECT x FROM t40");
    assert_eq!(rows(&context, &sql).await, ["2025-03-03T00:00:00"]);
}

#[tokio::test]
async fn long_lists_of_text_ids_find_their_trips() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 2000, 1);
    let context = context_of(&city.index(folder.builder()));
    let in_memory = city.in_memory();
    let ids: Vec<String> = (0..900).rev().map(|id| format!("'t{}'", 3 * id)).collect();
    let ids = ids.join(", ");
    for operator in ["IN", "NOT IN"] {
        let sql = format!("SELECT trip_id FROM trips WHERE trip_id {operator} ('', {ids}, 'u')");
        assert_eq!(rows(&context, &sql).await, rows(&in_memory, &sql).await);
    }
}
