//! An index that was built with `--query` keeps its query.

use datafusion_ctr::{Index, RefreshOptions};

use crate::support::*;

const ORIGINS: &str = "SELECT origin FROM trips";

/// Builds `x.ctr` from the lake, in the scratch folder, which the test's own process is not in.
fn build(folder: &Folder, query: &str) -> Index {
    let mut command = dfctr(&["build", "lake", "--query", query, "-o", "x.ctr"]);
    succeeds(command.current_dir(folder.path("")));
    Index::open(folder.path("x.ctr")).unwrap()
}

fn rebuild() -> RefreshOptions {
    RefreshOptions::default().rebuild(true)
}

#[tokio::test]
async fn a_row_by_row_query_cleans_new_and_changed_files() {
    let folder = Folder::new();
    folder.write("a.csv", "from,to,void\na,b,\nx,x,true\n");
    let query = r#"SELECT upper("from") origin, "to" destination FROM input WHERE void IS NULL"#;
    let index = build(&folder, query);
    assert_eq!(ask(&index, ORIGINS).await, ["A"]);

    // A file is given the columns that it lacks, and one may have no rows left.
    folder.write("b.csv", "to,from\nd,c\n");
    folder.write("c.csv", "from,to,void\ny,y,true\n");
    let changes = index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(changes.added.len(), 2);
    assert_eq!(ask(&index, ORIGINS).await, ["A", "C"]);

    folder.write("a.csv", "from,to,void\nee,f,\n");
    std::fs::remove_file(folder.lake().join("b.csv")).unwrap();
    index.refresh(RefreshOptions::default().prune(true)).unwrap();
    assert_eq!(ask(&index, ORIGINS).await, ["EE"]);
    index.refresh(rebuild()).unwrap();
    assert_eq!(ask(&index, ORIGINS).await, ["EE"]);
    assert_eq!(index.snapshot().info().unwrap().query.as_deref(), Some(query));
}

#[tokio::test]
async fn a_column_that_turns_to_floats_changes_the_query_for_old_files_too() {
    let folder = Folder::new();
    folder.write("a.csv", "path,fare\nA,3\n");
    let index = build(&folder, "SELECT path, fare / 2 AS half FROM input");
    folder.write("b.csv", "path,fare\nB,0.5\n");
    index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, "SELECT origin, half FROM trips").await, ["A|1.5", "B|0.25"]);
}

#[tokio::test]
async fn any_other_query_is_run_again_only_by_a_rebuild() {
    for query in [
        "SELECT DISTINCT path FROM input",
        "SELECT path FROM input LIMIT 5",
        "SELECT path FROM input JOIN 'open.csv' ON path = name",
        "SELECT path FROM input WHERE path IN (SELECT name FROM 'open.csv')",
        "SELECT path FROM input WHERE random() < 2",
        "SELECT path, row_number() OVER () n FROM input",
    ] {
        let folder = Folder::new();
        folder.write("../open.csv", "name\nA\nB\n");
        folder.write("a.csv", "path\nA\n");
        let index = build(&folder, query);
        ask(&index, "INSERT INTO trips (trip_id, path) VALUES (100, ['Z'])").await;
        folder.write("b.csv", "path\nB\n");
        let warning = warnings(&mut dfctr(&["refresh", &folder.text("x.ctr")]));
        assert_mentions(warning, &["--query", "--rebuild"]);
        assert_eq!(ask(&index, ORIGINS).await, ["A", "Z"], "{query}");
        index.refresh(rebuild()).unwrap();
        assert_eq!(ask(&index, ORIGINS).await, ["A", "B", "Z"], "{query}");
    }
}

#[tokio::test]
async fn a_query_that_fails_on_a_new_file_leaves_the_index_as_it_was() {
    let folder = Folder::new();
    folder.write("a.csv", "path,fare\nA,$3\n");
    let index = build(&folder, "SELECT path, ltrim(fare, '$')::INT fare FROM input");
    folder.write("b.csv", "path,fare\nB,free\n");
    assert_mentions(index.refresh(RefreshOptions::default()).unwrap_err(), &["free", "b.csv"]);
    assert_eq!(ask(&index, ORIGINS).await, ["A"]);
}
