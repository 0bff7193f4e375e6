//! Runs of the `dfctr` program.

use std::process::{Command, Output};

use super::folder::Folder;

/// A command that runs the program under test.
pub fn dfctr(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dfctr"));
    command.args(arguments);
    command
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn succeeds(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{command:?}: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// The standard error of a command that must succeed.
#[track_caller]
pub fn warnings(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// The standard error of a command that must fail, and not by a panic.
#[track_caller]
pub fn fails(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{command:?}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// Each statement's rows from one run of `dfctr sql`, as sorted JSON objects.
pub fn answers(folder: &Folder, arguments: &[&str], statements: &[String]) -> Vec<Vec<String>> {
    let script = folder.text("script.sql");
    std::fs::write(&script, statements.join(";\n")).unwrap();
    let output = succeeds(dfctr(&["sql", "--format", "json", "-f", &script]).args(arguments));
    output.lines().map(sorted_rows).collect()
}

/// The elements of the JSON array that answers one statement, sorted as text.
pub fn sorted_rows(line: &str) -> Vec<String> {
    let values: Vec<serde_json::Value> = serde_json::from_str(line).unwrap();
    let mut rows: Vec<String> = values.iter().map(ToString::to_string).collect();
    rows.sort();
    rows
}
