//! What pandas, R, Spark and spreadsheets write gives the values that they meant.

use crate::support::*;

const PATH: &str = "SELECT arrow_typeof(origin), path FROM trips";
const TIMES: &str = "SELECT times FROM trips";

/// Checks the one row that `sql` gives for each file and its options.
async fn assert_reads(sql: &str, cases: &[(String, &str, &str)]) {
    for (content, options, expected) in cases {
        assert_eq!(read(content, options, sql).await, [*expected], "{content} {options}");
    }
}

/// One trip that has each of `cells` in `column`, which is `node` or a column after it.
fn visits(column: &str, cells: &[&str]) -> String {
    let (header, row) = match column {
        "node" => ("trip_id,seq", ""),
        _ => ("trip_id,seq,node", "A,"),
    };
    let rows = cells.iter().enumerate().map(|(seq, cell)| format!("1,{seq},{row}{cell}\n"));
    format!("{header},{column}\n{}", rows.collect::<String>())
}

#[tokio::test]
async fn ids_are_integers_however_they_are_spelled() {
    let nodes = |cells: &[&str]| visits("node", cells);
    let cases = [
        (nodes(&["72", "72.0", "1e+05", "-3.00"]), "", "Int64|[72, 72, 100000, -3]"),
        (nodes(&["72", "NA", "NULL", "\\N", "nan"]), "", "Int64|[72, NULL, NULL, NULL, NULL]"),
        (nodes(&["9007199254740993.0"]), "", "Int64|[9007199254740993]"),
        (nodes(&["72.0", "72.5"]), "", "Utf8View|[72.0, 72.5]"),
        (nodes(&["72.0", "007"]), "", "Utf8View|[72.0, 007]"),
        (nodes(&["12", "12E3"]), "", "Utf8View|[12, 12E3]"),
        (nodes(&["1", "9223372036854775808"]), "", "Utf8View|[1, 9223372036854775808]"),
        (nodes(&["Sol", "NA"]), "", "Utf8View|[Sol, NA]"),
        (nodes(&["72.0", "NA"]), "id-type=text", "Utf8View|[72.0, NA]"),
        (nodes(&["Sol", "NA"]), "null=NA", "Utf8View|[Sol, NULL]"),
        (nodes(&["72", "?", "-1.0"]), "null=?,-1", "Int64|[72, NULL, NULL]"),
        (nodes(&["72", "NA"]), "null=", "Utf8View|[72, NA]"),
    ];
    assert_reads(PATH, &cases).await;
}

#[tokio::test]
async fn the_program_takes_null_several_times() {
    let folder = lake(visits("node", &["7", "?", "-"]));
    let (lake, place) = (folder.text("lake"), folder.text("x.ctr"));
    succeeds(&mut dfctr(&["build", &lake, "--null", "?", "--null", "-", "-o", &place]));
    let index = datafusion_ctr::Index::open(place).unwrap();
    assert_eq!(ask(&index, PATH).await, ["Int64|[7, NULL, NULL]"]);
}

#[tokio::test]
async fn a_float_in_one_file_is_the_integer_in_another() {
    let folder = Folder::new();
    folder.write("a.csv", "origin,destination\n72,5\n");
    let index = folder.build("").unwrap();
    folder.write("b.csv", "origin,destination\n72.0,NA\n");
    index.refresh(Default::default()).unwrap();
    let sql = "SELECT origin, count(*), count(destination) FROM trips GROUP BY origin";
    assert_eq!(ask(&index, sql).await, ["72|2|1"]);
    assert_eq!(ask(&folder.build("").unwrap(), sql).await, ["72|2|1"]);
}

#[tokio::test]
async fn words_for_a_missing_value_have_no_say_in_a_columns_type() {
    let values = |cells: &[&str]| visits("x", cells);
    let cases = [
        (values(&["9", "NA", "10"]), "", "Int64|10|2"),
        (values(&["9.5", "#N/A", "10"]), "", "Float64|10.0|2"),
        (values(&["TRUE", "NA", "FALSE"]), "", "Boolean|true|2"),
        (values(&["2025-03-04", "NaT", "2025-03-05"]), "", "Date32|2025-03-05|2"),
        (values(&["EU", "NA"]), "", "Utf8View|NA|2"),
        (values(&["9", "-", "10"]), "null=-", "Int64|10|2"),
    ];
    assert_reads("SELECT arrow_typeof(max(x)), max(x), count(x) FROM visits", &cases).await;
}

#[tokio::test]
async fn a_skipped_row_has_no_say_in_types() {
    let file = "trip_id,node,ts,fare\n1,7,2025-03-04,2\n2,lost,soon,free\n";
    let sql = "SELECT arrow_typeof(origin), arrow_typeof(fare) FROM trips";
    assert_eq!(read(file, "skip-bad-rows=true", sql).await, ["Int64|Int64"]);
}

