//! `DELETE FROM trips`, and what keeps deleted trips from coming back.

use std::path::Path;

use datafusion_ctr::{Error, Index, RefreshOptions};

use crate::support::*;

const IDS: &str = "SELECT trip_id FROM trips";

fn rebuild(index: &Index) {
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
}

fn refresh(index: &Index) {
    index.refresh(RefreshOptions::default()).unwrap();
}

fn segment_files(folder: &Folder) -> Vec<String> {
    let mut names = file_names(&folder.path("x.ctr"));
    names.retain(|name| name.ends_with(".seg"));
    names
}

/// Whether any file in `folder` has `text`.
fn holds(folder: &Path, text: &str) -> bool {
    let has_text = |name: &String| {
        String::from_utf8_lossy(&std::fs::read(folder.join(name)).unwrap()).contains(text)
    };
    file_names(folder).iter().any(has_text)
}

#[tokio::test]
async fn any_condition_removes_just_the_trips_that_it_selects() {
    let conditions = [
        "false",
        "origin = {n} AND origin <> {n}",
        "NULL",
        "CAST(trip_id AS VARCHAR) IN ('7', 't7')",
        "origin = {n} AND fare > 1",
        "path_follows(path, [{n}, {n}])",
        "trip_id IN (SELECT trip_id FROM visits WHERE node = {n} AND seq = 3)",
        "EXISTS (SELECT 1 FROM visits WHERE visits.trip_id = trips.trip_id AND dwell = 1 AND seq = 5)",
        "n_visits = (SELECT max(n_visits) FROM trips)",
        "trip_id NOT IN (SELECT trip_id FROM trips WHERE n_visits % 9 > 0) OR end_time IS NULL",
        "true",
    ];
    for (kind, is_wide, options) in [(Kind::Slots, false, "preset=small"), (Kind::Zoned, true, "")]
    {
        let folder = Folder::new();
        let city = City { is_wide, ..City::new(kind, 300, 2) };
        let index = city.index(with_options(folder.builder().segment_visits(400), options));
        let context = context_of(&index);
        let plain = city.in_memory();
        let mut gone = vec!["'none'".to_owned()];
        for condition in conditions.map(|condition| condition.replace("{n}", &city.node(2))) {
            let chosen = rows(&context, &format!("{IDS} WHERE {condition}")).await;
            let count = rows(&context, &format!("DELETE FROM trips WHERE {condition}")).await;
            assert_eq!(count, [chosen.len().to_string()], "{condition}");

            gone.extend(chosen.iter().map(|id| format!("'{id}'")));
            for table in ["trips", "visits"] {
                let all = format!("SELECT * FROM {table}");
                let list = gone.join(", ");
                let staying = format!("{all} WHERE CAST(trip_id AS VARCHAR) NOT IN ({list})");
                assert_eq!(rows(&context, &all).await, rows(&plain, &staying).await, "{condition}");
            }
            index.verify().unwrap();
        }
        assert_eq!(index.snapshot().info().unwrap().deleted_trips, Some(300));
    }
}

#[tokio::test]
async fn a_limit_a_prepared_statement_and_an_explanation_delete_no_more_than_they_say() {
    let rows_of_file: String = (1..=9).map(|id| format!("{id},{},B\n", id % 3)).collect();
    let folder = lake(format!("trip_id,origin,destination\n{rows_of_file}"));
    let context = context_of(&folder.build("").unwrap());
    for (sql, left) in [
        ("EXPLAIN DELETE FROM trips", 9),
        ("PREPARE one(BIGINT) AS DELETE FROM trips WHERE trip_id = $1", 9),
        ("PREPARE none AS DELETE FROM trips WHERE 1 = 2", 9),
        (
            "PREPARE some(BIGINT) AS DELETE FROM trips WHERE trip_id IN (SELECT trip_id + 1 FROM visits WHERE trip_id = $1)",
            9,
        ),
        ("EXECUTE none", 9),
        ("EXECUTE one(1)", 8),
        ("EXECUTE one(1)", 8),
        ("EXECUTE some(3)", 7),
        ("DELETE FROM trips WHERE origin = '2' LIMIT 2", 5),
    ] {
        rows(&context, sql).await;
        assert_eq!(rows(&context, IDS).await.len(), left, "{sql}");
    }
    assert_eq!(rows(&context, &format!("{IDS} WHERE origin <> '2'")).await, ["3", "6", "7", "9"]);
    let refusal = try_rows(&context, "DELETE FROM visits WHERE seq = 1").await.unwrap_err();
    assert_mentions(refusal, &["whole trips"]);
}

