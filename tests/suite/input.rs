//! Files as they are published: each kind of awkwardness, with its right value or its message.

use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};

use crate::support::*;

const TRIP: &str = "SELECT trip_id, path, times FROM trips";
/// One trip in plain CSV, from which the awkward files are made.
const CLEAN: &str =
    "trip_id,node,ts,fare\n1,Ópera,2025-03-25 08:00,1.5\n1,Sol,2025-03-25 08:07,1.5\n";

#[tokio::test]
async fn spreadsheets_saves_give_the_clean_files_result() {
    let utf16 = |to_bytes: fn(u16) -> [u8; 2], mark: &str| -> Vec<u8> {
        let text = format!("{mark}{}", CLEAN.replace(',', "\t"));
        text.encode_utf16().flat_map(to_bytes).collect()
    };
    let latin1: Vec<u8> = CLEAN.chars().map(|character| character as u8).collect();
    let texts = [
        CLEAN.to_owned(),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', ";").replace('.', ","),
        format!("sep=|\n{}", CLEAN.replace(',', "|")),
        format!("Trips in March,,,\nMade by: the agency\n\n{CLEAN},,,\n\n"),
        CLEAN.replace(',', " ,  ").replace("Sol", "\"Sol\""),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace("trip_id,node,ts", "Trip ID,Stop_Id,Arrival Time").trim_end().to_owned(),
        CLEAN.replace("2025-03-25 08:00", "3/25/2025 8:00 AM").replace("2025-03-25 08:07", "3/25/2025 8:07 AM"),
        CLEAN.replace("2025-03-25", "25.03.25"),
        "{\"trip_id\":1,\"node\":\"Ópera\",\"ts\":\"2025-03-25T08:00:00\",\"fare\":1.5}\n\n{\"fare\":1.5,\"ts\":\"2025-03-25 08:07\",\"node\":\"Sol\",\"trip_id\":1}".to_owned(),
    ];
    let others = [
        latin1,
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
        gzip(CLEAN),
    ];
    for content in texts.map(String::into_bytes).into_iter().chain(others) {
        let expected = "1|Ópera|Sol|2025-03-25T08:00:00|2025-03-25T08:07:00|2|[Ópera, Sol]|[2025-03-25T08:00:00, 2025-03-25T08:07:00]|1.5";
        assert_eq!(
            read(&content, "", "SELECT * FROM trips").await,
            [expected],
            "{}",
            String::from_utf8_lossy(&content)
        );
    }
}