#[tokio::test]
async fn no_number_in_json_is_rounded() {
    let file = "{\"path\":[18446744073709551615,1]}\n{\"path\":[18446744073709551614]}\n";
    let origins = ["18446744073709551614", "18446744073709551615"];
    assert_eq!(read(file, "", "SELECT origin FROM trips").await, origins);
    let file = "{\"path\":[9007199254740993,2.5]}";
    assert_eq!(read(file, "", PATH).await, ["Utf8View|[9007199254740993, 2.5]"]);
}

#[tokio::test]
async fn times_are_read_as_their_writers_print_them() {
    let times = |cells: &[&str]| visits("ts", cells);
    let on_the_day = "date=2025-03-04";
    let cases = [
        (times(&["99999", "1e+05", "NA"]), "", "[99999, 100000, NULL]"),
        (times(&["1.7410752e+09"]), "time-unit=s", "[2025-03-04T08:00:00Z]"),
        (times(&["\"45720,3333333333\""]), "time-unit=excel", "[2025-03-04T08:00:00]"),
        (
            times(&["2025-03-04 08:00 Europe/Madrid", "2025-03-04 08:00 Europe/Lisbon"]),
            "time-format=%F~%R~%Z timezone=Europe/Madrid",
            "[2025-03-04T08:00:00+01:00, 2025-03-04T09:00:00+01:00]",
        ),
        (
            times(&["08:00 CET"]),
            "time-format=%R~%Z timezone=Europe/Madrid date=2025-03-04",
            "[2025-03-04T08:00:00+01:00]",
        ),
        (
            "trip_id,node,day,ts\n1,A,04-03-25,08:00\n".to_owned(),
            "date=day time-format=%d-%m-%y~%H:%M",
            "[2025-03-04T08:00:00]",
        ),
        (times(&["45720.3333333333"]), "time-unit=excel", "[2025-03-04T08:00:00]"),
        (
            times(&["0 days 08:00:00", "1 days 01:30:00.5"]),
            on_the_day,
            "[2025-03-04T08:00:00, 2025-03-05T01:30:00.500]",
        ),
        (
            times(&["5", "115", "1105"]),
            "date=2025-03-04 time-format=%H%M",
            "[2025-03-04T00:05:00, 2025-03-04T01:15:00, 2025-03-04T11:05:00]",
        ),
        (times(&["25-03-04 08:00"]), "time-format=%y-%m-%d~%H:%M", "[2025-03-04T08:00:00]"),
        (times(&["04/03/25"]), "time-format=%d/%m/%Y", "[2025-03-04T00:00:00]"),
        (
            times(&["04/03/2025 08:00:00.5"]),
            "time-format=%d/%m/%Y~%H:%M:%S.%f",
            "[2025-03-04T08:00:00.500]",
        ),
        (
            times(&["04/03/2025 08:00 UTC"]),
            "time-format=%d/%m/%Y~%H:%M~%Z timezone=Europe/Madrid",
            "[2025-03-04T09:00:00+01:00]",
        ),
        (
            "origin,destination,a,start_time,b,end_time\nA,B,2025-03-04,23:50,2025-03-05,00:10\n"
                .to_owned(),
            "date=a,b",
            "[2025-03-04T23:50:00, 2025-03-05T00:10:00]",
        ),
    ];
    assert_reads(TIMES, &cases).await;
}

#[test]
fn times_that_could_mean_something_else_are_refused() {
    for (cells, options, words) in [
        (&["25-03-04 08:00", "25-03-17 08:00"][..], "", &["25-03-04", "--time-format"][..]),
        (&["25/03/04 08:00", "25/03/17 08:00"], "", &["25/03/04", "--time-format"]),
        (&["04/03/2025 08:00 IST"], "time-format=%d/%m/%Y~%H:%M~%Z", &["IST", "line 2"]),
        (&["2025-03-04 00:00:00.000000001", "9999-12-31"], "", &["9999-12-31", "line 3"]),
        (&["0830"], "time-format=%H%M%S date=2025-03-04", &["0830", "line 2"]),
        (&["1e+18"], "time-unit=excel", &["1e+18", "line 2"]),
    ] {
        assert_mentions(lake(visits("ts", cells)).build(options).unwrap_err(), words);
    }
}

#[tokio::test]
async fn paths_are_read_as_numpy_r_and_python_print_them() {
    let path = |text: &str| format!("trip_id,path\n1,\"{text}\"\n");
    let cases = [
        (path("7;8;"), "", "Int64|[7, 8]"),
        (path("[  7   8\n 109]"), "", "Int64|[7, 8, 109]"),
        (path("[7. 8.]"), "", "Int64|[7, 8]"),
        (path("[np.int64(7), np.int64(8)]"), "", "Int64|[7, 8]"),
        (path("array([7, 8], dtype=int32)"), "", "Int64|[7, 8]"),
        (path("c(7, NA, 8)"), "", "Int64|[7, NULL, 8]"),
        (path("['Elm', nan, 'nan']"), "", "Utf8View|[Elm, NULL, nan]"),
        (path("['Elm St' 'Oak St']"), "", "Utf8View|[Elm St, Oak St]"),
    ];
    assert_reads(PATH, &cases).await;
    let edges = path("[(7, 8), (8, 9)]");
    assert_eq!(read(edges, "", "SELECT node FROM visits").await, ["(7, 8)", "(8, 9)"]);
    assert_mentions(lake(path("[1 2 ... 8 9]")).build("").unwrap_err(), &["line 2", "..."]);
}

