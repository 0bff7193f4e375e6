//! Rows that have the index's types, inserted or compacted, are stored as they are.

use datafusion_ctr::{Index, RefreshOptions};

use crate::support::*;

/// An index of one CSV file.
fn index_of(csv: &str, options: &str) -> (Folder, Index) {
    let folder = Folder::new();
    folder.write("a.csv", csv);
    let index = folder.build(options).unwrap();
    (folder, index)
}

async fn refusal(index: &Index, sql: &str) -> String {
    try_rows(&context_of(index), sql).await.unwrap_err().to_string()
}

fn tables(index: &Index) -> Vec<Vec<String>> {
    index.snapshot().info().unwrap().tables.into_values().collect()
}

#[tokio::test]
async fn columns_named_like_roles_stay_columns() {
    for name in ["node", "time", "seq", "ts", "trip", "ride_id", "TripId", "Path", "Times", "stops"]
    {
        let folder = Folder::new();
        // The index's files give no role to the column, which only a later append brings.
        folder.write("a.csv", "id,from,to\n1,A,B\n");
        let index = folder.build("trip=id origin=from destination=to").unwrap();
        let row = ["id", "from", "to", name].map(|column| (column, integers([2])));
        index.append(reader(batch(row.to_vec()))).unwrap();
        let before = tables(&index);

        let sql = format!("INSERT INTO trips (trip_id, path, \"{name}\") VALUES (3, ['C'], 70)");
        ask(&index, &sql).await;
        index.compact().unwrap();
        assert_eq!(
            ask(&index, &format!("SELECT trip_id, path, \"{name}\" FROM trips")).await,
            ["1|[A, B]|NULL", "2|[2, 2]|2", "3|[C]|70"]
        );
        assert_eq!(tables(&index), before);
    }
}

#[tokio::test]
async fn numbered_trips_may_have_a_column_named_node() {
    let folder = Folder::new();
    folder.write("a.csv", "origin,destination,node\nA,B,5\n");
    let index = folder.build("origin=origin destination=destination").unwrap();
    ask(&index, "INSERT INTO trips (path, node) VALUES (['C'], 9), (['D'], 9)").await;
    let trips = ask(&index, "SELECT trip_id, origin, node FROM trips").await;
    assert_eq!(trips, ["1|A|5", "2|C|9", "3|D|9"]);
}

#[tokio::test]
async fn text_that_looks_like_numbers_or_dates_stays_text() {
    let (_folder, index) = index_of("trip_id,origin,destination,note\nx,A,B,words\n", "");
    let before = tables(&index);
    let insert = "INSERT INTO trips (trip_id, path, note) VALUES";
    ask(&index, &format!("{insert} ('007', ['1.0', '1|2'], '2025-03-04')")).await;
    ask(&index, &format!("{insert} ('7', ['1', ''], '1.50')")).await;
    for _ in 0..2 {
        assert_eq!(
            ask(&index, "SELECT trip_id, path, note FROM trips").await,
            ["007|[1.0, 1|2]|2025-03-04", "7|[1, ]|1.50", "x|[A, B]|words"]
        );
        assert_eq!(tables(&index), before);
        index.compact().unwrap();
    }
}

#[tokio::test]
async fn nulls_change_no_type() {
    let csv = "trip_id,node,ts,fare,dwell,unused\n1,A,2025-03-04 08:00,2.5,1,\n1,B,2025-03-04 08:05,2.5,2,\n";
    let (_folder, index) = index_of(csv, "timezone=Europe/Madrid");
    let before = tables(&index);
    ask(&index, "INSERT INTO trips (trip_id) VALUES (2)").await;
    index.compact().unwrap();
    assert_eq!(tables(&index), before);
    assert_eq!(
        ask(&index, "SELECT path, times, fare, unused FROM trips WHERE trip_id = 2").await,
        ["[NULL, NULL]|[NULL, NULL]|NULL|NULL"]
    );
    let findings = index.snapshot().info().unwrap().findings;
    assert_eq!(findings["missing nodes"].count, 2);
    assert_eq!(findings["missing times"].count, 2);
}