#[tokio::test]
async fn columns_and_values_are_read_as_meant() {
    for (content, options, sql, expected) in [
        (
            "trip_id,node\n1,5379.10\n1,007\n1,NA\n1,7\n",
            "",
            "SELECT path, times FROM trips",
            "[5379.10, 007, NA, 7]|[NULL, NULL, NULL, NULL]",
        ),
        (
            "trip_id,node\n1,7\n",
            "id-type=text",
            "SELECT arrow_typeof(trip_id), arrow_typeof(origin) FROM trips",
            "Utf8View|Utf8View",
        ),
        ("trip_id,node,ts\n1,A,9\n1,B,3\n1,C,3\n", "", TRIP, "1|[B, C, A]|[3, 3, 9]"),
        ("trip_id,node,ts\n1,A,9\n1,B,\n1,C,3\n", "", TRIP, "1|[A, B, C]|[9, NULL, 3]"),
        (
            "trip_id,seq,node,ts\n1,10,A,\n1,,D,0\n1,10,B,5\n1,02,C,7\n",
            "",
            "SELECT array_agg(node ORDER BY seq), array_agg(source_seq ORDER BY seq) FROM visits",
            "[C, B, A, D]|[2, 10, 10, NULL]",
        ),
        (
            "day,run,node\nmon,1,A\nmon,1,B\n",
            "trip=day,run",
            "SELECT trip_id, day, run FROM trips",
            "mon/1|mon|1",
        ),
        (
            "trip_id,node,origin,zip,load\n1,A,x,01234,1\n1,B,x,01234,2\n",
            "",
            "SELECT source_origin, zip, (SELECT sum(load) FROM visits) FROM trips",
            "x|01234|3",
        ),
        (
            "trip_id,node,a,b,c\n1,A,1,2,3\n",
            "keep=a,b trip-columns=b",
            "SELECT * EXCLUDE (ts, next_ts, next_node) FROM visits",
            "1|1|A|A|A|1",
        ),
        (
            "starttime,stoptime,start station id,start station name,end station id\n1,2,72,Broadway,\n",
            "",
            TRIP,
            "1|[72, NULL]|[1, 2]",
        ),
        ("path,times\nA -> B C,1 -> 2\n", "", TRIP, "1|[A, B C]|[1, 2]"),
        (
            "path\n\"['a, b', None, 'L'Eixample']\"\n",
            "",
            "SELECT n_visits, path FROM trips",
            "3|[a, b, NULL, L'Eixample]",
        ),
        ("path;fare\nA;1.234,5\n", "", "SELECT fare FROM trips", "1234.5"),
        (
            "{\"trip_id\":1,\"node\":74.0}\n{\"trip_id\":1.0,\"node\":7}",
            "",
            "SELECT trip_id, path FROM trips",
            "1|[74, 7]",
        ),
        (
            "{\"stops\":[{\"stop_id\":4,\"time\":1,\"load\":7},{\"stop_id\":5,\"time\":2,\"load\":8}]}",
            "",
            "SELECT path, times, stops_load FROM trips",
            "[4, 5]|[1, 2]|[7, 8]",
        ),
        (
            "{\"trip_id\":18446744073709551616,\"path\":[1,2]}",
            "",
            "SELECT trip_id FROM trips",
            "18446744073709551616",
        ),
        (
            "trip_id,node,ts,day\n1,A,25:30:00,20250303\n",
            "date=day",
            "SELECT ts FROM visits",
            "2025-03-04T01:30:00",
        ),
        (
            "trip_id,node,ts\n1,A,1.5\n",
            "time-unit=s",
            "SELECT ts FROM visits",
            "1970-01-01T00:00:01.500Z",
        ),
        (
            "trip_id,node,ts\n1,A,2025-03-04 00:00:00.000000001\n",
            "",
            "SELECT ts FROM visits",
            "2025-03-04T00:00:00.000000001",
        ),
        (
            "trip_id,node,ts\n1,A,03/04/2025 08:00\n",
            "time-format=%d/%m/%Y~%H:%M",
            "SELECT ts FROM visits",
            "2025-04-03T08:00:00",
        ),
        (
            "trip_id,node,ts\n1,A,2025-03-30 23:59\n",
            "timezone=Europe/Madrid resolution=1d",
            "SELECT ts FROM visits",
            "2025-03-30T00:00:00+01:00",
        ),
        (
            "trip_id,node,ts\n1,A,2025-03-09 23:58\n1,B,2025-03-10 00:06\n",
            "clock=week resolution=5m",
            TRIP,
            "1|[A, B]|[2015, 1]",
        ),
        (
            "trip_id,node,ts\n1,A,2025-03-09 23:58\n1,B,2025-03-10 00:06\n",
            "clock=day resolution=5m",
            "SELECT count(*) FROM trips WHERE start_time >= 280 AND end_time < 5",
            "1",
        ),
    ] {
        assert_eq!(read(content, options, sql).await, [expected], "{content}");
    }
}

#[tokio::test]
async fn day_types_give_each_type_its_own_slots() {
    let folder = lake("trip_id,node,ts\n1,A,2025-03-07 23:40\n1,B,2025-03-08 00:10\n");
    let options = format!("clock=day resolution=30m day-types={}", folder.text("days.csv"));
    std::fs::write(folder.path("days.csv"), "date,type\n2025-03-07,work\n").unwrap();
    assert_mentions(folder.build(&options).unwrap_err(), &["--day-types", "2025-03-08"]);
    std::fs::write(folder.path("days.csv"), "date,type\n2025-03-07,work\n2025-03-08,rest\n")
        .unwrap();
    assert_eq!(ask(&folder.build(&options).unwrap(), TRIP).await, ["1|[A, B]|[47, 48]"]);
}

