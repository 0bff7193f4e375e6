//! An index follows its lake.

use std::fmt::Display;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};
use datafusion_ctr::{Count, Error, Index, IndexBuilder, RefreshOptions};
use rand::prelude::*;

use crate::support::*;

/// Refreshes with the default options.
fn refresh(index: &Index) -> datafusion_ctr::Result<datafusion_ctr::Changes> {
    index.refresh(RefreshOptions::default())
}

/// Appends a trip of one visit.
fn append_visit(index: &Index, trip: usize, node: usize) {
    let visit = batch(vec![("trip_id", integers([trip])), ("node", integers([node]))]);
    index.append(reader(visit)).unwrap();
}

/// Whether a random file has a column of sequence numbers.
#[derive(Clone, Copy)]
enum Sequence {
    Numbered,
    Absent,
}

impl Sequence {
    /// Even seeds have sequence numbers.
    fn for_seed(seed: u64) -> Self {
        if seed.is_multiple_of(2) { Self::Numbered } else { Self::Absent }
    }

    /// What a CSV line ends with: `value` as one more field, or nothing.
    fn field(self, value: impl Display) -> String {
        match self {
            Self::Numbered => format!(",{value}"),
            Self::Absent => String::new(),
        }
    }
}

/// Visits of a few trips that other files share, with tied and missing times and sequence numbers.
fn random_file(rng: &mut StdRng, sequence: Sequence) -> String {
    let first_trip: i32 = rng.random_range(0..40);
    let row_count = rng.random_range(2..30);
    let mut text = format!("trip_id,node,ts,fare,load{}\n", sequence.field("seq"));
    for _ in 0..row_count {
        let trip = first_trip + rng.random_range(0..8);
        let time = trip + rng.random_range(0..9);
        let time = if rng.random_bool(0.9) { time.to_string() } else { String::new() };
        let seq = match sequence {
            Sequence::Numbered => sequence.field(rng.random_range(2..6)),
            Sequence::Absent => String::new(),
        };
        let node = rng.random_range(0..5);
        let fare = trip % 3;
        let load: u32 = rng.random();
        text += &format!("{trip},n{node},{time},{fare},{load}{seq}\n");
    }
    text
}

#[tokio::test]
async fn a_refreshed_index_equals_a_fresh_build() {
    for seed in 0..6 {
        let folder = Folder::new();
        let rng = &mut StdRng::seed_from_u64(seed);
        let sequence = Sequence::for_seed(seed);
        folder.write("m.csv", random_file(rng, sequence));
        let index = folder.build("segment-visits=25 trip-columns=fare").unwrap();
        for step in 0..10 {
            let name = format!("{}.csv", ["a", "f", "q", "z"].choose(rng).unwrap());
            if rng.random_bool(0.75) || std::fs::remove_file(folder.lake().join(&name)).is_err() {
                folder.write(&name, random_file(rng, sequence) + &"\n".repeat(step));
            }
            index.refresh(RefreshOptions::default().prune(true)).unwrap();
            if step % 4 == 3 {
                index.compact().unwrap();
            }
            let fresh = IndexBuilder::new(folder.path("fresh.ctr"))
                .force(true)
                .trip_columns(["fare"])
                .build([folder.lake()])
                .unwrap();
            assert_eq!(
                contents(&context_of(&index)).await,
                contents(&context_of(&fresh)).await,
                "seed {seed}, step {step}"
            );
        }
        index.verify().unwrap();
    }
}

#[tokio::test]
async fn a_refresh_of_floored_times_equals_a_fresh_build_or_is_refused() {
    let mut equal = 0;
    let mut refused = 0;
    for seed in 0..60 {
        let folder = Folder::new();
        let rng = &mut StdRng::seed_from_u64(seed);
        let sequence = Sequence::for_seed(seed);
        // In New York, the hour from 01:00 came twice on that day of November.
        let day = if seed % 3 == 0 { "2025-11-02" } else { "2025-03-04" };
        let mut rows_written = 0;
        let mut file = |rng: &mut StdRng| {
            let mut text = format!("trip_id,node,ts{}\n", sequence.field("seq"));
            for _ in 0..rng.random_range(1..4) {
                rows_written += 1;
                let hour = rng.random_range(0..4);
                let minute = rng.random_range(10..60);
                let time = format!("{day} 0{hour}:{minute}");
                let time = if rng.random_bool(0.12) { "" } else { &time };
                let seq = sequence.field(rng.random_range(1..4));
                text += &format!("1,{rows_written},{time}{seq}\n");
            }
            text
        };
        let resolution = if seed % 12 < 9 { "resolution=1h " } else { "" };
        let options = format!("{resolution}timezone=America/New_York keep=none");
        folder.write("m.csv", file(rng));
        let index = folder.build(&options).unwrap();
        for step in 0..4 {
            let name = format!("{}.csv", ["a", "z"].choose(rng).unwrap());
            if rng.random_bool(0.5) || std::fs::remove_file(folder.lake().join(&name)).is_err() {
                folder.write(&name, file(rng) + &"\n".repeat(99 * step));
            }
            let prune = RefreshOptions::default().prune(true);
            match index.refresh(prune) {
                Ok(_) => equal += 1,
                Err(error) => {
                    assert_mentions(error, &["refresh --rebuild"]);
                    index.refresh(prune.rebuild(true)).unwrap();
                    refused += 1;
                }
            }
            let fresh = with_options(IndexBuilder::new(folder.path("fresh.ctr")), &options);
            let fresh = fresh.build([folder.lake()]).unwrap();
            let sql = "SELECT path, times FROM trips";
            assert_eq!(ask(&index, sql).await, ask(&fresh, sql).await, "seed {seed}, step {step}");
        }
    }
    assert!(equal > refused && refused > 0, "{equal} equal, {refused} refused");
}