#[tokio::test]
async fn only_the_segments_that_had_a_trip_are_written_again() {
    let folder = Folder::new();
    let index = City::new(Kind::Slots, 600, 3).index(folder.builder().segment_visits(400));
    let before = segment_files(&folder);
    let generation = std::fs::read(folder.path("x.ctr/ctr-manifest.json")).unwrap();
    assert_eq!(index.delete("trip_id < 0").unwrap(), 0);
    assert_eq!(std::fs::read(folder.path("x.ctr/ctr-manifest.json")).unwrap(), generation);

    let old = index.snapshot();
    assert_eq!(index.delete("trip_id = 5").unwrap(), 1);
    let after = segment_files(&folder);
    assert!(before.len() > 4);
    assert_eq!(before.iter().filter(|name| !after.contains(name)).count(), 1);
    assert_eq!(old.info().unwrap().trips, 600, "a snapshot keeps its answers");
}

#[tokio::test]
async fn a_delete_whose_segments_another_writer_has_replaced_is_refused() {
    let folder = lake("trip_id,origin,destination\n1,A,B\n2,A,C\n");
    let index = folder.build("").unwrap();
    let planned = context_of(&index).sql("DELETE FROM trips WHERE trip_id = 2").await.unwrap();
    let task = planned.task_ctx().into();
    let plan = planned.create_physical_plan().await.unwrap();
    index.delete("trip_id = 1").unwrap();
    let error = datafusion::physical_plan::collect(plan, task).await.unwrap_err();
    assert!(matches!(Error::from(error), Error::Busy(_)));
    assert_eq!(ask(&index, IDS).await, ["2"]);
}

#[tokio::test]
async fn no_refresh_brings_a_trip_back_until_it_is_forgotten() {
    let header = "trip_id,node,ts\n";
    let folder = Folder::new();
    let early = "1,A,2025-03-04 23:50:00\n2,A,2025-03-04 23:55:00\n";
    let late = "1,B,2025-03-05 00:10:00\n3,C,2025-03-05 00:20:00\n";
    folder.write("a.csv", [header, early].concat());
    folder.write("b.csv", [header, late].concat());
    let index = folder.build("").unwrap();
    assert_eq!(index.delete("trip_id = 1").unwrap(), 1);

    // Only the second of the trip's files is read again.
    folder.write("b.csv", [header, late, "4,C,2025-03-05 00:30:00\n"].concat());
    refresh(&index);
    assert_eq!(ask(&index, IDS).await, ["2", "3", "4"]);

    // The ids become text, and the times nanoseconds.
    folder.write("c.csv", [header, "x,A,2025-03-06 08:00:00.000000001\n"].concat());
    rebuild(&index);
    assert_eq!(ask(&index, IDS).await, ["2", "3", "4", "x"]);

    // A corrected trip may be put in its place.
    let corrected = "INSERT INTO trips (trip_id, path, times) \
                     VALUES ('1', ['Z'], [TIMESTAMP '2025-03-04 23:50:00'])";
    ask(&index, corrected).await;
    rebuild(&index);
    assert_eq!(ask(&index, "SELECT path FROM trips WHERE trip_id = '1'").await, ["[Z]"]);

    index.delete("trip_id = '1'").unwrap();
    index.refresh(RefreshOptions::default().forget_deleted(true)).unwrap();
    assert_eq!(index.snapshot().info().unwrap().deleted_trips, None);
    assert!(!file_names(&folder.path("x.ctr")).concat().contains(".deleted"));
    rebuild(&index);
    assert_eq!(ask(&index, "SELECT path FROM trips WHERE trip_id = '1'").await, ["[A, B]"]);
}