#[tokio::test]
async fn local_times_at_clock_changes_keep_trips_running_forward() {
    let trips = "2025-11-02 01:55,2025-11-02 01:05\n2025-11-02 01:05,2025-11-02 01:55\n2025-03-09 01:50,2025-03-09 02:10".replace('\n', ",A,B\n");
    let folder = lake(format!("start_time,end_time,origin,destination\n{trips},A,B"));
    let index = folder.build("timezone=America/New_York").unwrap();
    let expected = [
        "2025-11-02T01:55:00-04:00|2025-11-02T01:05:00-05:00",
        "2025-11-02T01:05:00-04:00|2025-11-02T01:55:00-04:00",
        "2025-03-09T01:50:00-05:00|2025-03-09T03:10:00-04:00",
    ];
    assert_eq!(
        ask(&index, "SELECT start_time, end_time FROM trips ORDER BY trip_id").await,
        expected
    );
    let findings = index.snapshot().info().unwrap().findings;
    assert_eq!(findings["times in a repeated hour"].count, 4);
    assert_eq!(findings["times in a skipped hour"].count, 1);
}

#[test]
fn what_cannot_be_read_is_refused_by_name_and_leaves_nothing() {
    let long_line = format!("trip_id,node\n1,{}", "x".repeat(17 << 20));
    let long_trip = format!("path\n{}", "1 ".repeat(1_000_001));
    for (content, options, words) in [
        (
            "trip_id,node,ts\r\n1,\"A\r\nB\",1\r\n\r\n1,B,soon\r\n",
            "",
            &["a.csv, line 5", "\"ts\"", "soon", "--skip-bad-rows"][..],
        ),
        ("trip_id,node,ts,fare\n1,A,1,2\nTotal,,,2\n", "", &["line 3", "totals"]),
        ("trip_id,node,fare\n1,7,2\nTotal,7,2\n", "", &["line 3", "totals"]),
        ("trip_id,node\n1,A\n,B\n", "", &["line 3", "trip id"]),
        ("trip_id,node,ts\n1,A,2,3\n", "", &["line 2", "4 fields", "has 3"]),
        ("trip_id,node\n1,\"A", "", &["line 2", "quote"]),
        ("trip_id,node\n1,\"A\n2,B\n", "quotes=standard", &["line 2", "quote"]),
        ("trip_id,node,ts\n1,A,1\n1,B", "", &["line 3", "2 fields", "has 3"]),
        ("trip_id,node,ts\n1,A,1\nExported by ACME, Inc.\n", "", &["line 3", "2 fields"]),
        ("trip_id,path,times\nt17,1|2,1|2|3\n", "", &["t17", "2 nodes", "3 times"]),
        ("trip_id,stop_id,station_id\n1,A,B\n", "", &["stop_id", "station_id", "--node"]),
        ("trip_id,node\n1,A\n", "node=nod", &["\"nod\"", "trip_id, node"]),
        ("a,b\n1,2\n", "", &["--node", "a, b"]),
        ("trip_id,node,ts\n1,A,03/04/2025 08:00\n", "", &["03/04/2025", "--time-format"]),
        ("trip_id,node,ts\n1,A,13/04/2025\n1,B,04/13/2025\n", "", &["13/04/2025", "04/13/2025"]),
        ("trip_id,node,ts\n1,A,08:00:00\n", "", &["08:00:00", "--date"]),
        ("trip_id,node,ts\n1,A,2025-03-04 08:00\n1,B,2025-03-04 08:00Z\n", "", &["--timezone"]),
        ("trip_id,node,ts\n1,A,1741075200000\n", "time-unit=s", &["--time-unit"]),
        ("a,b,node\nx/y,z,A\nx,y/z,B\n", "trip=a,b", &["x/y/z", "varies"]),
        ("trip_id,node\n1,A\n", "keep=fare", &["fare", "--keep"]),
        ("trip_id,node\n1,A\n", "timezone=Mars", &["Mars"]),
        ("path\n\"a,b|c\"\n", "", &["--path-separator"]),
        ("[{\"path\":[1]},", "", &["a.csv", "JSON"]),
        ("{\"path\":[1]}\n{\"path\":", "", &["line 2", "JSON"]),
        ("PAR1 and no more", "", &["a.csv", "Parquet"]),
        (&long_line, "", &["line 2", "16 MiB"]),
        (&long_trip, "", &["1000000 visits"]),
    ] {
        let folder = lake(content);
        assert_mentions(folder.build(options).unwrap_err(), words);
        assert!(!folder.path("x.ctr").exists());
    }
}

