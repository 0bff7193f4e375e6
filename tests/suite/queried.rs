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

#[tokio::test]
async fn a_type_or_a_column_goes_with_the_rows_that_caused_it() {
    let folder = Folder::new();
    folder.write("a.csv", "path,fare\nA,9\nB,100\n");
    let index = build(&folder, "SELECT path FROM input WHERE fare > '50'");
    for (fare, expected) in [("free", &["A", "C"][..]), ("7", &["B"])] {
        folder.write("b.csv", format!("path,fare\nC,{fare}\n"));
        index.refresh(RefreshOptions::default()).unwrap();
        assert_eq!(ask(&index, ORIGINS).await, expected);
    }

    std::fs::remove_file(folder.lake().join("b.csv")).unwrap();
    folder.write("a.csv", "path,price\nB,100\n");
    assert_mentions(index.refresh(RefreshOptions::default().prune(true)).unwrap_err(), &["fare"]);
    assert_eq!(ask(&index, ORIGINS).await, ["B"]);
}

#[tokio::test]
async fn a_whole_query_loses_the_trips_of_missing_files_only_by_pruning() {
    let folder = Folder::new();
    folder.write("a.csv", "path\nA\n");
    folder.write("b.csv", "path\nB\n");
    let index = build(&folder, "SELECT DISTINCT path FROM input");
    std::fs::remove_file(folder.lake().join("b.csv")).unwrap();
    assert_mentions(index.refresh(rebuild()).unwrap_err(), &["b.csv", "--prune"]);
    assert_eq!(index.refresh(rebuild().prune(true)).unwrap().removed.len(), 1);
    assert_eq!(ask(&index, ORIGINS).await, ["A"]);
}

#[tokio::test]
async fn a_query_finds_its_files_and_indexes_from_any_folder_and_never_reruns_on_itself() {
    let folder = Folder::new();
    folder.write("d [1]/a.csv", "origin,destination\n1,2\n");
    let here = folder.lake().join("d [1]");
    let shifted = "SELECT origin + 1 AS origin, destination FROM ctr_trips('a.ctr')";
    for (query, place, expected) in
        [("FROM 'a.csv'", "a.ctr", "1"), (shifted, "b.ctr", "2"), (shifted, "a.ctr", "2")]
    {
        succeeds(dfctr(&["build", "--query", query, "-o", place, "--force"]).current_dir(&here));
        let index = Index::open(here.join(place)).unwrap();
        index.refresh(rebuild()).unwrap();
        assert_eq!(ask(&index, ORIGINS).await, [expected], "{place}");
    }
}

#[tokio::test]
async fn the_paths_of_a_query_have_one_separator() {
    let folder = Folder::new();
    folder.write("a.csv", "path\nMain St\n");
    folder.write("b.csv", "path\nMain St;Elm St\n");
    assert_eq!(ask(&build(&folder, "FROM input"), ORIGINS).await, ["Main St", "Main St"]);
}

#[tokio::test]
async fn a_query_sees_ids_with_fractions_as_the_codes_that_they_are() {
    let folder = Folder::new();
    folder.write("a.csv", "origin,destination\n5379.10,A\n5379.1,B\n");
    assert_eq!(ask(&build(&folder, "FROM input"), ORIGINS).await, ["5379.1", "5379.10"]);
}
