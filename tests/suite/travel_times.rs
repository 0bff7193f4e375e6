//! Trip times and link times give the same answers whether they are stored or looked up.

use std::sync::Arc;

use arrow::array::TimestampMicrosecondArray;
use datafusion_ctr::{Index, Preset};
use rand::prelude::*;

use crate::support::*;

const VISITS: usize = 6000;
const TRIP_LENGTH: usize = 6;

/// Trips over a year, whose links take a few of these `step`s of microseconds. Some times are NULL.
fn index_of_quick_trips(folder: &Folder, step: i64, preset: Preset) -> Index {
    let rng = &mut StdRng::seed_from_u64(1);
    let mut times = Vec::new();
    for _ in 0..VISITS / TRIP_LENGTH {
        let mut time = (SPRING + rng.random_range(0..365 * 86_400)) * 1_000_000;
        for _ in 0..TRIP_LENGTH {
            time += step * rng.random_range(-1..12);
            times.push(rng.random_bool(0.97).then_some(time));
        }
    }
    let visits = batch(vec![
        ("trip_id", integers((0..VISITS).map(|visit| visit / TRIP_LENGTH))),
        ("seq", integers((0..VISITS).map(|visit| visit % TRIP_LENGTH + 1))),
        ("node", integers((0..VISITS).map(|visit| visit * visit % 11))),
        ("ts", Arc::new(TimestampMicrosecondArray::from(times).with_timezone(MADRID))),
    ]);
    folder.builder().preset(preset).build_from_batches(reader(visits)).unwrap()
}

#[tokio::test]
async fn stored_times_agree_with_those_that_are_looked_up() {
    for step in [1_000_000, 250_000] {
        let folders = [Folder::new(), Folder::new()];
        let stored = index_of_quick_trips(&folders[0], step, Preset::Fast);
        let looked_up = index_of_quick_trips(&folders[1], step, Preset::Small);
        stored.verify().unwrap();
        let segment = folders[0].path("x.ctr").join(&file_names(&folders[0].path("x.ctr"))[0]);
        assert_mentions(String::from_utf8_lossy(&std::fs::read(segment).unwrap()), &["link times"]);

        for sql in [
            "SELECT trip_id, seq, ts, next_ts FROM visits",
            "SELECT node, sum(to_unixtime(next_ts) - to_unixtime(ts)) FROM visits GROUP BY 1",
            "SELECT next_ts - ts, count(*), count(next_ts), max(next_ts) FROM visits GROUP BY 1",
            "SELECT count(*) FROM visits WHERE next_ts > ts + INTERVAL '2 seconds'",
            "SELECT count(*) FROM visits WHERE next_ts - ts IS NULL AND next_ts IS NOT NULL",
            "SELECT date_part('hour', ts), max(next_ts - ts), min(end_time - start_time), \
             max((end_time - start_time) - (next_ts - ts)), max(next_ts - start_time) \
             FROM visits JOIN trips USING (trip_id) GROUP BY 1",
        ] {
            assert_eq!(ask(&stored, sql).await, ask(&looked_up, sql).await, "{sql}");
        }
    }
}
