//! Indexes as format version 1 wrote them. Every later release must open them, whole.
//!
//! Never rebuild these. A new format version adds folders of its own. The release of version 1 made
//! them, all with `--timezone Europe/Madrid`:
//!
//! - `v1-fast.ctr` and `v1-small.ctr` from `trips.csv`, with that preset,
//!   `--query 'SELECT * FROM input'` and `--segment-visits 700`.
//! - `v1-lake.ctr` from `lake/1.csv` with `--segment-visits 60`. It was then refreshed with `2.csv`
//!   and given [`OLD_INSERT`]. It has not seen `3.csv`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use datafusion_ctr::{Count, Index, RefreshOptions};

use crate::support::*;

const OLD_INSERT: &str = "INSERT INTO trips (trip_id, path, times, fare) VALUES ('by hand', \
    ['Sol', 'Goya'], ['2025-10-25T08:00:00Z', '2025-10-25T08:05:00Z'], 1.5)";
const NEW_INSERT: &str = "INSERT INTO trips (trip_id, path) VALUES ('new', ['Sol'])";

/// When the sources of `v1-lake.ctr` had last been modified, since 1970.
const SOURCE_TIME: Duration = Duration::from_secs(1_750_000_000);

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name)
}

/// Opens a copy of a kept index, which has its name in `folder` and can be written to.
fn open_copy(folder: &Folder, name: &str) -> Index {
    let copy = folder.path(name);
    std::fs::create_dir(&copy).unwrap();
    for file in file_names(&fixture(name)) {
        std::fs::copy(fixture(name).join(&file), copy.join(&file)).unwrap();
    }
    Index::open(&copy).unwrap()
}

/// Puts a source of `v1-lake.ctr` in the lake of `folder`, with the time that it had.
fn add_source(folder: &Folder, name: &str) {
    folder.write(name, std::fs::read(fixture("lake").join(name)).unwrap());
    let file = File::options().write(true).open(folder.lake().join(name)).unwrap();
    file.set_modified(UNIX_EPOCH + SOURCE_TIME).unwrap();
}

/// A cell of a CSV file as the tests show it.
fn as_shown(cell: &str) -> &str {
    if cell.is_empty() { "NULL" } else { cell }
}

fn segment_versions(index: &Index) -> Vec<u64> {
    index.reload().unwrap().info().unwrap().segments_by_version.into_keys().collect()
}

async fn assert_same_trips(index: &Index, fresh: &Index) {
    index.verify().unwrap();
    assert_eq!(contents(&context_of(index)).await, contents(&context_of(fresh)).await);
    let by_node = "SELECT node, count(DISTINCT trip_id), min(ts) FROM visits GROUP BY node";
    assert_eq!(ask(index, by_node).await, ask(fresh, by_node).await);
    for sql in [
        "SELECT fare, count(*), max(end_time - start_time) FROM trips WHERE fare > 1 GROUP BY fare",
        "SELECT node, max(fare), count(*) FILTER (WHERE fare = 1.5) FROM visits JOIN trips \
         USING (trip_id) GROUP BY node",
    ] {
        assert!(is_aggregated(&context_of(index), sql).await, "{sql}");
        assert_eq!(ask(index, sql).await, ask(fresh, sql).await, "{sql}");
    }
}

#[tokio::test]
async fn format_version_1_opens_whole() {
    let text = std::fs::read_to_string(fixture("trips.csv")).unwrap();
    let source: Vec<Vec<&str>> =
        text.lines().skip(1).map(|line| line.split(',').map(as_shown).collect()).collect();
    let mut expected: Vec<String> = source.iter().map(|row| row.join("|")).collect();
    expected.sort();
    let mut trips_by_node = BTreeMap::<&str, BTreeSet<&str>>::new();
    for row in &source {
        if let [trip, _, node, ..] = row[..]
            && node != "NULL"
        {
            trips_by_node.entry(node).or_default().insert(trip);
        }
    }
    let folder = Folder::new();
    let fresh = folder.builder().timezone("Europe/Madrid").build([fixture("trips.csv")]).unwrap();

    for name in ["v1-fast.ctr", "v1-small.ctr"] {
        let index = open_copy(&folder, name);
        let sql = "SELECT trip_id, source_seq, node, ts, load, fare FROM visits JOIN trips USING (trip_id)";
        assert_eq!(ask(&index, sql).await, expected);
        assert_same_trips(&index, &fresh).await;
        let snapshot = index.snapshot();
        for (node, trips) in &trips_by_node {
            let timed = Count::uses(*node).during(i64::MIN..i64::MAX);
            assert_eq!(snapshot.count(&timed).unwrap(), fresh.snapshot().count(&timed).unwrap());
            assert_eq!(snapshot.count(&Count::uses(*node)).unwrap(), trips.len() as u64);
        }
        let info = snapshot.info().unwrap();
        assert_eq!(info.format_version, 1);
        assert!(info.findings.keys().eq(["backward trips", "missing nodes", "missing times"]));
        // It has been read in place.
        assert_eq!(file_names(&folder.path(name)), file_names(&fixture(name)));

        index.upgrade().unwrap();
        assert_eq!(segment_versions(&index), [2]);
        assert_same_trips(&index, &fresh).await;
        assert!(index.snapshot().info().unwrap().findings.keys().eq(info.findings.keys()));
    }
}

