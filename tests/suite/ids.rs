//! Trip ids stay apart, and what is said of them stays true.

use datafusion_ctr::{Index, RefreshOptions};

use crate::support::*;

const TRIPS: &str = "SELECT trip_id, origin FROM trips";

#[tokio::test]
async fn automatic_numbers_avoid_inserted_ids() {
    for (options, quote) in [("", ""), ("id-type=text", "'")] {
        let folder = Folder::new();
        folder.write("a.csv", "origin,destination\nA,x\nB,x\n");
        let index = folder.build(options).unwrap();
        let insert = async |id: u32, origin: &str| {
            let row = format!("({quote}{id}{quote}, ['{origin}'])");
            ask(&index, &format!("INSERT INTO trips (trip_id, path) VALUES {row}")).await;
        };
        let write = |name: &str, rows: &str| {
            folder.write(name, format!("origin,destination\n{rows}"));
            index.refresh(RefreshOptions::default()).unwrap();
        };
        insert(3, "I").await;
        write("b.csv", "C,x\n");
        assert_eq!(ask(&index, TRIPS).await, ["1|A", "2|B", "3|I", "4|C"]);

        // The file's second row goes, its number is taken, and it comes back.
        write("a.csv", "A,x\n");
        insert(2, "J").await;
        index.compact().unwrap();
        write("a.csv", "A,x\nB,x\n");
        ask(&index, "INSERT INTO trips (path) VALUES (['K'])").await;
        assert_eq!(ask(&index, TRIPS).await, ["1|A", "2|J", "3|I", "4|C", "5|B", "6|K"]);
    }
}

#[tokio::test]
async fn repeated_ids_are_reported_for_as_long_as_they_are_there() {
    let folder = Folder::new();
    let write = |name: &str, ids: &[&str]| {
        let rows: String = ids.iter().map(|id| format!("{id},A,B\n")).collect();
        folder.write(name, format!("trip_id,origin,destination\n{rows}"));
    };
    let refreshed = |index: &Index| {
        index.refresh(RefreshOptions::default().prune(true)).unwrap();
        let finding = index.snapshot().info().unwrap().findings.remove("repeated trip ids");
        finding.map(|finding| (finding.count, finding.example))
    };
    write("a.csv", &["secret", "secret", "b"]);
    let index = folder.build("").unwrap();
    write("b.csv", &["secret"]);
    assert_eq!(refreshed(&index), Some((2, "trip secret".to_owned())));
    write("c.csv", &["c", "c"]);
    let (count, _example) = refreshed(&index).unwrap();
    assert_eq!(count, 3);

    write("a.csv", &["b"]);
    std::fs::remove_file(folder.lake().join("b.csv")).unwrap();
    assert_eq!(refreshed(&index), Some((1, "trip c".to_owned())));
    let manifest = std::fs::read_to_string(folder.path("x.ctr/ctr-manifest.json")).unwrap();
    assert!(!manifest.contains("secret"));

    let distinct = "SELECT count(DISTINCT trip_id) FROM visits";
    assert!(!is_counted(&context_of(&index), distinct).await);
    write("c.csv", &["c"]);
    assert_eq!(refreshed(&index), None);
    assert!(is_counted(&context_of(&index), distinct).await);
}

#[tokio::test]
async fn inserted_slots_are_stored_as_they_are() {
    for ([start, end], options) in [
        (["28800", "29400"], "time-unit=s clock=day"),
        (["2025-03-03 08:00", "2025-03-03 08:10"], "timezone=Europe/Madrid clock=week"),
    ] {
        let folder = Folder::new();
        folder.write("a.csv", format!("trip_id,node,ts\n1,1,{start}\n1,2,{end}\n"));
        let index = folder.build(&format!("resolution=5m {options}")).unwrap();
        ask(&index, "INSERT INTO trips (trip_id, path, times) SELECT 2, path, times FROM trips")
            .await;
        ask(&index, "INSERT INTO trips (trip_id, path) VALUES (3, [1])").await;
        for time in ["-1", "2016", "TIMESTAMP '2025-03-03 08:00:00'"] {
            let sql = format!("INSERT INTO trips (trip_id, path, times) VALUES (4, [1], [{time}])");
            let inserted = context_of(&index).sql(&sql).await.unwrap().collect().await;
            assert_mentions(inserted.unwrap_err(), &["the slots 0 to"]);
        }
        index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
        assert_eq!(
            ask(&index, "SELECT times FROM trips").await,
            ["[96, 98]", "[96, 98]", "[NULL]"]
        );
    }
}
