//! Indexes as format version 1 wrote them. Every later release must open them, whole.
//!
//! Never rebuild these. A new format version adds folders of its own. They were made from
//! `trips.csv` with each preset, `--query 'SELECT * FROM input'`,
//! `--timezone Europe/Madrid` and `--segment-visits 700`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use datafusion_ctr::{Count, Index, IndexBuilder};

use crate::support::*;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name)
}

#[tokio::test]
async fn format_version_1_opens_whole() {
    let text = std::fs::read_to_string(fixture("trips.csv")).unwrap();
    let source: Vec<Vec<&str>> = text
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|it| if it.is_empty() { "NULL" } else { it }).collect())
        .collect();
    let mut expected: Vec<String> = source.iter().map(|row| row.join("|")).collect();
    expected.sort();
    let mut users = BTreeMap::<&str, std::collections::BTreeSet<&str>>::new();
    for row in source.iter().filter(|row| row[2] != "NULL") {
        users.entry(row[2]).or_default().insert(row[0]);
    }
    let folder = Folder::new();
    let fresh = IndexBuilder::new(folder.path("fresh.ctr"))
        .timezone("Europe/Madrid")
        .build([fixture("trips.csv")])
        .unwrap();

    for preset in ["fast", "small"] {
        // A copy, since it is written to below.
        let (kept, copy) = (fixture(&format!("v1-{preset}.ctr")), folder.path(preset));
        std::fs::create_dir(&copy).unwrap();
        for name in file_names(&kept) {
            std::fs::copy(kept.join(&name), copy.join(&name)).unwrap();
        }
        let index = Index::open(&copy).unwrap();
        index.verify().unwrap();
        let sql = "SELECT trip_id, source_seq, node, ts, load, fare FROM visits JOIN trips USING (trip_id)";
        assert_eq!(ask(&index, sql).await, expected);
        assert_eq!(contents(&context_of(&index)).await, contents(&context_of(&fresh)).await);
        for (node, trips) in &users {
            assert_eq!(
                index.snapshot().count(&Count::uses(*node).during(i64::MIN..i64::MAX)).unwrap(),
                fresh.snapshot().count(&Count::uses(*node).during(i64::MIN..i64::MAX)).unwrap()
            );
            assert_eq!(index.snapshot().count(&Count::uses(*node)).unwrap(), trips.len() as u64);
        }
        assert_eq!(
            index.snapshot().info().unwrap().findings.keys().collect::<Vec<_>>(),
            ["backward trips", "missing nodes", "missing times"]
        );
        ask(&index, "INSERT INTO trips (trip_id, path) VALUES ('new', ['Sol'])").await;
        assert_eq!(
            ask(&index, "SELECT count(*) FROM visits").await,
            [(source.len() + 1).to_string()]
        );
    }
}