#[tokio::test]
async fn the_report_counts_what_was_found_and_skipped_rows_are_kept() {
    let usual: String = (10..40).map(|id| format!("{id},1,A,2025-03-04\n")).collect();
    let odd = "1,1,,2025-03-04\n2,1,A,\n3,1,A,2025-03-05\n3,2,A,2025-03-04\n4,1,A,2025-03-04\n4,1,B,2025-03-04\n5,1,A,2008-01-01\n6,1,A,soon\n7\n";
    let folder = lake(format!("trip_id,seq,node,ts\n{odd}{usual}"));
    let info = folder.build("skip-bad-rows=true").unwrap().snapshot().info().unwrap();
    assert_eq!(info.rows_read, 39);
    assert_eq!(info.rows_indexed, 37);
    assert_eq!(info.trips, 35);
    assert_eq!(info.columns_used["time"][0], "ts");
    let expected = [
        ("backward trips", 1, "trip 3"),
        ("bad rows skipped", 2, "line 9"),
        ("far-off dates", 1, "2008"),
        ("missing nodes", 1, "trip 1"),
        ("missing times", 1, "trip 2"),
        ("repeated sequence numbers", 1, "--trip"),
    ];
    assert_eq!(info.findings.len(), expected.len());
    for (kind, count, example) in expected {
        assert_eq!(info.findings[kind].count, count, "{kind}");
        assert_mentions(&info.findings[kind].example, &[example]);
    }
    assert_mentions(
        std::fs::read_to_string(&info.skipped_rows[0]).unwrap(),
        &["\"ts\":\"soon\"", "line 10"],
    );

    let folder = lake("trip_id,path\n1,\n2,A\n");
    let info = folder.build("").unwrap().snapshot().info().unwrap();
    assert_eq!(info.findings["empty paths"].count, 1);
}

#[tokio::test]
async fn schemas_that_drift_are_widened_or_named() {
    let folder = Folder::new();
    folder.write_parquet("month=1/a.parquet", &batch_of("SELECT 1::INT origin, 2.0 destination, arrow_cast(1, 'Timestamp(Second, None)') start_time, 7::SMALLINT fare, NULL::VARCHAR tip").await);
    folder.write_parquet("month=2/b.parquet", &batch_of("SELECT 3::BIGINT \"Origin\", 4 destination, arrow_cast(1, 'Timestamp(Millisecond, None)') start_time, 0.5 \"FARE\", 2 tip, true card").await);
    folder.write("_SUCCESS", "");
    let index = folder.build("").unwrap();
    let expected = [
        "[1, 2]|1970-01-01T00:00:01|7.0|NULL|NULL|1",
        "[3, 4]|1970-01-01T00:00:00.001|0.5|2|true|2",
    ];
    assert_eq!(
        ask(&index, "SELECT path, start_time, fare, tip, card, month FROM trips").await,
        expected
    );
    for (sql, words) in [
        ("SELECT 1 origin, 2 destination, 'free' fare", &["c.parquet", "fare", "Utf8"][..]),
        (
            "SELECT 1 origin, 2 destination, 9007199254740993 fare",
            &["c.parquet, row 1", "fare", "exactly"],
        ),
        ("SELECT 1.5 origin, 2 destination", &["c.parquet", "origin", "1.5"]),
        ("SELECT true origin, 2 destination", &["c.parquet", "origin", "Boolean"]),
    ] {
        folder.write_parquet("month=3/c.parquet", &batch_of(sql).await);
        assert_mentions(folder.build("").unwrap_err(), words);
    }
}

