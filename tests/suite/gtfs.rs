//! Whole GTFS feeds.

use datafusion_ctr::{Index, Result};

use crate::support::*;

/// `work` runs on weekdays, but not on Friday 28 March. `night` runs only on Sunday 30 March, when
/// the clocks go forward. `loop` runs every half hour from six to seven on that Sunday and that
/// Friday.
const FEED: [(&str, &str); 8] = [
    ("agency.txt", "agency_id,agency_name,agency_timezone\nm,Metro,Europe/Madrid\n"),
    ("stops.txt", "stop_id,stop_name\nA,Sol\nB,Goya\n"),
    ("routes.txt", "route_id,route_short_name,route_color\nr,1,123456\n"),
    ("trips.txt", "route_id,service_id,trip_id\nr,week,work\nr,once,night\nr,feast,loop\n"),
    (
        "calendar.txt",
        "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n\
         week,1,1,1,1,1,0,0,20250101,20250331\n",
    ),
    (
        "calendar_dates.txt",
        "service_id,date,exception_type\n\
         week,20250328,2\nonce,20250330,1\nfeast,20250328,1\nfeast,20250330,1\n",
    ),
    ("frequencies.txt", "trip_id,start_time,end_time,headway_secs\nloop,6:00:00,7:00:00,1800\n"),
    (
        "stop_times.txt",
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence,timepoint\n\
         work,25:10:00,25:11:00,B,20\nwork,,23:50:00,A,10\n\
         night,01:00:00,01:00:00,A,1\nnight,08:00:00,08:00:00,B,2\n\
         loop,09:59:00,10:00:00,A,1\nloop,10:05:00,10:05:00,B,2\n",
    ),
];
const RUNS: &str = "SELECT trip_id, times FROM trips";

fn feed() -> Folder {
    let folder = Folder::new();
    for (name, content) in FEED {
        folder.write(name, content);
    }
    folder
}

fn build_file(folder: &Folder, name: &str, options: &str) -> Result<Index> {
    with_options(folder.builder(), options).build([folder.lake().join(name)])
}

#[tokio::test]
async fn a_day_has_the_runs_of_its_services() {
    let folder = feed();
    folder.write("../feed.zip", zipped(&FEED));
    let days: [(&str, &[&str]); 3] = [
        ("2025-03-27", &["work|[2025-03-27T23:50:00+01:00, 2025-03-28T01:10:00+01:00]"]),
        (
            "2025-03-28",
            &[
                "loop/06:00:00|[2025-03-28T05:59:00+01:00, 2025-03-28T06:05:00+01:00]",
                "loop/06:30:00|[2025-03-28T06:29:00+01:00, 2025-03-28T06:35:00+01:00]",
            ],
        ),
        (
            // Noon minus twelve hours is 23:00 on the day before.
            "2025-03-30",
            &[
                "loop/06:00:00|[2025-03-30T05:59:00+02:00, 2025-03-30T06:05:00+02:00]",
                "loop/06:30:00|[2025-03-30T06:29:00+02:00, 2025-03-30T06:35:00+02:00]",
                "night|[2025-03-30T00:00:00+01:00, 2025-03-30T08:00:00+02:00]",
            ],
        ),
    ];
    for (day, expected) in days {
        let options = format!("date={day}");
        assert_eq!(ask(&folder.build(&options).unwrap(), RUNS).await, expected);
        let index = build_file(&folder, "../feed.zip", &options).unwrap();
        assert_eq!(ask(&index, RUNS).await, expected);
    }
}

#[tokio::test]
async fn a_range_puts_the_day_in_each_id() {
    let folder = feed();
    let index = folder.build("date=2025-01-01..2025-12-31").unwrap();
    let sql =
        "SELECT source_trip_id, count(*), max(trip_id), min(service_date) FROM trips GROUP BY 1";
    let expected = [
        "loop|4|2025-03-30/loop/06:30:00|2025-03-28",
        "night|1|2025-03-30/night|2025-03-30",
        "work|63|2025-03-31/work|2025-01-01",
    ];
    assert_eq!(ask(&index, sql).await, expected);
    let sql = "SELECT DISTINCT route_id, route_short_name, arrow_typeof(route_color) FROM trips";
    assert_eq!(ask(&index, sql).await, ["r|1|Utf8View"]);
}

#[tokio::test]
async fn a_refresh_follows_any_file_of_a_feed() {
    let folder = feed();
    let index = folder.build("date=2025-03-28").unwrap();
    folder.write("calendar_dates.txt", "service_id,date,exception_type\n");
    index.refresh(Default::default()).unwrap();
    assert_eq!(ask(&index, "SELECT trip_id FROM trips").await, ["work"]);
}

