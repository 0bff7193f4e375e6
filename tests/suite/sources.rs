//! Sources that move, vanish, have two names or come through a pipe: no trip is lost or doubled.

#![cfg(unix)]

use std::fs;
use std::io::Write;
use std::os::unix::fs::symlink;
use std::process::{Output, Stdio};
use std::time::{Duration, UNIX_EPOCH};

use datafusion_ctr::{Index, RefreshOptions};

use crate::support::*;

const TRIPS: &str = "SELECT trip_id, origin FROM trips";

/// Seconds between the modification times of a file and of its copy.
const ABOUT_A_YEAR: u64 = 1 << 25;

/// A CSV file of one trip from `origin`.
fn trip(origin: &str) -> String {
    format!("origin,destination\n{origin},x\n")
}

/// Options that drop the trips of files that have gone.
fn prune() -> RefreshOptions {
    RefreshOptions::default().prune(true)
}

#[tokio::test]
async fn what_is_out_of_reach_is_not_gone() {
    for (link, target) in [("b.csv", "disk/b.csv"), ("archive", "disk")] {
        let folder = Folder::new();
        folder.write("0.csv", trip("A"));
        fs::create_dir(folder.path("disk")).unwrap();
        fs::write(folder.path("disk/b.csv"), trip("B")).unwrap();
        symlink(folder.path(target), folder.lake().join(link)).unwrap();
        symlink("nowhere", folder.lake().join("latest.log")).unwrap();
        let index = folder.build("").unwrap();

        fs::rename(folder.path("disk"), folder.path("unmounted")).unwrap();
        assert_mentions(
            index.refresh(prune().force(true)).unwrap_err(),
            &[link, "remove the link"],
        );
        assert_eq!(ask(&index, TRIPS).await, ["1|A", "2|B"]);
        fs::remove_file(folder.lake().join(link)).unwrap();
        index.refresh(prune()).unwrap();
        assert_eq!(ask(&index, TRIPS).await, ["1|A"]);
    }
}

#[tokio::test]
async fn a_missing_folder_is_pruned_only_by_force() {
    for input in ["lake [1]", "lake [1]/*.csv", "lake [1]/a.csv", "lake", "lake/*.csv"] {
        let folder = Folder::new();
        folder.write("a.csv", trip("A"));
        let lake = folder.path(input.split('/').next().unwrap());
        fs::rename(folder.lake(), &lake).unwrap();
        let build = || folder.builder().force(true).build([folder.path(input)]).unwrap();
        let index = build();
        fs::rename(&lake, folder.path("moved")).unwrap();
        assert_mentions(index.refresh(prune()).unwrap_err(), &["missing", "--inputs", "--force"]);
        index.refresh(RefreshOptions::default().rebuild(true)).unwrap();
        assert_eq!(ask(&index, TRIPS).await, ["1|A"]);
        succeeds(&mut dfctr(&["refresh", &index.location(), "--prune", "--force"]));
        assert_eq!(ask(&index, TRIPS).await, [""; 0]);

        // A file that has gone from a folder that is there needs no force.
        fs::rename(folder.path("moved"), &lake).unwrap();
        let index = build();
        fs::remove_file(lake.join("a.csv")).unwrap();
        assert_eq!(index.refresh(prune()).unwrap().removed.len(), 1);
    }
}

#[tokio::test]
async fn sources_are_found_at_their_new_place() {
    let folder = Folder::new();
    for (year, origin) in [(2021, "A"), (2022, "B"), (2023, "C")] {
        folder.write(&format!("{year}/trips.csv"), trip(origin));
    }
    let index = folder.build("").unwrap();
    let segments = file_names(&folder.path("x.ctr"));

    fs::rename(folder.lake(), folder.path("moved")).unwrap();
    let report =
        succeeds(&mut dfctr(&["refresh", &index.location(), "--inputs", &folder.text("moved")]));
    assert_mentions(report, &["0 new, 0 changed, 0 gone, 3 moved"]);
    assert_eq!(file_names(&folder.path("x.ctr")), segments);
    assert_eq!(index.changes().unwrap(), Default::default());

    // A copy, less one file, with one that has grown, and one of the same name and size that is
    // new.
    folder.write("2022/trips.csv", trip("B"));
    folder.write("2023/trips.csv", trip("C") + "C2,x\n");
    folder.write("2024/trips.csv", trip("D"));
    let changes = index.refresh_from([folder.lake()], RefreshOptions::default()).unwrap();
    assert_eq!([changes.added.len(), changes.moved.len(), changes.removed.len()], [1, 2, 1]);
    assert_eq!(ask(&index, TRIPS).await, ["1|A", "2|B", "3|C", "4|C2", "5|D"]);

    let nowhere = index.refresh_from([folder.path("typo")], prune().force(true));
    assert_mentions(nowhere.unwrap_err(), &["typo"]);
    assert_eq!(index.snapshot().info().unwrap().inputs, [folder.text("lake")]);
}