#[tokio::test]
async fn every_arrow_layout_reads_alike() {
    let plain = batch_of("SELECT ['a', 'b'] path, [1, 2] times, 'x' note").await;
    let dictionary = DataType::Dictionary(Box::new(DataType::Int8), Box::new(DataType::Utf8));
    for (path, note) in [
        (DataType::new_large_list(DataType::LargeUtf8, true), DataType::Utf8View),
        (DataType::new_fixed_size_list(DataType::Utf8View, 2, true), dictionary.clone()),
        (DataType::new_list(dictionary, true), DataType::LargeUtf8),
    ] {
        let rows = batch(vec![
            ("path", cast(&plain["path"], &path).unwrap()),
            ("times", plain["times"].clone()),
            ("note", cast(&plain["note"], &note).unwrap()),
        ]);
        let folder = Folder::new();
        let mut ipc =
            arrow::ipc::writer::FileWriter::try_new(Vec::new(), rows.schema_ref()).unwrap();
        ipc.write(&rows).unwrap();
        folder.write("a.arrow", ipc.into_inner().unwrap());
        folder.write_parquet("b.parquet", &rows);
        assert_eq!(
            ask(&folder.build("").unwrap(), "SELECT trip_id, path, times, note FROM trips").await,
            ["1|[a, b]|[1, 2]|x", "2|[a, b]|[1, 2]|x"]
        );
    }
}

#[tokio::test]
async fn empty_input_builds_an_empty_index_of_its_types() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 0, 1);
    let index = city.index(folder.builder());
    assert_eq!(
        ask(&index, "SELECT count(*), max(ts) FROM visits WHERE node = 'A'").await,
        ["0|NULL"]
    );
    let schema = index.snapshot().schema(datafusion_ctr::Table::Visits);
    assert_eq!(
        schema.field(3).data_type(),
        &DataType::Timestamp(TimeUnit::Millisecond, Some("Europe/Madrid".into()))
    );
    assert_eq!(read("trip_id,node,ts\n", "", "SELECT count(*) FROM trips").await, ["0"]);
}

#[tokio::test]
async fn shuffled_input_larger_than_the_memory_limit_spills_and_comes_back() {
    let folder = Folder::new();
    let city = City::new(Kind::Zoned, 30_000, 1);
    let index = city.index(folder.builder().memory_limit(32 << 20));
    let sql = "SELECT count(*), sum(seq * dwell * length(trip_id || node)), max(next_ts), count(DISTINCT trip_id) FROM visits";
    assert_eq!(ask(&index, sql).await, rows(&city.in_memory(), sql).await);
    index.verify().unwrap();
}

#[tokio::test]
async fn columns_are_matched_by_name_and_partitions_survive_a_shell() {
    let folder = Folder::new();
    folder.write("day=1/a.csv", "path,a_b,ab,%,#\nA,1,2,3,4\n");
    folder.write("day=2/part-0.c000", "path,#,%,ab,a_b\nA,4,3,2,1\n");
    let sql = r##"SELECT a_b, ab, "%", "#", day FROM trips"##;
    assert_eq!(ask(&folder.build("").unwrap(), sql).await, ["1|2|3|4|1", "1|2|3|4|2"]);
    let one = folder.builder().force(true).build([folder.path("lake/day=1/a.csv")]).unwrap();
    assert_eq!(ask(&one, sql).await, ["1|2|3|4|1"]);
}