#[tokio::test]
async fn a_query_sees_the_runs_of_a_feed() {
    let folder = feed();
    let (lake, place) = (folder.text("lake"), folder.text("x.ctr"));
    let query = "FROM input WHERE service_id = 'week'";
    let days = "2025-03-27..2025-03-28";
    succeeds(&mut dfctr(&["build", &lake, "--date", days, "--query", query, "-o", &place]));
    let run = "2025-03-27/work|[2025-03-27T23:50:00+01:00, 2025-03-28T01:10:00+01:00]";
    assert_eq!(ask(&Index::open(place).unwrap(), RUNS).await, [run]);
}

#[tokio::test]
async fn no_row_of_a_feed_is_taken_for_a_header_or_for_totals() {
    let folder = feed();
    let routes =
        "route_id,route_long_name,route_desc,route_url\nr,\"A | B | C | D | E\",,\nSUM,Summit,,\n";
    folder.write("routes.txt", routes);
    folder.write(
        "frequencies.txt",
        "trip_id,start_time,end_time,headway_secs\ngone,6:00:00,7:00:00,60\n",
    );
    let index = folder.build("date=2025-03-27").unwrap();
    assert_eq!(ask(&index, "SELECT route_long_name FROM trips").await, ["A | B | C | D | E"]);
    assert_finds(&index, "feeds read in part", 1, &["frequencies.txt, line 2"]);
}

#[test]
fn other_files_in_a_feeds_folder_are_named() {
    let folder = feed();
    folder.write("counts.csv", "path\nA\n");
    let (lake, place) = (folder.text("lake"), folder.text("x.ctr"));
    let warning = warnings(&mut dfctr(&["build", &lake, "--date", "2025-03-27", "-o", &place]));
    assert_mentions(warning, &["passed over: counts.csv;"]);
}

#[tokio::test]
async fn stop_times_alone_put_every_trip_on_the_day_and_say_so() {
    let folder = feed();
    let options = "date=2025-03-30 timezone=Europe/Madrid";
    let starts = "SELECT trip_id, start_time FROM trips WHERE trip_id <> 'loop'";
    let index = build_file(&folder, "stop_times.txt", options).unwrap();
    let expected = ["night|2025-03-30T00:00:00+01:00", "work|2025-03-30T23:50:00+02:00"];
    assert_eq!(ask(&index, starts).await, expected);
    assert_finds(&index, "feeds read in part", 1, &["calendar.txt", "frequencies.txt", "folder"]);

    let index = build_file(&folder, "stop_times.txt", &format!("{options} time=arrival_time"));
    assert_eq!(ask(&index.unwrap(), starts).await[1], "work|NULL");

    let wall_clock = "trip_id,node,ts\nnight,A,01:00:00\n";
    assert_eq!(read(wall_clock, options, starts).await, ["night|2025-03-30T01:00:00+01:00"]);
}

#[test]
fn a_feed_needs_days_on_which_it_runs() {
    let folder = feed();
    assert_mentions(folder.build("").unwrap_err(), &["--date", "2025-01-01..2025-03-31"]);
    assert_mentions(folder.build("date=2025-03-02..2025-03-01").unwrap_err(), &["forward"]);
    assert_mentions(folder.build("date=2000-01-01..2025-03-01").unwrap_err(), &["3653 days"]);
    let index = folder.build("date=2026-01-05").unwrap();
    assert_finds(&index, "feeds that lack the days", 1, &["no run", "2025-01-01..2025-03-31"]);
    let index = folder.build("date=2025-03-31..2025-04-01").unwrap();
    assert_finds(&index, "feeds that lack the days", 1, &["only 2025-01-01..2025-03-31"]);
}

#[test]
fn a_fault_in_a_feed_names_its_file_and_line() {
    for (name, added, words) in [
        ("frequencies.txt", "loop,8:00:00,9:00:00,0\n", ["line 3", "headway_secs"]),
        ("calendar_dates.txt", "week,2025328,1\n", ["line 6", "date"]),
        ("agency.txt", "n,Other,Europe/Lisbon\n", ["line 3", "agency_timezone"]),
        ("trips.txt", "r,week,work\n", ["line 5", "work"]),
        ("stop_times.txt", "ghost,08:00:00,08:00:00,A,1\n", ["line 8", "ghost"]),
        ("stop_times.txt", "work,soon,soon,A,30\n", ["line 8", "soon"]),
    ] {
        let folder = feed();
        let content = std::fs::read_to_string(folder.lake().join(name)).unwrap();
        folder.write(name, content + added);
        let error = folder.build("date=2025-03-27").unwrap_err();
        assert_mentions(&error, &[name]);
        assert_mentions(&error, &words);
    }
}
