//! Whatever a build leaves out or guesses is in its report, with the remedy.

use crate::support::*;

/// A header, some odd rows, and 200 usual ones that `row` makes from a trip's number.
fn among_many(header: &str, odd: &str, row: fn(usize) -> String) -> String {
    format!("{header}\n{odd}\n{}", (100..300).map(row).collect::<String>())
}

#[test]
fn each_doubt_is_reported_and_its_remedy_works() {
    let fares = among_many("path,fare", "A,free", |trip| format!("A,{trip}\n"));
    let nodes = among_many("trip_id,node", "1,?", |trip| format!("{trip},{trip}\n"));
    for (content, kind, words, remedy) in [
        (
            "path,region\nA,NA\n",
            "columns of only missing values",
            &["region", "--null"][..],
            "null=",
        ),
        ("trip_id,node,t\n1,A,1741075200\n", "unused time columns", &["\"t\""], "time=t"),
        ("path,seen\nA;B,08:00;08:05\n", "unused time columns", &["seen", "--times"], "times=none"),
        (
            "trip_id,node,x\n1,A,\"big\n1,B,12\"\n",
            "stray quotes",
            &["line 2", "--quotes none"],
            "quotes=none",
        ),
        (
            "trip_id,node\n1,\"A\\\\B\"\n2,\"\\\"C\\\" D\"\n",
            "stray quotes",
            &["line 2", "--quotes backslash"],
            "quotes=backslash",
        ),
        (fares.as_str(), "text among numbers", &["free", "fare", "--null"], "null=free"),
        (&nodes, "text among numbers", &["?", "nodes", "--null"], "null=?"),
        (
            "trip_id,node,seen\n1,A,2025-03-04 08:00\n",
            "unused time columns",
            &["seen", "--time"],
            "time=none",
        ),
        (
            "trip_id,node,ts\n1,A,1741075200000\n",
            "integers like epoch times",
            &["--time-unit ms"],
            "time-unit=ms",
        ),
        (
            "trip_id,node,ts\n1,A,24.03.25\n",
            "dates with two-digit years",
            &["24.03.25", "--time-format"],
            "time-format=%d.%m.%y",
        ),
        ("path,x\nA,0.1234567890123456789012\n", "rounded numbers", &["\"x\""], "keep=none"),
    ] {
        let folder = lake(content);
        assert_finds(&folder.build("").unwrap(), kind, 1, words);
        assert!(!kinds_found(&folder.build(remedy).unwrap()).contains(&kind.to_owned()), "{kind}");
    }
}

#[test]
fn what_was_mended_or_left_out_is_counted() {
    for (content, kind, count, words) in [
        ("trip_id,node,note\n1,A\n1,B\n", "short rows", 2, &["line 2"][..]),
        ("trip_id,node,note\n1,A,\"big\" one\n", "stray quotes", 1, &["line 2"]),
        ("trip_id,node,note\n1,A,x\n,,y\n", "rows with neither trip nor node", 1, &["line 3"]),
        ("trip_id,node,ts\n1,5,10\nNA,NA,11\n", "rows with neither trip nor node", 1, &["line 3"]),
        ("path;load\nA;1.200\nB;14\n", "points that may separate thousands", 1, &["1.200", "load"]),
        ("origin,destination\nA,B\norigin,destination\nC,D\n", "repeated headers", 1, &["line 3"]),
        ("path\n[1.23456789e+09 7.]\n", "ids that may have been rounded", 1, &["1.23456789e+09"]),
        ("trip_id,path\n1,A;B;\n", "paths that end in their separator", 1, &["line 2"]),
        ("trip_id,node\n1.23457E+17,A\n", "ids that may have been rounded", 1, &["1.23457E+17"]),
    ] {
        assert_finds(&lake(content).build("").unwrap(), kind, count, words);
    }
}

#[test]
fn a_column_that_a_few_cells_put_on_visits_is_named() {
    let two_visits = |trip: usize| format!("{trip},A,adult,1\n{trip},B,adult,2\n");
    let file = among_many("trip_id,node,ticket,load", "7,A,adult,1\n7,B,Adult,2", two_visits);
    let index = lake(file).build("").unwrap();
    assert_finds(&index, "columns that barely vary", 1, &["ticket", "1 of 201", "trip 7"]);
}

#[test]
fn ids_in_one_file_and_names_in_another_are_reported() {
    let folder = Folder::new();
    folder.write("a.csv", "start_station_id,end_station_id\n72,79\n");
    folder.write("b.csv", "start_station_name,end_station_name\nElm,Oak\n");
    let words = ["start_station_id", "start_station_name", "--origin"];
    assert_finds(&folder.build("").unwrap(), "names among ids", 2, &words);
}

#[test]
fn files_that_are_passed_over_are_named_by_a_build_and_a_refresh() {
    let folder = lake("path\nA\n");
    for name in ["README.md", "_SUCCESS", ".hidden.csv", "b.dat", "_c.csv", "d.zip"] {
        folder.write(name, "path\nB\n");
    }
    let (lake, place) = (folder.text("lake"), folder.text("x.ctr"));
    for arguments in [&["build", &lake, "-o", &place][..], &["refresh", &place]] {
        assert_mentions(warnings(&mut dfctr(arguments)), &["passed over: _c.csv, b.dat, d.zip;"]);
    }
}

#[test]
fn the_report_names_the_zone_rules() {
    let folder = lake("trip_id,node,ts\n1,A,2025-03-04 08:00\n");
    let index = folder.build("timezone=Europe/Madrid").unwrap();
    assert_mentions(index.snapshot().info().unwrap(), &[chrono_tz::IANA_TZDB_VERSION]);
    assert_eq!(kinds_found(&index), [""; 0]);
}

/// British Columbia has kept summer time all year since March 2026.
#[tokio::test]
async fn a_zone_whose_rules_have_changed_is_right_or_reported() {
    let folder = lake("trip_id,node,ts\n1,A,2026-12-01 08:00\n");
    let index = folder.build("timezone=America/Vancouver").unwrap();
    if ask(&index, "SELECT ts FROM visits").await != ["2026-12-01T08:00:00-07:00"] {
        assert_finds(&index, "outdated zone rules", 1, &["Vancouver", "-07:00", "--timezone"]);
    }
}