#[tokio::test]
async fn quotes_short_rows_and_missing_headers() {
    let noted = |cell: &str| format!("trip_id,node,note\n1,A,{cell}\n2,B,x\n");
    let cases = [
        (noted(r#""Mill ""West""""#), "", r#"[Mill "West", x]"#),
        (noted(r#""Mill, \"West\"""#), "", r#"[Mill, "West", x]"#),
        (noted(r#""Mill "West" Lane""#), "", r#"[Mill "West" Lane, x]"#),
        (
            noted("\"He said \"\"stop\"\"\nand left, fast\""),
            "",
            "[He said \"stop\"\nand left, fast, x]",
        ),
        (noted("\"12 Elm St\nSalem, OR, USA\""), "", "[12 Elm St\nSalem, OR, USA, x]"),
        (noted(r#""Mill""#), "quotes=none", r#"["Mill", x]"#),
        ("trip_id\tnode\tnote\n1\tA\t\"big\n2\tB\t12\"\n".to_owned(), "", r#"["big, 12"]"#),
        (noted(r#""C:\""#), "", r"[C:\, x]"),
        (noted(r#"12" pipe"#), "", r#"[12" pipe, x]"#),
        ("trip_id,node,note\n1,A\n2,B,x\n".to_owned(), "", "[NULL, x]"),
        ("trip_id,node,note\n1,A,y\n,,a footnote\n".to_owned(), "", "[y]"),
        ("1,A,y\n2,B,x\n".to_owned(), "columns=trip_id,node,note", "[y, x]"),
    ];
    assert_reads("SELECT array_agg(note ORDER BY trip_id) FROM trips", &cases).await;
}

#[tokio::test]
async fn older_encodings_are_guessed_and_reported() {
    for (encoding, first, second) in [
        (encoding_rs::GBK, "北京西站南广场", "天安门东公交车站"),
        (encoding_rs::SHIFT_JIS, "東京駅まえ", "しんじゅく三丁目"),
        (encoding_rs::WINDOWS_1251, "Площадь Революции", "Охотный ряд"),
        (encoding_rs::WINDOWS_1250, "Łódź Fabryczna", "Dworzec Główny"),
        (encoding_rs::WINDOWS_1252, "Estação", "Århus"),
        (encoding_rs::WINDOWS_1252, "Châtelet", "Gare de l’Est"),
    ] {
        let text = format!("origin,destination\n{first},{second}\n");
        let folder = lake(encoding.encode(&text).0);
        let index = folder.build("").unwrap();
        assert_eq!(ask(&index, PATH).await, [format!("Utf8View|[{first}, {second}]")]);
        assert_finds(&index, "guessed encodings", 1, &[encoding.name(), "--encoding"]);
        let told = folder.build(&format!("encoding={}", encoding.name())).unwrap();
        assert_eq!(kinds_found(&told), ["missing times"]);
    }
}

#[tokio::test]
async fn an_encoding_may_have_pythons_name() {
    let file = b"path\nOp\xe9ra\n";
    assert_eq!(read(file, "encoding=latin_1", PATH).await, ["Utf8View|[Opéra]"]);
}

#[tokio::test]
async fn json_may_be_an_array_and_hold_nan() {
    let sql = "SELECT path, fare, note FROM trips";
    let rows = [
        r#"{"path": [1], "fare": NaN, "note": "NaN ], {"}"#,
        r#"{"path": [2], "fare": 1.5, "note": null}"#,
    ];
    for file in [rows.join("\n"), format!("[\n  {}\n]", rows.join(",\n  "))] {
        assert_eq!(read(file, "", sql).await, ["[1]|NULL|NaN ], {", "[2]|1.5|NULL"]);
    }
}

#[tokio::test]
async fn a_json_array_on_one_line_may_be_longer_than_any_row() {
    let row = format!(r#"{{"path": [1], "note": "{}"}}"#, "x".repeat(1 << 20));
    let file = format!("[{}]", vec![row; 17].join(","));
    assert_eq!(read(file, "keep=none", "SELECT count(*) FROM trips").await, ["17"]);
}

#[tokio::test]
async fn trip_none_numbers_the_rows() {
    let file = "trip_id,origin,destination\n9,A,B\n9,C,D\n";
    let sql = "SELECT trip_id, source_trip_id FROM trips";
    assert_eq!(read(file, "trip=none", sql).await, ["1|9", "2|9"]);
}
