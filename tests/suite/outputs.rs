//! Results as matrices, maps, spreadsheets and files.

use std::process::Command;

use calamine::{Data, Reader, Xlsx, open_workbook};
use serde_json::{Value, json};

use crate::support::*;

const PLACES: &str = "node,lon,lat,geometry\n1,10,50,\n2,11,51,\n\
                      3,,,\"POLYGON((0 0,0 2,2 2,2 0,0 0))\"\n4,,,\"LINESTRING(0 0,4 0)\"\n\
                      5,,,\"LINESTRING(4 0,4 2)\"\n";

/// A folder whose `x.ctr` has two trips, and places for all their nodes but 9.
fn city() -> Folder {
    let folder = Folder::new();
    folder.write("trips.csv", "path\n1 2 3\n4 5 9\n");
    folder.write("../places.csv", PLACES);
    folder.builder().nodes(folder.path("places.csv")).build([folder.lake()]).unwrap();
    folder
}

/// `dfctr sql -c statements` in `folder`, with more `flags`.
fn sql(folder: &Folder, flags: &str, statements: &str) -> Command {
    let mut command = dfctr(&["sql", "-c", statements]);
    command.args(flags.split_whitespace()).current_dir(folder.path(""));
    command
}

fn sheets(folder: &Folder, name: &str) -> Vec<Vec<Vec<Data>>> {
    let mut workbook: Xlsx<_> = open_workbook(folder.path(name)).unwrap();
    for sheet in workbook.sheet_names() {
        assert!(workbook.worksheet_formula(&sheet).unwrap().is_empty());
    }
    let sheets = workbook.worksheets().into_iter();
    sheets.map(|(_, cells)| cells.rows().map(<[Data]>::to_vec).collect()).collect()
}

#[test]
fn a_matrix_is_sorted_by_value_and_has_empty_cells() {
    let folder = Folder::new();
    let matrix = |statements: &str| succeeds(&mut sql(&folder, "--format matrix", statements));
    let rows = "VALUES (10, -1, 1.5), (9, 10, -2), (NULL, 9, 3), (10, NULL, 4), (9, 9, NULL)";
    assert_eq!(
        matrix(&format!("CREATE VIEW v(o, d, n) AS {rows}; FROM v")),
        "o,-1,9,10,\n9,,,-2.0,\n10,1.5,,,4.0\n,,3.0,,\n"
    );
    assert_eq!(
        matrix(
            "SELECT '=a' AS \"+x\", '@b,c', TIMESTAMP '2025-01-01 00:15:12' - TIMESTAMP '2025-01-01'"
        ),
        "'+x,\"'@b,c\"\n'=a,00:15:12\n"
    );
    assert_eq!(matrix("SELECT 1 a, 2 b, 3 c WHERE false"), "a\n");

    // It is large enough to be made in several batches.
    let large =
        matrix("SELECT value % 700 AS a, value / 700, value FROM range(490000) ORDER BY 3 DESC");
    assert_eq!(large.lines().count(), 701);
    assert!(
        large.lines().last().unwrap().starts_with("699,699,1399,") && large.ends_with(",489999\n")
    );

    for (statement, words) in [
        ("SELECT 1, 2", &["three columns", "has 2"][..]),
        ("FROM (VALUES (1, 'x', 1), (2, 'y', 1), (1, 'x', 2)) t(a, b, c)", &["a = 1", "b = x"]),
        ("SELECT 1 AS a, 2 AS b, value FROM range(9000000000)", &["several rows"]),
        ("SELECT value, -value, 1 FROM range(9000000000)", &["limit"]),
    ] {
        assert_mentions(fails(&mut sql(&folder, "--format matrix", statement)), words);
    }
}