#[tokio::test]
async fn floored_visits_keep_the_order_of_their_full_times() {
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,node,ts\n1,B,25\n1,A,21\n");
    let index = folder.build("resolution=10").unwrap();
    folder.write("b.csv", "trip_id,node,ts\n1,C,30\n");
    refresh(&index).unwrap();
    assert_eq!(ask(&index, "SELECT path, times FROM trips").await, ["[A, B, C]|[20, 20, 30]"]);
}

#[tokio::test]
async fn a_typed_column_of_nulls_keeps_its_type() {
    let madrid = DataType::Timestamp(TimeUnit::Millisecond, Some("Europe/Madrid".into()));
    let types = [("node", DataType::Utf8), ("ts", madrid), ("fare", DataType::Decimal128(9, 2))];
    let nulls = |data_type: &DataType| new_null_array(data_type, 1);
    let seven = |data_type: &DataType| cast(&integers([7]), data_type).unwrap();
    let file = |id: usize, column: fn(&DataType) -> ArrayRef| {
        let mut columns = vec![("trip_id", integers([id]))];
        for (name, data_type) in &types {
            columns.push((*name, column(data_type)));
        }
        batch(columns)
    };
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,node,ts,fare\n0,,,\n");
    folder.write_parquet("b.parquet", &file(1, nulls));
    let streamed =
        IndexBuilder::new(folder.path("y.ctr")).build_from_batches(reader(file(1, nulls)));
    let built = folder.build("").unwrap();
    let streamed = streamed.unwrap();
    folder.write_parquet("c.parquet", &file(2, seven));
    refresh(&built).unwrap();
    streamed.append(reader(file(2, seven))).unwrap();
    for index in [built, streamed] {
        assert_eq!(
            ask(&index, "SELECT arrow_typeof(origin), arrow_typeof(start_time), start_time, fare FROM trips WHERE trip_id = 2").await,
            [r#"Utf8View|Timestamp(ms, "Europe/Madrid")|1970-01-01T01:00:00.007+01:00|7.00"#]
        );
    }
}

#[tokio::test]
async fn a_column_of_nulls_widens_later_values_or_gives_way_to_them() {
    let file = |id: usize, fare: ArrayRef| {
        batch(vec![("trip_id", integers([id])), ("node", integers([1])), ("fare", fare)])
    };
    let nulls = || new_null_array(&DataType::Float64, 1);
    let text: ArrayRef = Arc::new(StringArray::from(vec!["free"]));
    for (first, second, expected) in [
        (nulls(), cast(&integers([7]), &DataType::Int8).unwrap(), "Float64|7.0"),
        (nulls(), integers([(1 << 53) + 1]), "Int64|9007199254740993"),
        (nulls(), text, "Utf8View|free"),
        (integers([7]), nulls(), "Int64|7"),
    ] {
        let folder = Folder::new();
        folder.write_parquet("a.parquet", &file(1, first));
        let refreshed = folder.build("").unwrap();
        folder.write_parquet("b.parquet", &file(2, second));
        refresh(&refreshed).unwrap();
        let fresh = IndexBuilder::new(folder.path("fresh")).build([folder.lake()]).unwrap();
        let lake = folder.text("lake");
        let place = folder.text("queried");
        succeeds(&mut dfctr(&["build", &lake, "--query", "FROM input", "-o", &place]));
        for index in [refreshed, fresh, datafusion_ctr::Index::open(place).unwrap()] {
            let sql = "SELECT arrow_typeof(fare), fare FROM trips WHERE fare IS NOT NULL";
            assert_eq!(ask(&index, sql).await, [expected]);
        }
    }
}

#[test]
fn separators_that_still_differ_after_a_rebuild_must_be_named() {
    let folder = Folder::new();
    folder.write("b.csv", "path\nTimes Square|Penn\n");
    let index = folder.build("").unwrap();
    folder.write("a.csv", "path\nTimes Square\n");
    assert_mentions(refresh(&index).unwrap_err(), &["separated by"]);
    let rebuilt = index.refresh(RefreshOptions::default().rebuild(true));
    assert_mentions(rebuilt.unwrap_err(), &["--path-separator"]);
}

#[tokio::test]
async fn advice_fits_the_operation() {
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,node,ts\n1,1,10\n");
    let index = folder.build("").unwrap();
    ask(&index, "INSERT INTO trips (trip_id, path, times) VALUES (9, [3], [70])").await;
    let assert_advice = |error: Error, advice: &str, impossible: &str| {
        assert_mentions(&error, &[advice]);
        assert!(!error.to_string().contains(impossible), "{error}");
    };

    folder.write("a.csv", "trip_id,node,ts\n1,1,2025-03-04 08:00\n");
    assert_advice(refresh(&index).unwrap_err(), "refresh --rebuild", "build --force");
    let rebuild = RefreshOptions::default().rebuild(true);
    assert_advice(
        index.refresh(rebuild.memory_limit(1)).unwrap_err(),
        "--memory-limit",
        "build --force",
    );
    assert_advice(index.refresh(rebuild).unwrap_err(), "build --force", "refresh --rebuild");

    folder.write("a.csv", "trip_id,node,ts\n1,1,10\n,2,20\n");
    assert_mentions(refresh(&index).unwrap_err(), &["--skip-bad-rows", "build --force"]);

    let append = |id: ArrayRef| {
        index.append(reader(batch(vec![("trip_id", id), ("node", integers([1]))]))).unwrap_err()
    };
    assert_advice(
        append(Arc::new(StringArray::from(vec!["x"]))),
        "types of the index",
        "--rebuild",
    );
    assert_advice(
        append(new_null_array(&DataType::Int64, 1)),
        "needs a trip id",
        "--skip-bad-rows",
    );
}

#[tokio::test]
async fn numbers_stay_and_nothing_goes_unless_pruned() {
    const TRIPS: &str = "SELECT trip_id, origin FROM trips";
    let folder = Folder::new();
    folder.write("b.csv", "origin,destination\nB,x\n");
    folder.write("c.csv", "origin,destination\nC,x\n");
    let index = folder.build("").unwrap();
    rows(&context_of(&index), "INSERT INTO trips (origin, destination) VALUES ('I', 'x')").await;
    folder.write("a.csv", "origin,destination\nA,x\n");
    folder.write("b.csv", "origin,destination\nB,x\nB2,x\n");
    std::fs::remove_file(folder.lake().join("c.csv")).unwrap();
    let changes = refresh(&index).unwrap();
    assert_eq!([changes.added.len(), changes.changed.len(), changes.removed.len()], [1, 1, 1]);
    assert_eq!(ask(&index, TRIPS).await, ["1|B", "2|C", "3|I", "4|A", "5|B2"]);
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["1|B", "2|C", "3|I", "4|A", "5|B2"]);
    index.refresh(RefreshOptions::default().prune(true)).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["1|B", "3|I", "4|A", "5|B2"]);
    std::fs::remove_dir_all(folder.lake()).unwrap();
    assert_eq!(refresh(&Index::open(folder.path("x.ctr")).unwrap()).unwrap().removed.len(), 2);
    assert_eq!(ask(&index, TRIPS).await.len(), 4);
}