#[tokio::test]
async fn an_id_that_is_used_again_is_another_trip() {
    let header = "trip_id,origin,destination,start_time\n";
    let folder = lake([header, "1,A,B,10\n1,A,B,20\n"].concat());
    let index = folder.build("").unwrap();
    index.delete("start_time = 10").unwrap();
    assert!(!kinds_found(&index).contains(&"repeated trip ids".to_owned()));
    folder.write("b.csv", [header, "1,A,B,30\n"].concat());
    refresh(&index);
    rebuild(&index);
    assert_eq!(ask(&index, "SELECT start_time FROM trips").await, ["20", "30"]);
}

#[tokio::test]
async fn trips_without_ids_are_known_by_their_nodes_and_times_as_stored() {
    let header = "origin,destination,start_time,end_time\n";
    let first = "A,B,2025-03-04 08:01:00,2025-03-04 08:21:00\n";
    let second = "A,C,2025-03-04 08:01:00,2025-03-04 08:21:00\n";
    for options in ["", "resolution=5m", "clock=day resolution=5m"] {
        let folder = lake([header, first, second].concat());
        let index = folder.build(options).unwrap();
        index.delete("destination = 'B'").unwrap();
        folder.write("a.csv", [header, second, "D,D,,\n", first].concat());
        refresh(&index);
        assert_eq!(ask(&index, "SELECT destination FROM trips").await, ["C", "D"], "{options}");
    }
}

#[tokio::test]
async fn vague_times_keep_no_later_trip_out() {
    const CARDS: &str = "SELECT card FROM trips";
    let header = "origin,destination,start_time,card\n";
    let deleted = "A,B,2025-03-04 08:01:00,1\n";
    for options in ["resolution=1h", "clock=day resolution=30m", "start-time=none"] {
        let folder = lake([header, deleted, "C,D,2025-03-04 09:00:00,2\n"].concat());
        let index = folder.build(options).unwrap();
        index.delete("card = 1").unwrap();
        // The deleted trip moves down its file, and others follow there and in another.
        let same_file = ["C,D,2025-03-04 09:00:00,2\n", deleted, "A,B,2025-03-04 08:02:00,3\n"];
        folder.write("a.csv", header.to_owned() + &same_file.concat());
        let other_file = "A,B,2025-03-04 08:03:00,4\nA,B,2025-03-05 08:01:00,1\n";
        folder.write("b.csv", [header, other_file].concat());
        for update in [refresh, rebuild] {
            update(&index);
            assert_eq!(ask(&index, CARDS).await, ["1", "2", "3", "4"], "{options}");
        }
    }

    // A file that gains a column still has the trip in its row.
    let folder = lake("origin,destination\nA,B\nC,D\n");
    let index = folder.build("").unwrap();
    index.delete("origin = 'A'").unwrap();
    folder.write("a.csv", "origin,destination,card\nA,B,1\nC,D,2\n");
    folder.write("b.csv", "origin,destination,card\nA,B,3\n");
    refresh(&index);
    assert_eq!(ask(&index, CARDS).await, ["2", "3"]);
}

#[tokio::test]
async fn a_trip_that_gains_an_earlier_visit_stays_away() {
    let rows = "trip_id,node,ts\n1,A,10\n1,B,20\n2,A,10\n";
    let folder = lake(rows);
    let index = folder.build("").unwrap();
    index.delete("trip_id = 1").unwrap();
    folder.write("a.csv", [rows, "1,Z,5\n"].concat());
    let told = warnings(&mut dfctr(&["refresh", &index.location()]));
    assert_mentions(told, &["1 trips are left out", "a.csv"]);
    assert_eq!(ask(&index, IDS).await, ["2"]);
}

#[tokio::test]
async fn a_later_visit_with_no_date_does_not_make_a_trip_a_deleted_one() {
    let header = "trip_id,seq,node,ts\n";
    let others = "7,1,X,2025-02-02 09:00:00\n7,2,Y,\n7,3,Z,2025-02-02 10:35:00\n";
    for (start, options) in [("", ""), ("2025-01-01 10:00:00", "clock=day resolution=1h")] {
        let folder = lake(format!("{header}7,1,A,{start}\n8,1,A,2025-01-01 10:00:00\n"));
        let index = folder.build(options).unwrap();
        index.delete("trip_id = 7").unwrap();
        folder.write("b.csv", [header, others].concat());
        refresh(&index);
        assert_eq!(ask(&index, IDS).await, ["7", "8"], "{options}");
    }
}