#[test]
fn geojson_has_the_shapes_of_nodes_and_lines_between_them() {
    let folder = city();
    let features = |flags: &str, statement: &str| -> Vec<Value> {
        let text = succeeds(&mut sql(&folder, &format!("{flags} --format geojson"), statement));
        let collection: Value = serde_json::from_str(&text).unwrap();
        assert_eq!(collection["type"], "FeatureCollection");
        collection["features"].as_array().unwrap().clone()
    };
    let coordinates = |statement: &str| -> Value {
        let features = features("x.ctr", statement);
        features.iter().map(|feature| feature["geometry"]["coordinates"].clone()).collect()
    };
    assert_eq!(
        features(
            "x.ctr",
            "SELECT 1 AS node, '\"\n' AS note, INTERVAL '912 seconds' AS took, NULL AS n"
        ),
        [json!({
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [10.0, 50.0]},
            "properties": {"node": 1, "note": "\"\n", "took": "00:15:12", "n": null},
        })]
    );
    assert_eq!(
        coordinates("SELECT node FROM visits WHERE node IN (3, 4, 9) ORDER BY node"),
        json!([
            [[[0.0, 0.0], [0.0, 2.0], [2.0, 2.0], [2.0, 0.0], [0.0, 0.0]]],
            [[0.0, 0.0], [4.0, 0.0]],
            null
        ])
    );
    assert_eq!(
        coordinates("SELECT node, next_node FROM visits WHERE node < 5 ORDER BY node"),
        json!([
            [[10.0, 50.0], [11.0, 51.0]],
            [[11.0, 51.0], [1.0, 1.0]],
            null,
            [[2.0, 0.0], [4.0, 0.0], [4.0, 1.0]]
        ])
    );
    assert_eq!(
        coordinates("SELECT origin, destination FROM trips ORDER BY origin"),
        json!([[[10.0, 50.0], [1.0, 1.0]], null])
    );
    assert_eq!(coordinates("SELECT 3 AS lon, 4.5 AS lat"), json!([[3.0, 4.5]]));
    assert_eq!(coordinates("SELECT node FROM visits WHERE false"), json!([]));
    assert_mentions(
        warnings(&mut sql(&folder, "x.ctr --format geojson", "FROM trips")),
        &["1 of 2", "such as \"9\""],
    );
    let mut projected = sql(&folder, "--format geojson", "SELECT 440000 AS lon, 4474000 AS lat");
    assert_mentions(fails(&mut projected), &["cannot be degrees"]);
    let mixed = ".mode geojson\nSELECT 1 AS node;\n.mode json\nSELECT 1;";
    assert_mentions(fails(&mut sql(&folder, "x.ctr -o a.json", mixed)), &["only one result"]);
    assert_mentions(fails(&mut sql(&folder, "x.ctr --format geojson", "SELECT 1")), &["AS node"]);
    assert_mentions(
        fails(&mut sql(&folder, "--format geojson", "SELECT 1 node")),
        &["dfctr nodes"],
    );

    // Of several indexes, the one that has places gives them.
    succeeds(dfctr(&["build", "lake", "-o", "y.ctr"]).current_dir(folder.path("")));
    assert_eq!(features("x.ctr y.ctr", "SELECT node FROM y.visits").len(), 6);
    succeeds(dfctr(&["nodes", "y.ctr", "places.csv"]).current_dir(folder.path("")));
    let mut ambiguous = sql(&folder, "x.ctr y.ctr --format geojson", "SELECT 1 AS node");
    assert_mentions(fails(&mut ambiguous), &["CREATE VIEW nodes", "x.nodes, y.nodes"]);
    assert_eq!(
        features("x.ctr y.ctr", "CREATE VIEW nodes AS FROM y.nodes; SELECT 1 node").len(),
        1
    );
}

#[test]
fn an_extension_chooses_the_format() {
    let folder = city();
    let statement = "SELECT origin, destination, n_visits FROM trips WHERE origin = 1";
    for (flags, start) in [
        ("-o a.csv", "origin,destination,n_visits\n1,3,3\n"),
        ("-o a.CSV --format matrix", "origin,3\n1,3\n"),
        ("-o a.json", "[{\"origin\":1,"),
        ("-o a.geojson", "{\"type\":\"FeatureCollection\""),
        ("-o a.txt", "+--"),
        ("-o a.dat --format vertical", "-- row 1\norigin      | 1\n"),
    ] {
        assert_eq!(succeeds(&mut sql(&folder, &format!("x.ctr {flags}"), statement)), "");
        let name = flags.split(' ').nth(1).unwrap();
        let written = std::fs::read_to_string(folder.path(name)).unwrap();
        assert!(written.starts_with(start), "{flags}: {written}");
    }
    let typed =
        "SELECT path, arrow_cast(1, 'Timestamp(s)') AS t, INTERVAL '1 day' AS i FROM trips LIMIT 1";
    succeeds(&mut sql(&folder, "x.ctr -o a.parquet", &format!("SET ctr.pushdown = true; {typed}")));
    assert_eq!(
        succeeds(&mut sql(&folder, "--format json", "FROM 'a.parquet'")),
        "[{\"path\":[1,2,3],\"t\":\"1970-01-01T00:00:01\",\"i\":\"1 days\"}]\n"
    );
    let nested = "SELECT {i: INTERVAL '1 day'} AS s, arrow_cast(2, 'Duration(s)') AS d";
    succeeds(&mut sql(&folder, "-o a.parquet", nested));
    let read_back = "SELECT s.i AS i, arrow_cast(d, 'Int64') AS d FROM 'a.parquet'";
    assert_eq!(
        succeeds(&mut sql(&folder, "-o - --format csv", read_back)),
        "i,d\n1 days,2000000\n"
    );
    for (flags, word) in [
        ("-o a.tsv", "--format"),
        ("-o a.parquet --format csv", "another format"),
        ("-o lake --format csv", "not a plain file"),
        ("-o absent/a.csv", "absent/a.csv"),
    ] {
        assert_mentions(fails(&mut sql(&folder, flags, "SELECT 1")), &[word]);
    }
}