#[tokio::test]
async fn later_input_may_add_and_widen_but_not_move_or_retype() {
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,seq,node,fare\n1,1,7,2\n1,2,8,2\n");
    let index = folder.build("").unwrap();
    let context = context_of(&index);
    folder.write("b.csv", "trip_id,seq,node,fare,tip\n2,5,7,0.5,1\n");
    refresh(&Index::open(folder.path("x.ctr")).unwrap()).unwrap();
    index.reload().unwrap();
    assert_eq!(
        rows(&context, "SELECT trip_id, fare, tip FROM trips").await,
        ["1|2.0|NULL", "2|0.5|1"]
    );
    assert_eq!(
        rows(&context, "SELECT trip_id, source_seq FROM visits").await,
        ["1|1", "1|2", "2|5"]
    );
    for (content, word) in [
        ("trip_id,seq,node,fare\n1,3,7,9\n", "fare"),
        ("trip_id,seq,node,fare\n1,3,Sol,9\n", "nodes"),
    ] {
        folder.write("c.csv", content);
        assert_mentions(refresh(&index).unwrap_err(), &[word, "refresh --rebuild"]);
    }
    std::fs::remove_file(folder.lake().join("a.csv")).unwrap();
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    assert_eq!(
        rows(&context, "SELECT node, fare FROM visits WHERE trip_id = 1").await,
        ["7|2.0", "8|2.0", "Sol|9.0"]
    );
}