#[tokio::test]
async fn times_are_floored_and_no_option_for_files_applies() {
    let options = "resolution=5m time-unit=s keep=fare skip-bad-rows=true";
    let (_folder, index) = index_of("origin,destination,start_time,fare\nA,B,0,1\n", options);
    let values = "(['C'], ['2025-03-04T08:04:59Z'], 2)";
    ask(&index, &format!("INSERT INTO trips (path, times, fare) VALUES {values}")).await;
    let inserted = ask(&index, "SELECT trip_id, start_time FROM trips WHERE fare = 2").await;
    assert_eq!(inserted, ["2|2025-03-04T08:00:00Z"]);
    let uneven = "INSERT INTO trips (path, times) VALUES (['C', 'D'], ['2025-03-04T08:00:00Z'])";
    assert_mentions(refusal(&index, uneven).await, &["row 1", "2 nodes", "1 times"]);
}

#[tokio::test]
async fn bad_rows_are_refused_by_their_number() {
    let (_folder, index) = index_of("trip_id,node,ts\n1,1,10\n", "");
    let cases: [(&str, &[&str]); 5] = [
        ("VALUES (NULL, [1], [1])", &["need a trip_id"]),
        ("VALUES (2, [1], [1]), (NULL, [1], [1])", &["row 2", "needs a trip id"]),
        ("VALUES (2, [1], [1]), (3, [1], [1, 2])", &["row 2 (trip 3)", "2 times"]),
        ("VALUES (2, [1], [9223372036854775807])", &["row 1 (trip 2)", "outside the range"]),
        ("SELECT 2, range(1000001), NULL", &["trip 2 (the input, row 1)", "1000000 visits"]),
    ];
    for (rows, words) in cases {
        let sql = format!("INSERT INTO trips (trip_id, path, times) {rows}");
        assert_mentions(refusal(&index, &sql).await, words);
    }
    assert_eq!(ask(&index, "SELECT count(*) FROM trips").await, ["1"]);
}

#[tokio::test]
async fn numbers_run_on_from_batch_to_batch() {
    let (_folder, index) = index_of("path,place\n1,0\n", "");
    let rows = "SELECT [value], value FROM range(1, 1000) ORDER BY value";
    assert_eq!(ask(&index, &format!("INSERT INTO trips (path, place) {rows}")).await, ["999"]);
    let in_place = "SELECT count(*) FROM trips WHERE trip_id = place + 1";
    assert_eq!(ask(&index, in_place).await, ["1000"]);
}

#[tokio::test]
async fn an_index_of_no_table_takes_rows_and_then_files() {
    let (folder, index) = index_of("", "id-type=text");
    ask(&index, "INSERT INTO trips (trip_id, path) VALUES (1, [7, 8])").await;
    assert_mentions(
        refusal(&index, "INSERT INTO trips (path) VALUES (['9'])").await,
        &["need a trip_id"],
    );
    folder.write("a.csv", "trip_id,path\nx,A|B\n");
    index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, "SELECT trip_id, path FROM trips").await, ["1|[7, 8]", "x|[A, B]"]);
}

#[tokio::test]
async fn rows_follow_types_that_another_writer_has_changed() {
    let (folder, index) = index_of("trip_id,path,fare\n1,1|2,3\n", "");
    let other_writer = Index::open(folder.path("x.ctr")).unwrap();
    let rebuild_with = |csv: &str| {
        folder.write("a.csv", csv);
        other_writer.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    };

    rebuild_with("trip_id,path,fare,added\nx,A|B,3.5,y\n");
    ask(&index, "INSERT INTO trips (trip_id, path, fare) VALUES (2, [5], 4)").await;
    let trips = ask(&index, "SELECT trip_id, path, fare, added FROM trips").await;
    assert_eq!(trips, ["2|[5]|4.0|NULL", "x|[A, B]|3.5|y"]);

    // A number is not made into text, but the statement succeeds once it is planned anew.
    rebuild_with("trip_id,path,fare,added\nx,A|B,free,y\n");
    let insert = "INSERT INTO trips (trip_id, path, fare) VALUES ('3', ['C'], 5)";
    assert_mentions(refusal(&index, insert).await, &["\"fare\"", "run the statement again"]);
    assert_eq!(ask(&index, insert).await, ["1"]);
}