#[tokio::test]
async fn a_copy_is_taken_for_its_source_only_where_that_is_certain() {
    // The files and inputs before, the files and inputs after, and the trips then.
    let cases = [
        ("run=1/x/a.csv", "run=1/x", "y/a.csv", "y", "1|0"),
        ("a.csv", "a.csv", "b.csv", "b.csv", "1|0"),
        ("e/a.csv w/a.csv", "e w", "e2/a.csv w2/a.csv", "e2 w2", "1|0 2|1"),
        ("day=1/a.csv", "day=1", "day=2/a.csv", "day=2", "1|0 2|0"),
        ("a.csv b.csv", "a.csv b.csv", "c.csv d.csv", "c.csv d.csv", "1|0 2|1 3|0 4|1"),
        // The folder of a deleted file is still an input, so another file of its name is new.
        ("x/a.csv x/b.csv", "x", "y/a.csv x/b.csv", "x y", "1|0 2|1 3|0"),
    ];
    for (old_files, old_inputs, new_files, new_inputs, expected) in cases {
        let folder = Folder::new();
        let write = |files: &str, year: u64| {
            for (at, name) in files.split(' ').enumerate() {
                folder.write(name, trip(&at.to_string()));
                let file = fs::File::open(folder.lake().join(name)).unwrap();
                file.set_modified(UNIX_EPOCH + Duration::from_secs(year * ABOUT_A_YEAR)).unwrap();
            }
        };
        let paths = |names: &str| -> Vec<_> {
            names.split(' ').map(|name| folder.lake().join(name)).collect()
        };
        write(old_files, 1);
        let index = folder.builder().build(paths(old_inputs)).unwrap();
        fs::remove_dir_all(folder.lake()).unwrap();
        write(new_files, 2);
        index.refresh_from(paths(new_inputs), RefreshOptions::default()).unwrap();
        assert_eq!(ask(&index, TRIPS).await.join(" "), expected, "{old_files}");
    }
}

#[tokio::test]
async fn a_look_alike_is_not_taken_for_a_source() {
    let folder = Folder::new();
    for (year, origin) in [(2023, "A"), (2024, "B"), (2025, "C")] {
        folder.write(&format!("{year}/01.csv"), trip(&origin.repeat(year - 2022)));
    }
    let years = |first: u32| [first, first + 1].map(|year| folder.lake().join(year.to_string()));
    let index = folder.builder().build(years(2023)).unwrap();
    index.refresh_from(years(2024), RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["1|A", "2|BB", "3|CCC"]);
}

#[tokio::test]
async fn a_wider_input_gives_files_its_partitions() {
    let folder = Folder::new();
    folder.write("day=1/x/a.csv", trip("A"));
    let index = folder.builder().build([folder.lake().join("day=1/x")]).unwrap();
    index.refresh_from([folder.lake()], RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, "SELECT trip_id, day FROM trips").await, ["1|1"]);
}

#[tokio::test]
async fn files_may_take_each_others_names() {
    let folder = Folder::new();
    let rename = |from, to| fs::rename(folder.lake().join(from), folder.lake().join(to)).unwrap();
    folder.write("0.csv", trip("new"));
    folder.write("1.csv", trip("older"));
    let index = folder.build("").unwrap();
    rename("1.csv", "2.csv");
    rename("0.csv", "1.csv");
    index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["1|new", "2|older"]);
    rename("1.csv", "2.csv");
    folder.write("1.csv", trip("newest"));
    index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["1|new", "3|newest"]);
    assert_eq!(index.changes().unwrap(), Default::default());
}

#[tokio::test]
async fn a_pattern_follows_a_link_to_a_folder_beside_it() {
    let folder = Folder::new();
    folder.write("east/latest/a.csv", trip("E"));
    folder.write("west/latest/a.csv", trip("W"));
    let build = || folder.builder().force(true).build([folder.path("lake/*/latest/*.csv")]);
    let index = build().unwrap();
    let west = folder.lake().join("west");
    fs::rename(west.join("latest"), west.join("v2")).unwrap();
    symlink("v2", west.join("latest")).unwrap();
    symlink("..", west.join("circle")).unwrap();
    assert_eq!(index.refresh(prune()).unwrap(), Default::default());
    assert_eq!(ask(&build().unwrap(), TRIPS).await, ["1|E", "2|W"]);
}

#[tokio::test]
async fn equal_files_of_two_partitions_may_share_their_bytes() {
    let folder = Folder::new();
    folder.write("day=1/a.csv", trip("A"));
    fs::create_dir(folder.lake().join("day=2")).unwrap();
    fs::hard_link(folder.lake().join("day=1/a.csv"), folder.lake().join("day=2/a.csv")).unwrap();
    symlink("day=2", folder.lake().join("day=latest")).unwrap();
    assert_eq!(ask(&folder.build("").unwrap(), "SELECT day FROM trips").await, ["1", "2"]);
}

#[tokio::test]
async fn a_move_that_is_in_doubt_is_refused() {
    let folder = Folder::new();
    folder.write("old/trips.csv", trip("A"));
    let index = folder.builder().build([folder.lake().join("old")]).unwrap();
    fs::remove_file(folder.lake().join("old/trips.csv")).unwrap();
    let places = ["east", "west"].map(|place| {
        folder.write(&format!("{place}/trips.csv"), trip(place));
        folder.lake().join(place)
    });
    assert_mentions(index.refresh_from(places, prune()).unwrap_err(), &["cannot tell"]);
}