#[test]
fn a_refresh_leaves_untouched_segments_alone_and_snapshots_whole() {
    let folder = Folder::new();
    let city = City::new(Kind::Slots, 600, 1);
    folder.write_parquet("a.parquet", &city.input());
    let index = folder.build("segment-visits=400").unwrap();
    let segments = || file_names(&folder.path("x.ctr"));
    let before = segments();
    let unread = Index::open(folder.path("x.ctr")).unwrap().snapshot();
    folder.write("b.csv", "trip_id,seq,node,ts,fare\n5,99,77,1,0\n9000,1,77,1,0\n");
    refresh(&index).unwrap();
    assert_eq!(before.iter().filter(|name| !segments().contains(name)).count(), 1);
    append_visit(&index, 9001, 77);
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    assert!(segments().iter().all(|name| !name.ends_with(".seg") || !before.contains(name)));
    let counts = [Count::uses(77), Count::all_starts()];
    assert_eq!(unread.count_batch(&counts).unwrap(), [0, 600]);
    assert_eq!(index.snapshot().count_batch(&counts).unwrap(), [3, 602]);
}

#[test]
fn compaction_merges_and_removes_only_its_own_files() {
    let folder = Folder::new();
    let index = City::new(Kind::Slots, 5, 1).index(folder.builder());
    for trip in 10..14 {
        append_visit(&index, trip, 77);
    }
    for name in ["notes.txt", "000001-0123456789abcdef.seg"] {
        std::fs::write(folder.path("x.ctr").join(name), "left over").unwrap();
    }
    index.compact().unwrap();
    assert_eq!(
        file_names(&folder.path("x.ctr"))[1..],
        ["ctr-manifest.json", "ctr.lock", "notes.txt"]
    );
    assert_eq!(index.snapshot().count(&Count::uses(77)).unwrap(), 4);
}

#[test]
fn a_second_writer_is_refused_and_a_build_deletes_nothing_else() {
    let folder = Folder::new();
    folder.write("a.csv", "path\nA\n");
    let index = folder.build("").unwrap();
    let other = Index::open(folder.path("x.ctr")).unwrap();
    folder.write("b.csv", "path\nB\n");
    let compact_and_cancel = move |_| {
        assert!(matches!(other.compact(), Err(Error::Busy(_))));
        std::ops::ControlFlow::Break(())
    };
    assert!(matches!(
        refresh(&index.clone().on_progress(compact_and_cancel)),
        Err(Error::Cancelled)
    ));
    assert_eq!(index.reload().unwrap().info().unwrap().trips, 1);
    assert_mentions(folder.builder().build([folder.lake()]).unwrap_err(), &["--force"]);
    for target in [folder.lake(), folder.lake().join("a.csv")] {
        assert_mentions(
            IndexBuilder::new(target).force(true).build([folder.lake()]).unwrap_err(),
            &["not an index"],
        );
    }
    assert_eq!(file_names(&folder.lake()), ["a.csv", "b.csv"]);
}

#[test]
fn a_refresh_that_could_misread_or_change_old_rows_is_refused() {
    let visit = |time: &str| format!("trip_id,node,ts\n1,A,{time}\n");
    for (old, new, options, word) in [
        (
            "path,card\nA,9007199254740993\n".into(),
            "path,card\nA,1.5\n".into(),
            "",
            "9007199254740993",
        ),
        (visit("13/01/2025"), visit("01/14/2025"), "", "other way round"),
        ("path\nTimes Square|Penn\n".into(), "path\nTimes Square\n".into(), "", "--rebuild"),
        (visit("2025-03-04 08:04"), visit("2025-03-04 08:02"), "resolution=5m", "--rebuild"),
        (
            visit("2025-11-02 01:10"),
            visit("2025-11-02 01:50"),
            "timezone=America/New_York",
            "--rebuild",
        ),
        (visit("1"), "trip_id,seq,node,ts\n1,1,B,2\n".into(), "", "--rebuild"),
    ] {
        let folder = Folder::new();
        folder.write("b.csv", old);
        let index = folder.build(options).unwrap();
        folder.write("a.csv", new);
        assert_mentions(refresh(&index).unwrap_err(), &[word]);
    }
}