#[tokio::test]
async fn the_twin_of_a_deleted_trip_stays() {
    const CARDS: &str = "SELECT card FROM trips";
    let file = |header: &str, row: &str, cards: &[&str]| {
        let rows: String = cards.iter().map(|card| format!("{row},{card}\n")).collect();
        format!("{header},card\n{rows}")
    };
    for (header, row) in [
        ("origin,destination,start_time", "A,B,10"),
        ("trip_id,origin,destination,start_time", "1,A,B,10"),
    ] {
        let folder = lake(file(header, row, &["1", "2", "3"]));
        let index = folder.build("").unwrap();
        index.delete("card = 1").unwrap();
        folder.write("a.csv", file(header, row, &["3", "2", "1"]));
        refresh(&index);
        assert_eq!(ask(&index, CARDS).await, ["2", "3"]);

        index.delete("card = 2").unwrap();
        folder.write("b.csv", format!("{header},card,fare\n{},4.5,1\n", row.replace("10", "20")));
        rebuild(&index);
        assert_eq!(ask(&index, CARDS).await, ["3.0", "4.5"]);
    }

    // These differ only in their numbers.
    let folder = lake(file("origin,destination,start_time", "A,B,10", &["1", "1", "1", "2"]));
    let index = folder.build("").unwrap();
    for (id, left) in [(2, &["1", "3", "4"][..]), (4, &["1", "3"]), (1, &["3"])] {
        index.delete(&format!("trip_id = {id}")).unwrap();
        rebuild(&index);
        assert_eq!(ask(&index, IDS).await, left);
    }
}

#[tokio::test]
async fn a_deleted_trip_leaves_the_findings_and_the_skipped_rows() {
    let folder = lake(
        "trip_id,seq,node,ts,note\n\
         secret,1,A,2025-03-04 09:00:00,x\n\
         secret,2,,2025-03-04 08:00:00,y\n\
         secret,3,home,soon,x\n\
         secret,4,home,2025-03-04 09:30:00,x,too,many\n\
         other,1,A,2025-03-04 09:00:00,x\n\
         other,2,B,later,x\n",
    );
    let index = folder.build("skip-bad-rows=true").unwrap();
    let place = folder.path("x.ctr");
    assert!(holds(&place, "secret") && holds(&place, "home"));

    index.delete("trip_id = 'secret'").unwrap();
    for _ in ["as deleted", "as rebuilt"] {
        for text in ["secret", "home", "soon"] {
            assert!(!holds(&place, text), "{text}");
        }
        assert!(holds(&place, "later"), "other skipped rows stay");
        assert_finds(&index, "bad rows skipped", 3, &["not shown"]);
        assert_eq!(kinds_found(&index), ["bad rows skipped"]);
        rebuild(&index);
    }
}

#[test]
fn the_program_deletes_forgets_and_warns_of_a_new_build() {
    let folder = lake("trip_id,origin,destination,start_time\n1,A,B,2025-03-04 23:30:00\n");
    let input = folder.text("lake");
    let index = folder.text("x.ctr");
    let build = ["build", &input, "-o", &index, "--timezone", "America/New_York", "--force"];
    let delete = |day: &str| {
        let sql = format!("DELETE FROM trips WHERE start_time < DATE '{day}'");
        succeeds(&mut dfctr(&["sql", &index, "--format", "csv", "-c", &sql]))
    };
    succeeds(&mut dfctr(&build));
    assert_eq!(delete("2025-03-04"), "count\n0\n");
    assert_eq!(delete("2025-03-05"), "count\n1\n");
    assert_mentions(succeeds(&mut dfctr(&["refresh", &index, "--rebuild"])), &["trips deleted"]);
    assert_eq!(delete("2025-03-05"), "count\n0\n");
    succeeds(&mut dfctr(&["refresh", &index, "--rebuild", "--forget-deleted"]));
    assert_eq!(delete("2025-03-05"), "count\n1\n");
    assert_mentions(warnings(&mut dfctr(&build)), &["trips were deleted", "--rebuild"]);
}