#[tokio::test]
async fn a_renamed_file_is_read_again_only_if_its_rows_differ() {
    let folder = Folder::new();
    folder.write("day=1/a.csv", "trip_id,node\n1,A\n");
    folder.write("day=1/b.csv", "trip_id,node\n1,B\n");
    let index = folder.build("").unwrap();
    for (from, to, expected) in [
        ("day=1/b.csv", "day=1/c.csv", "[A, B]|1"),
        ("day=1/a.csv", "day=1/d.csv", "[B, A]|1"),
        ("day=1", "day=2", "[B, A]|2"),
    ] {
        fs::rename(folder.lake().join(from), folder.lake().join(to)).unwrap();
        let changes = index.refresh(RefreshOptions::default()).unwrap();
        assert!(changes.added.is_empty() && changes.removed.is_empty());
        assert_eq!(ask(&index, "SELECT path, day FROM trips").await, [expected]);
    }
}

#[tokio::test]
async fn a_file_with_two_names_is_read_once() {
    let folder = Folder::new();
    folder.write("m.csv", trip("A"));
    folder.write("n.csv", trip("A"));
    let file = folder.lake().join("m.csv");
    symlink(&file, folder.lake().join("link.csv")).unwrap();
    symlink(folder.lake(), folder.path("alias")).unwrap();
    let inputs = ["lake", "alias", "lake/../lake/m.csv"].map(|input| folder.path(input));
    let index = folder.builder().build(inputs).unwrap();
    assert_eq!(ask(&index, TRIPS).await, ["1|A", "2|A"]);

    fs::hard_link(&file, folder.lake().join("hard.csv")).unwrap();
    assert_eq!(index.refresh(RefreshOptions::default()).unwrap(), Default::default());
    // A source that becomes a second name of another no longer has trips of its own.
    fs::remove_file(folder.lake().join("n.csv")).unwrap();
    symlink(&file, folder.lake().join("n.csv")).unwrap();
    index.refresh(RefreshOptions::default()).unwrap();
    assert_eq!(ask(&index, TRIPS).await.len(), 1);
}

/// Runs `dfctr build` with `input` on its standard input.
fn build_from_pipe(folder: &Folder, arguments: &[&str], input: &[u8]) -> Output {
    let mut command = dfctr(&["build", "--force", "-o", &folder.text("x.ctr")]);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input).unwrap();
    child.wait_with_output().unwrap()
}

#[tokio::test]
async fn pipes_are_read_and_not_followed() {
    let folder = Folder::new();
    folder.write("a.csv", trip("A"));
    let lake = folder.text("lake");
    let text = trip("P").into_bytes();
    let parquet =
        parquet_bytes(&batch(vec![("origin", integers([7])), ("destination", integers([8]))]));
    let cases: [(&[&str], &[u8], &[&str]); 5] = [
        (&["-"], &text, &["1|P"]),
        (&["/dev/stdin"], &parquet, &["1|7"]),
        (&["/dev/fd/0"], &zstd::encode_all(&text[..], 0).unwrap(), &["1|P"]),
        (&["-", "--query", "FROM input"], &text, &["1|P"]),
        (&[&lake, "-"], &text, &["1|P", "2|A"]),
    ];
    for (arguments, input, expected) in cases {
        let output = build_from_pipe(&folder, arguments, input);
        assert!(output.status.success(), "{output:?}");
        let index = Index::open(folder.path("x.ctr")).unwrap();
        index.refresh(prune().rebuild(true)).unwrap();
        assert_eq!(ask(&index, TRIPS).await, expected, "{arguments:?}");
    }

    for nothing in [&b""[..], b"\n", &zstd::encode_all(&b""[..], 0).unwrap()] {
        let output = build_from_pipe(&folder, &["-"], nothing);
        assert!(!output.status.success());
        assert_mentions(String::from_utf8(output.stderr).unwrap(), &["no table came from"]);
    }
    assert_eq!(ask(&Index::open(folder.path("x.ctr")).unwrap(), TRIPS).await.len(), 2);
}

#[tokio::test]
async fn named_pipes_keep_their_order() {
    let folder = Folder::new();
    let pipes = ["z", "a"].map(|name| {
        let pipe = folder.path(name);
        succeeds(std::process::Command::new("mkfifo").arg(&pipe));
        let write_end = pipe.clone();
        let rows = format!("trip_id,node\n1,{name}1\n2,x\n1,{name}2\n");
        std::thread::spawn(move || fs::write(write_end, rows).unwrap());
        pipe
    });
    let index = folder.builder().build(pipes).unwrap();
    assert_eq!(ask(&index, "SELECT path FROM trips WHERE trip_id = 1").await, ["[z1, z2, a1, a2]"]);
    let moved = index.refresh_from([folder.lake()], RefreshOptions::default());
    assert_mentions(moved.unwrap_err(), &["no files that could have moved"]);
}
