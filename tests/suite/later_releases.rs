//! What this release does with an index that a later one wrote.

use datafusion_ctr::{Count, Error, Index, RefreshOptions};
use serde_json::{Value, json};

use crate::support::*;

/// An index of two trips, with a source to refresh from.
fn small_index() -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", "trip_id,node,ts\n1,A,1\n1,B,2\n2,A,3\n");
    folder.build("").unwrap();
    folder
}

fn read_manifest(folder: &Folder) -> Value {
    let bytes = std::fs::read(folder.path("x.ctr/ctr-manifest.json")).unwrap();
    serde_json::from_slice(&bytes).unwrap()
}

/// Changes what the manifest says of the index, under a checksum that holds.
fn edit_manifest(folder: &Folder, edit: impl FnOnce(&mut Value)) {
    let mut manifest = read_manifest(folder);
    edit(&mut manifest["index"]);
    manifest["checksum"] = crc32fast::hash(manifest["index"].to_string().as_bytes()).into();
    std::fs::write(folder.path("x.ctr/ctr-manifest.json"), manifest.to_string()).unwrap();
}

fn open(folder: &Folder) -> datafusion_ctr::Result<Index> {
    Index::open(folder.path("x.ctr"))
}

/// The index must answer, and refuse every change with an error that has `name`.
async fn assert_read_only(folder: &Folder, name: &str) {
    let before = read_manifest(folder);
    let index = open(folder).unwrap();
    assert_eq!(index.snapshot().count(&Count::uses("A")).unwrap(), 2);
    index.verify().unwrap();

    folder.write("b.csv", "trip_id,node,ts\n3,A,4\n");
    let refreshed = index.refresh(RefreshOptions::default()).map(drop);
    for outcome in [refreshed, index.compact(), index.upgrade()] {
        let error = outcome.unwrap_err();
        assert!(
            matches!(&error, Error::ReadOnly { features, .. } if features == &[name]),
            "{error}"
        );
    }
    let insert = "INSERT INTO trips (trip_id, path) VALUES (9, ['A'])";
    let error = try_rows(&context_of(&index), insert).await.unwrap_err();
    assert_mentions(error, &["can be read but not changed", name, "upgrade"]);
    assert_eq!(read_manifest(folder), before);
}

#[test]
fn an_unknown_reader_feature_is_refused_by_name() {
    let folder = small_index();
    edit_manifest(&folder, |index| index["reader_features"] = json!(["deleted trips"]));
    let error = open(&folder).unwrap_err();
    assert!(matches!(&error, Error::Unreadable { features, .. } if features == &["deleted trips"]));
    assert_mentions(error, &["ctr-manifest.json", "\"deleted trips\"", "upgrade"]);

    // With the feature, a field may take a form that would otherwise be damage.
    edit_manifest(&folder, |index| index["segments"] = json!("in another file"));
    assert!(matches!(open(&folder), Err(Error::Unreadable { .. })));
    edit_manifest(&folder, |index| index["reader_features"] = json!([]));
    assert!(matches!(open(&folder), Err(Error::Damaged { .. })));
}

#[tokio::test]
async fn an_unknown_writer_feature_makes_the_index_read_only() {
    let folder = small_index();
    edit_manifest(&folder, |index| {
        index["writer_features"] = json!(["node table"]);
        index["retired"] = json!({"000001-0123456789abcdef.nodes": 1});
    });
    assert_read_only(&folder, "node table").await;
}

#[tokio::test]
async fn so_does_a_field_that_a_change_would_lose() {
    let folder = small_index();
    edit_manifest(&folder, |index| index["options"]["map_matcher"] = json!("hmm"));
    assert_read_only(&folder, "index.options.map_matcher").await;

    let folder = small_index();
    edit_manifest(&folder, |index| index["sources"][0]["sheet"] = json!("March"));
    assert_read_only(&folder, "index.sources.sheet").await;

    let folder = small_index();
    let mut manifest = read_manifest(&folder);
    manifest["signature"] = json!("of a later release");
    std::fs::write(folder.path("x.ctr/ctr-manifest.json"), manifest.to_string()).unwrap();
    edit_manifest(&folder, |_| {});
    assert_read_only(&folder, "signature").await;
}

#[tokio::test]
async fn fields_of_the_index_and_its_segments_outlive_changes() {
    let folder = small_index();
    let note = json!({"by": "a later release", "weights": [1, 2.5, null]});
    edit_manifest(&folder, |index| {
        index["note"] = note.clone();
        index["segments"][0]["fare_total"] = json!(42);
        index["options"]["unset_option"] = Value::Null;
    });
    let index = open(&folder).unwrap();
    folder.write("b.csv", "trip_id,node,ts\n3,A,4\n");
    index.refresh(RefreshOptions::default()).unwrap();
    ask(&index, "INSERT INTO trips (trip_id, path, times) VALUES (9, ['A'], [5])").await;

    let fare_totals = || -> Vec<Value> {
        let segments = read_manifest(&folder)["index"]["segments"].take();
        segments.as_array().unwrap().iter().map(|segment| segment["fare_total"].clone()).collect()
    };
    assert_eq!(fare_totals(), [json!(42), Value::Null, Value::Null]);
    // What was said of a segment goes with it.
    index.compact().unwrap();
    assert_eq!(fare_totals(), [Value::Null]);
    index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
    assert_eq!(read_manifest(&folder)["index"]["note"], note);
}

#[test]
fn a_later_version_of_either_file_is_not_damage() {
    let folder = small_index();
    edit_manifest(&folder, |index| index["segments"][0]["version"] = json!(3));
    let error = open(&folder).unwrap_err();
    assert!(matches!(error, Error::NewerFormat { found: 3, supported: 2, .. }));
    assert_mentions(error, &[".seg", "newer", "upgrade"]);
    edit_manifest(&folder, |index| index["segments"][0]["checksum"] = json!("of another kind"));
    assert!(matches!(open(&folder), Err(Error::NewerFormat { found: 3, .. })));

    let later = r#"{"version":3,"anything":"else"}"#;
    std::fs::write(folder.path("x.ctr/ctr-manifest.json"), later).unwrap();
    let error = open(&folder).unwrap_err();
    assert!(matches!(error, Error::NewerFormat { found: 3, supported: 2, .. }));
    assert_mentions(error, &["ctr-manifest.json", "newer", "upgrade"]);
}