#[test]
fn a_file_is_replaced_only_when_it_is_complete() {
    let folder = Folder::new();
    let late_failure = "SELECT 1 AS lon, 1 / (99999 - value) AS lat FROM range(100000)";
    let names = ["a.csv", "a.geojson", "a.json", "a.parquet", "a.xlsx"];
    for name in names {
        std::fs::write(folder.path(name), "kept").unwrap();
        let flags = format!("-o {name}");
        assert_mentions(fails(&mut sql(&folder, &flags, late_failure)), &["zero"]);
        fails(&mut sql(&folder, &flags, "SELECT 1 AS lon, 2 AS lat; SELECT nothing"));
        assert_mentions(
            warnings(&mut sql(&folder, &flags, "SET ctr.pushdown = true")),
            &["not written"],
        );
        assert_eq!(std::fs::read(folder.path(name)).unwrap(), b"kept");
    }
    assert_mentions(
        fails(&mut sql(&folder, "-o a.parquet", "SELECT 1; SELECT 2")),
        &["one result"],
    );
    assert_eq!(file_names(&folder.path("")), [&names[..], &["lake"]].concat());

    let script = "CREATE TABLE t (n INT); INSERT INTO t VALUES (5); FROM t; SELECT 6 AS m";
    succeeds(&mut sql(&folder, "-o a.csv", script));
    assert_eq!(std::fs::read_to_string(folder.path("a.csv")).unwrap(), "n\n5\nm\n6\n");
}

#[test]
fn a_spreadsheet_keeps_text_as_text_and_every_digit() {
    let folder = Folder::new();
    let values = "SELECT '=1+1' AS \"=x\", '007', 1372636858620000589, 999999999999999, 2.50::DECIMAL(20, 10), \
                  'NaN'::DOUBLE, true, NULL, [1, 2], DATE '1800-01-01', -INTERVAL '90 seconds'";
    let times = "SELECT DATE '2025-03-03', '2025-03-03 18:00' AT TIME ZONE 'Asia/Tokyo', \
                 INTERVAL '36 hours', TIME '06:00'";
    succeeds(&mut sql(&folder, "-o a.xlsx", &format!("{values}; {times}")));
    let [values, times] = &sheets(&folder, "a.xlsx")[..] else { panic!("each result has a sheet") };
    let text = |text: &str| Data::String(text.to_owned());
    assert_eq!(values[0][0], text("=x"));
    assert_eq!(
        values[1],
        [
            text("=1+1"),
            text("007"),
            text("1372636858620000589"),
            Data::Float(999_999_999_999_999.0),
            Data::Float(2.5),
            text("NaN"),
            Data::Bool(true),
            Data::Empty,
            text("[1, 2]"),
            text("1800-01-01"),
            text("-00:01:30"),
        ]
    );
    let serial = |cell: &Data| match cell {
        Data::DateTime(time) => (time.as_f64(), time.is_duration()),
        other => panic!("{other:?} is no time"),
    };
    let serials: Vec<_> = times[1].iter().map(serial).collect();
    assert_eq!(serials, [(45719.0, false), (45719.75, false), (1.5, true), (0.25, false)]);

    succeeds(&mut sql(&folder, "-o m.xlsx --format matrix", "SELECT 'a' AS o, 7, 2.5"));
    let matrix = [[text("o"), Data::Float(7.0)], [text("a"), Data::Float(2.5)]];
    assert_eq!(sheets(&folder, "m.xlsx"), [matrix]);
    assert_mentions(fails(&mut sql(&folder, "-o b.xlsx", "SELECT repeat('x', 40000)")), &["row 2"]);
    assert_mentions(
        fails(&mut sql(&folder, "-o b.xlsx", "SELECT NULL FROM range(9000000000)")),
        &["1048575"],
    );
}
