//! Text is parsed once, and then read from a copy. It gives what parsing it again would.

use std::fmt::Write;
use std::fs::{self, File};
use std::ops::ControlFlow;

use datafusion_ctr::{Index, Progress, Stage};

use crate::support::*;

/// The least memory limit leaves no room for a copy's chunks, so the text is parsed twice.
const WITHOUT_COPY: &str = "memory-limit=64MiB";

/// All that a build has made of its input.
async fn outcome(folder: &Folder, options: &str) -> Vec<String> {
    let index: Index = folder.build(&format!("skip-bad-rows=true {options}")).unwrap();
    let info = index.snapshot().info().unwrap();
    let mut outcome = contents(&context_of(&index)).await;
    outcome.push(format!("{:?} {} {:?}", info.tables, info.rows_read, info.findings));
    outcome.extend(info.skipped_rows.iter().map(|file| fs::read_to_string(file).unwrap()));
    outcome
}

#[tokio::test]
async fn a_csv_file_of_several_parts_keeps_its_bad_lines_and_its_row_numbers() {
    // Rows without an id are numbered in order. The notes make the file long.
    let note = "n".repeat(4000);
    let mut text = "origin,destination,start_time,note\n".to_owned();
    for row in 0..10_000 {
        match row % 3333 {
            7 => writeln!(text, "too,many,fields,in,this,row"),
            9 => writeln!(text, "1,2,{row},\"two\nlines\""),
            _ => writeln!(text, "{},{},{row},{note}", row % 11, row % 13),
        }
        .unwrap();
    }
    let folder = lake(text);
    let copied = outcome(&folder, "keep=none").await;
    assert_mentions(&copied[copied.len() - 1], &["too,many", "6677"]);
    assert_eq!(copied, outcome(&folder, &format!("keep=none {WITHOUT_COPY}")).await);
}

#[tokio::test]
async fn json_keeps_what_only_its_last_object_shows() {
    let note = "n".repeat(500);
    for (last_object, sql, expected) in [
        (r#"{"origin":1,"destination":2,"fare":3}"#, "max(fare)", "3"),
        (r#"{"origin":1,"destination":2,"fare":3.5}"#, "max(fare)", "3.5"),
        (r#"{"origin":1,"destination":2,"ticket":"child"}"#, "max(ticket)", "child"),
        (r#"{"origin":"Sol","destination":2}"#, "max(origin)", "Sol"),
    ] {
        let object = format!(r#"{{"origin":4,"destination":5,"fare":2,"note":"{note}"}}"#);
        let mut lines = vec![object.as_str(); 1500];
        lines[900] = "[1, 2]";
        lines.push(last_object);
        let folder = Folder::new();
        folder.write("a.jsonl", lines.join("\n"));

        assert_eq!(outcome(&folder, "").await, outcome(&folder, WITHOUT_COPY).await);
        let index = Index::open(folder.path("x.ctr")).unwrap();
        assert_eq!(ask(&index, &format!("SELECT {sql} FROM trips")).await, [expected]);
    }
}

#[tokio::test]
async fn text_is_not_opened_again_to_convert_it() {
    for text in ["origin,destination\n1,2\n", r#"{"origin": 1, "destination": 2}"#] {
        let folder = lake(text);
        let file = folder.lake().join("a.csv");
        let spoil_before_reading = move |progress: Progress| {
            if progress.stage == Stage::Reading {
                // In place and with its time kept, so that it does not count as changed.
                let modified = fs::metadata(&file).unwrap().modified().unwrap();
                fs::write(&file, text.replace('1', "7")).unwrap();
                File::options().write(true).open(&file).unwrap().set_modified(modified).unwrap();
            }
            ControlFlow::Continue(())
        };
        let index =
            folder.builder().on_progress(spoil_before_reading).build([folder.lake()]).unwrap();
        assert_eq!(ask(&index, "SELECT origin FROM trips").await, ["1"]);
    }
}

#[tokio::test]
async fn json_that_is_too_deep_for_a_copy_is_parsed_again() {
    let deep = format!("{}1{}", r#"{"a":"#.repeat(70), "}".repeat(70));
    let object = format!(r#"{{"origin": 1, "destination": 2, "deep": {deep}}}"#);
    assert_eq!(read(object, "keep=none", "SELECT origin FROM trips").await, ["1"]);
}
