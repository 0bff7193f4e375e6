//! Delta tables are read by their logs, and the other kinds of table are refused.

use datafusion_ctr::RefreshOptions;
use serde_json::{Value, json};

use crate::support::*;

const TRIPS: &str = "SELECT origin, day FROM trips";

/// Writes the `actions` of one version to the log of the table in the lake.
fn commit(folder: &Folder, version: usize, actions: &[Value]) {
    let lines: Vec<String> = actions.iter().map(Value::to_string).collect();
    folder.write(&format!("_delta_log/{version:020}.json"), lines.join("\n"));
}

/// A table without rows, which is partitioned by `day` and needs these features of a reader.
fn table(features: &[&str]) -> Folder {
    let field =
        |(name, kind)| json!({"name": name, "type": kind, "nullable": true, "metadata": {}});
    let fields = [("origin", "long"), ("destination", "long"), ("day", "string")].map(field);
    let schema = json!({"type": "struct", "fields": fields}).to_string();
    let protocol = json!({"protocol": {
        "minReaderVersion": 3, "minWriterVersion": 7,
        "readerFeatures": features, "writerFeatures": features,
    }});
    let metadata = json!({"metaData": {
        "id": "trips", "format": {"provider": "parquet", "options": {}}, "schemaString": schema,
        "partitionColumns": ["day"], "configuration": {},
    }});
    let folder = Folder::new();
    commit(&folder, 0, &[protocol, metadata]);
    folder
}

/// Writes a file of one trip, and returns the action that adds it to the table.
fn add(folder: &Folder, path: &str, origin: usize, day: &str) -> Value {
    let rows = batch(vec![("origin", integers([origin])), ("destination", integers([0]))]);
    folder.write_parquet(path, &rows);
    json!({"add": {
        "path": path.replace(' ', "%20"), "partitionValues": {"day": day}, "size": 1,
        "modificationTime": 0, "dataChange": true,
    }})
}

fn remove(path: &str) -> Value {
    json!({"remove": {"path": path, "dataChange": true}})
}

#[tokio::test]
async fn only_the_live_files_are_read_and_a_refresh_follows_new_versions() {
    let folder = table(&[]);
    let (first, second) = ("day=1/a.parquet", "day=1/b.parquet");
    commit(&folder, 1, &[add(&folder, first, 10, "1"), add(&folder, "x y/c.parquet", 30, "2")]);
    commit(&folder, 2, &[remove(first), add(&folder, second, 20, "1")]);
    add(&folder, "day=1/never-committed.parquet", 99, "1");
    let index = folder.build("").unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["20|1", "30|2"]);

    // What the log removes goes without --prune, even if its file has been vacuumed.
    commit(&folder, 3, &[remove(second), add(&folder, "day=1/d.parquet", 40, "1")]);
    std::fs::remove_file(folder.lake().join(second)).unwrap();
    index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["30|2", "40|1"]);

    let partition = folder.builder().force(true).build([folder.lake().join("day=1")]).unwrap();
    assert_eq!(ask(&partition, TRIPS).await, ["40|1"]);
}

/// A table with one trip on each of two days, of which only the text differs.
fn two_days() -> Folder {
    let folder = table(&[]);
    let first = add(&folder, "day=1.1/a.parquet", 10, "1.1");
    commit(&folder, 1, &[first, add(&folder, "day=1.10/b.parquet", 20, "1.10")]);
    folder
}

#[tokio::test]
async fn only_what_the_log_has_dropped_goes_without_pruning() {
    let folder = two_days();
    let index = folder.build("").unwrap();
    index.refresh_from([folder.lake().join("day=1.1")], RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["10|1.1", "20|1.10"]);

    let index = folder.build("").unwrap();
    commit(&folder, 2, &[remove("day=1.1/a.parquet")]);
    let warning = warnings(&mut dfctr(&["sql", &folder.text("x.ctr"), "-c", "SELECT 1"]));
    assert_mentions(warning, &["a.parquet", "dfctr refresh"]);

    let moved = folder.path("a%20b");
    std::fs::rename(folder.lake(), &moved).unwrap();
    index.refresh_from([moved], RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["20|1.10"]);
}

#[test]
fn a_table_matters_only_to_the_inputs_that_reach_into_it() {
    let folder = two_days();
    folder.write("../plain.csv", "path\nA\n");
    folder.write("../more.zip", "");
    folder.write("../hudi/.hoodie/hoodie.properties", "");
    folder.write("../iceberg/metadata/v1.metadata.json", "{}");
    let index = Folder::new();
    let build =
        |input: &str| dfctr(&["build", &folder.text(input), "-o", &index.text("x.ctr"), "--force"]);
    succeeds(&mut build("*.csv"));
    assert_mentions(fails(&mut build("*.cvs")), &["no trip files"]);
    assert_mentions(warnings(&mut build("lake/day=1.1/a.parquet")), &["Delta", "its folder"]);

    // A Delta table may keep Iceberg's records too.
    folder.write("metadata/v1.metadata.json", "{}");
    for name in ["hudi", "iceberg"] {
        std::fs::remove_dir_all(folder.path(name)).unwrap();
    }
    std::fs::remove_file(folder.path("plain.csv")).unwrap();
    assert_mentions(warnings(&mut build("")), &["passed over: more.zip;"]);
}

#[test]
fn a_table_whose_rows_are_not_its_files_is_refused() {
    let folder = table(&["deletionVectors"]);
    let mut action = add(&folder, "a.parquet", 1, "1");
    commit(&folder, 1, &[action.clone()]);
    folder.build("").unwrap();
    action["add"]["deletionVector"] =
        json!({"storageType": "i", "pathOrInlineDv": "00000", "sizeInBytes": 4, "cardinality": 1});
    commit(&folder, 2, &[remove("a.parquet"), action]);
    assert_mentions(folder.build("").unwrap_err(), &["Delta", "deletion vectors"]);

    assert_mentions(table(&["timeMachine"]).build("").unwrap_err(), &["Delta", "timeMachine"]);

    let folder = table(&[]);
    commit(&folder, 1, &[add(&folder, "a.parquet", 1, "1")]);
    std::fs::remove_file(folder.lake().join("a.parquet")).unwrap();
    assert_mentions(folder.build("").unwrap_err(), &["Delta", "a.parquet"]);
}

#[test]
fn iceberg_and_hudi_are_refused_by_name() {
    for (mark, kind) in
        [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")]
    {
        let folder = Folder::new();
        folder.write(mark, "{}");
        add(&folder, "data/a.parquet", 1, "1");
        assert_mentions(folder.build("").unwrap_err(), &[kind]);
    }
}