#[tokio::test]
async fn version_1_takes_an_insert_beside_its_segments() {
    let folder = Folder::new();
    for name in ["v1-fast.ctr", "v1-small.ctr"] {
        let index = open_copy(&folder, name);
        let visits = index.snapshot().count(&Count::all_visits()).unwrap();
        ask(&index, NEW_INSERT).await;
        assert_eq!(ask(&index, "SELECT count(*) FROM visits").await, [(visits + 1).to_string()]);
        assert_eq!(segment_versions(&index), [1, 2]);
    }
}

#[tokio::test]
async fn a_version_1_lake_is_refreshed_and_then_upgraded() {
    let folder = Folder::new();
    add_source(&folder, "1.csv");
    add_source(&folder, "2.csv");
    let index = open_copy(&folder, "v1-lake.ctr");
    let fresh = folder.build("timezone=Europe/Madrid").unwrap();
    ask(&fresh, OLD_INSERT).await;
    assert_same_trips(&index, &fresh).await;

    // Its sources are known in their new place, and are not read again.
    let changes = index.refresh_from([folder.lake()], RefreshOptions::default()).unwrap();
    assert!(changes.added.is_empty() && changes.changed.is_empty(), "{changes:?}");
    assert_eq!(segment_versions(&index), [1]);
    // No segment was written, so the earlier release can still open it.
    assert_eq!(index.snapshot().info().unwrap().format_version, 1);

    // The new file continues a trip of an old segment.
    add_source(&folder, "3.csv");
    for each in [&index, &fresh] {
        each.refresh(RefreshOptions::default()).unwrap();
        ask(each, NEW_INSERT).await;
    }
    assert_eq!(segment_versions(&index), [1, 2]);
    assert_same_trips(&index, &fresh).await;

    let location = folder.text("v1-lake.ctr");
    let info = || succeeds(&mut dfctr(&["info", &location]));
    succeeds(&mut dfctr(&["compact", &location]));
    assert_mentions(info(), &["version 2", "--upgrade"]);
    let report = succeeds(&mut dfctr(&["compact", &location, "--upgrade"]));
    assert_mentions(report, &["of an earlier format", "0 now"]);
    assert!(!info().contains("--upgrade"));
    assert_eq!(segment_versions(&index), [2]);
    assert_same_trips(&index, &fresh).await;

    // The upgraded segments still know which source each visit came from.
    std::fs::remove_file(folder.lake().join("2.csv")).unwrap();
    for each in [&index, &fresh] {
        each.refresh(RefreshOptions::default().prune(true)).unwrap();
    }
    assert_same_trips(&index, &fresh).await;
}

#[tokio::test]
async fn an_old_index_reads_new_files_as_it_did_until_it_is_rebuilt() {
    let folder = Folder::new();
    add_source(&folder, "1.csv");
    add_source(&folder, "2.csv");
    let index = open_copy(&folder, "v1-lake.ctr");
    index.refresh_from([folder.lake()], RefreshOptions::default()).unwrap();

    // To its release, `NA` was text, and so no value for a column of numbers.
    folder.write("4.csv", "trip_id,seq,node,ts,load,fare\nnew,1,Sol,2025-10-27T08:00:00Z,NA,1\n");
    assert_mentions(index.refresh(RefreshOptions::default()).unwrap_err(), &["load", "--rebuild"]);
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    let sql = "SELECT arrow_typeof(load), load FROM visits WHERE trip_id = 'new'";
    assert_eq!(ask(&index, sql).await, ["Int64|NULL"]);
}

#[test]
fn damage_to_a_version_1_segment_is_found() {
    let folder = Folder::new();
    open_copy(&folder, "v1-lake.ctr");
    let copy = folder.path("v1-lake.ctr");
    let name = file_names(&copy).remove(0);
    let whole = std::fs::read(copy.join(&name)).unwrap();
    // The stride is odd, so that every byte of a word gets its turn.
    for position in (0..whole.len()).step_by(13) {
        let mut flipped = whole.clone();
        flipped[position] ^= 1 << (position % 8);
        std::fs::write(copy.join(&name), flipped).unwrap();
        assert_mentions(Index::open(&copy).unwrap().verify().unwrap_err(), &[&name, "damaged"]);
    }
}
