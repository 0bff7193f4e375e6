//! An index follows its lake.

use datafusion_ctr::{Count, Error, Index, IndexBuilder, RefreshOptions};
use rand::prelude::*;

use crate::support::*;

fn refresh(index: &Index) -> datafusion_ctr::Result<datafusion_ctr::Changes> {
    index.refresh(RefreshOptions::default())
}

/// Visits of a few trips that other files share, with tied and missing times and sequence numbers.
fn some_file(rng: &mut StdRng, sequenced: bool) -> String {
    let (first, count) = (rng.random_range(0..40), rng.random_range(2..30));
    let row = |_| {
        let (trip, time) = (
            first + rng.random_range(0..8),
            Some(rng.random_range(0..9)).filter(|_| rng.random_bool(0.9)),
        );
        let seq = if sequenced { format!(",{}", rng.random_range(2..6)) } else { String::new() };
        format!(
            "{trip},n{},{},{},{}{seq}\n",
            rng.random_range(0..5),
            time.map_or(String::new(), |it| (it + trip).to_string()),
            trip % 3,
            rng.random::<u32>()
        )
    };
    format!(
        "trip_id,node,ts,fare,load{}\n{}",
        if sequenced { ",seq" } else { "" },
        (0..count).map(row).collect::<String>()
    )
}

#[tokio::test]
async fn a_refreshed_index_equals_a_fresh_build() {
    for seed in 0..6 {
        let (folder, rng, sequenced) =
            (Folder::new(), &mut StdRng::seed_from_u64(seed), seed % 2 == 0);
        folder.write("m.csv", some_file(rng, sequenced));
        let index = folder.build("segment-visits=25 trip-columns=fare").unwrap();
        for step in 0..10 {
            let name = format!("{}.csv", ["a", "f", "q", "z"].choose(rng).unwrap());
            if rng.random_bool(0.75) || std::fs::remove_file(folder.lake().join(&name)).is_err() {
                folder.write(&name, some_file(rng, sequenced) + &"\n".repeat(step));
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
    let (folder, city) = (Folder::new(), City::new(Kind::Slots, 600, 1));
    folder.write_parquet("a.parquet", &city.input());
    let (index, segments) =
        (folder.build("segment-visits=400").unwrap(), || file_names(&folder.path("x.ctr")));
    let (before, unread) = (segments(), Index::open(folder.path("x.ctr")).unwrap().snapshot());
    folder.write("b.csv", "trip_id,seq,node,ts,fare\n5,99,77,1,0\n9000,1,77,1,0\n");
    refresh(&index).unwrap();
    assert_eq!(before.iter().filter(|name| !segments().contains(name)).count(), 1);
    index
        .append(reader(batch(vec![("trip_id", integers([9001])), ("node", integers([77]))])))
        .unwrap();
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    assert!(segments().iter().all(|name| !name.ends_with(".seg") || !before.contains(name)));
    assert_eq!(
        [&unread, &index.snapshot()]
            .map(|it| it.count_batch(&[Count::uses(77), Count::all_starts()]).unwrap()),
        [[0, 600], [3, 602]]
    );
}

#[test]
fn compaction_merges_and_removes_only_its_own_files() {
    let folder = Folder::new();
    let index = City::new(Kind::Slots, 5, 1).index(folder.builder());
    (10..14).for_each(|id| {
        index
            .append(reader(batch(vec![("trip_id", integers([id])), ("node", integers([77]))])))
            .unwrap()
    });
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
    let (index, other) = (folder.build("").unwrap(), Index::open(folder.path("x.ctr")).unwrap());
    folder.write("b.csv", "path\nB\n");
    let meddle = move |_| {
        assert!(matches!(other.compact(), Err(Error::Busy(_))));
        std::ops::ControlFlow::Break(())
    };
    assert!(matches!(refresh(&index.clone().on_progress(meddle)), Err(Error::Cancelled)));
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
        ("path\nTimes Square|Penn\n".into(), "path\nTimes Square\n".into(), "", "--path-separator"),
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
