//! Archives, workbooks, compression, and the types of Parquet and Arrow that need care.

use std::sync::Arc;

use arrow::array::{FixedSizeBinaryArray, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema};
use arrow::ipc::writer::FileWriter;
use datafusion_ctr::{Index, Result};
use parquet::data_type::{Int64Type, Int96, Int96Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::support::*;

const ORIGINS: &str = "SELECT trip_id, origin FROM trips";

/// Writes the file `name` in the lake, and indexes it by its name.
fn build_named(folder: &Folder, name: &str, bytes: Vec<u8>) -> Result<Index> {
    folder.write(name, bytes);
    folder.builder().force(true).build([folder.lake().join(name)])
}

#[tokio::test]
async fn every_member_and_frame_is_decompressed() {
    let zstd = |text: &str| zstd::encode_all(text.as_bytes(), 0).unwrap();
    let skippable_frame = vec![0x50, 0x2A, 0x4D, 0x18, 1, 0, 0, 0, 9];
    for parts in [
        vec![gzip("path\nA\n"), gzip(""), gzip("B\n")],
        vec![gzip("path\nA\nB\n"), vec![0; 512]],
        vec![skippable_frame, zstd("path\nA\n"), zstd("B\n")],
    ] {
        assert_eq!(read(parts.concat(), "", ORIGINS).await, ["1|A", "2|B"]);
    }
    let whole = gzip("path\nA\nB\n");
    assert_mentions(lake(&whole[..whole.len() - 6]).build("").unwrap_err(), &["a.csv"]);
}

#[tokio::test]
async fn an_archive_is_read_when_it_is_named() {
    let archive = zipped(&[
        ("2025/b.zip", zipped(&[("b.csv.gz", gzip("path\nB\n"))])),
        ("2025/a.csv", b"path\nA\n".to_vec()),
        ("__MACOSX/2025/._a.csv", vec![0, 5, 22, 7]),
        ("README.txt", b"Trips of 2025".to_vec()),
    ]);
    let folder = Folder::new();
    let index = build_named(&folder, "year.zip", archive).unwrap();
    assert_eq!(ask(&index, ORIGINS).await, ["1|A", "2|B"]);

    folder.write("year.zip", zipped(&[("year", "path\nC\n")]));
    index.refresh(Default::default()).unwrap();
    assert_eq!(ask(&index, "SELECT origin FROM trips").await, ["C"]);

    // A folder may hold the same trips packed and unpacked.
    folder.write("a.csv", "path\nC\n");
    assert_eq!(ask(&folder.build("").unwrap(), ORIGINS).await, ["1|C"]);
}

#[tokio::test]
async fn an_archive_is_read_as_its_folder_would_be() {
    let members = ["day=1/a.csv", "day=2/a.csv", "_b.csv", "c.dat"].map(|name| (name, "path\nA\n"));
    let folder = Folder::new();
    let index = build_named(&folder, "days.zip", zipped(&members)).unwrap();
    assert_eq!(ask(&index, "SELECT day FROM trips").await, ["1", "2"]);
    assert_finds(&index, "files passed over", 2, &["days.zip/_b.csv"]);
}

#[test]
fn a_fault_in_an_archive_names_the_member() {
    let folder = Folder::new();
    let archive = zipped(&[("may.csv", "trip_id,node,ts\n1,A,1\n1,B,soon\n")]);
    let cut_short = archive[..archive.len() / 2].to_vec();
    for (bytes, words) in [
        (archive, &["a.zip", "may.csv", "line 3"][..]),
        (cut_short, &["a.zip"]),
        (zipped(&[("t/_delta_log/0.json", ""), ("t/a.csv", "path\nA")]), &["a.zip", "Delta"]),
        (zipped(&[("map.png", "")]), &["a.zip", "no trip files"]),
    ] {
        assert_mentions(build_named(&folder, "a.zip", bytes).unwrap_err(), words);
    }
}

/// A workbook with one sheet. A cell is a number, a serial date after `@`, or else text.
/// `merged` is a range of cells, such as `A3:A4`.
fn workbook(rows: &[&[&str]], merged: &str) -> Vec<u8> {
    let cell = |text: &&str| match (text.strip_prefix('@'), text.parse::<f64>()) {
        (Some(serial), _) => format!(r#"<c s="1"><v>{serial}</v></c>"#),
        (None, Ok(_)) => format!("<c><v>{text}</v></c>"),
        (None, Err(_)) => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let row =
        |cells: &&[&str]| format!("<row>{}</row>", cells.iter().map(cell).collect::<String>());
    let rows: String = rows.iter().map(row).collect();
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |kind: &str, target: &str| {
        format!(
            r#"<Relationships><Relationship Id="r1" Type="{kinds}/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let book = format!(
        r#"<workbook xmlns:r="{kinds}"><sheets><sheet name="March" r:id="r1"/></sheets></workbook>"#
    );
    let styles =
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#;
    let merged = format!(r#"<mergeCells><mergeCell ref="{merged}"/></mergeCells>"#);
    zipped(&[
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml")),
        ("xl/workbook.xml", book),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/sheet1.xml")),
        ("xl/styles.xml", styles.to_owned()),
        (
            "xl/worksheets/sheet1.xml",
            format!("<worksheet><sheetData>{rows}</sheetData>{merged}</worksheet>"),
        ),
    ])
}

#[tokio::test]
async fn a_workbook_is_read_as_its_sheets_show() {
    let book = workbook(
        &[
            &["Trips in March"],
            &["trip_id", "node", "ts", "note"],
            &["9007199254740993", "72", "@45720.333333333336", "a, \"b\""],
            &["", "79", "@45720.5", "a, \"b\""],
        ],
        "A3:A4",
    );
    let folder = Folder::new();
    let index = build_named(&folder, "march.xlsx", book).unwrap();
    assert_eq!(
        ask(&index, "SELECT path, times, note FROM trips").await,
        ["[72, 79]|[2025-03-04T08:00:00, 2025-03-04T12:00:00]|a, \"b\""]
    );
    assert_finds(&index, "ids that may have been rounded", 2, &["March"]);
}

/// A Parquet file of one visit, whose time has the legacy type INT96.
fn int96_file(nanos: u32, julian_day: u32, footer_key: &str) -> Vec<u8> {
    let message = "message m { required int64 trip_id; required int64 node; required int96 ts; }";
    let schema = Arc::new(parse_message_type(message).unwrap());
    let footer = vec![KeyValue::new(footer_key.to_owned(), "3.5.1".to_owned())];
    let properties = WriterProperties::builder().set_key_value_metadata(Some(footer)).build();
    let mut file = SerializedFileWriter::new(Vec::new(), schema, properties.into()).unwrap();
    let mut group = file.next_row_group().unwrap();
    for _name in ["trip_id", "node"] {
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<Int64Type>().write_batch(&[1], None, None).unwrap();
        column.close().unwrap();
    }
    let time = Int96::from(vec![nanos, 0, julian_day]);
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<Int96Type>().write_batch(&[time], None, None).unwrap();
    column.close().unwrap();
    group.close().unwrap();
    file.into_inner().unwrap()
}

#[tokio::test]
async fn int96_keeps_far_dates_nanoseconds_and_sparks_instants() {
    let (spark, madrid) = ("org.apache.spark.version", "timezone=Europe/Madrid");
    for (nanos, julian_day, footer_key, options, expected) in [
        (0, 5_373_484, "version", "", "9999-12-31T00:00:00"),
        (1, 2_440_588, "version", "", "1970-01-01T00:00:00.000000001"),
        (0, 2_440_588, "version", madrid, "1970-01-01T00:00:00+01:00"),
        (0, 2_440_588, spark, madrid, "1970-01-01T01:00:00+01:00"),
    ] {
        let file = int96_file(nanos, julian_day, footer_key);
        assert_eq!(read(file, options, "SELECT ts FROM visits").await, [expected]);
    }
}

/// The bytes of an Arrow IPC file that holds `batch`.
fn ipc_bytes(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = FileWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

#[tokio::test]
async fn uuids_keep_their_dashes() {
    let mark = [("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned())];
    let uuid = |name: &str| {
        Field::new(name, DataType::FixedSizeBinary(16), true).with_metadata(mark.clone().into())
    };
    let fields = vec![uuid("trip_id"), uuid("card"), Field::new("node", DataType::Int64, true)];
    let bytes = 0x0011_2233_4455_6677_8899_aabb_ccdd_eeff_u128.to_be_bytes();
    let ids = Arc::new(FixedSizeBinaryArray::try_from_iter([bytes].into_iter()).unwrap());
    let rows =
        RecordBatch::try_new(Schema::new(fields).into(), vec![ids.clone(), ids, integers([1])]);
    let rows = rows.unwrap();
    let text = "00112233-4455-6677-8899-aabbccddeeff";
    for file in [ipc_bytes(&rows), parquet_bytes(&rows)] {
        let found = read(file, "", "SELECT trip_id, card FROM trips").await;
        assert_eq!(found, [format!("{text}|{text}")]);
    }
}

#[tokio::test]
async fn a_column_that_cannot_be_stored_is_named() {
    let rows = batch_of("SELECT [1] path, INTERVAL '1 month 2 seconds' pause, 2 fare").await;
    let folder = lake(ipc_bytes(&rows));
    assert_mentions(folder.build("").unwrap_err(), &["a.csv", "pause", "--keep"]);
    assert_eq!(ask(&folder.build("keep=fare").unwrap(), "SELECT fare FROM trips").await, ["2"]);
}
