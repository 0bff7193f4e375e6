//! Each recipe of the cookbook runs, is right, and is planned as it says.

use crate::support::*;

/// The text of each fenced block in `language` of a Markdown page.
fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let mut blocks = Vec::new();
    for rest in page.split(&format!("```{language}\n")).skip(1) {
        let (block, _prose) = rest.split_once("```").unwrap();
        blocks.push(block);
    }
    blocks
}

#[tokio::test]
async fn every_recipe_is_right_and_planned_as_it_says() {
    let folder = Folder::new();
    let city = City { is_wide: true, ..City::new(Kind::Naive, 1500, 3) };
    let indexed = context_of(&city.index(folder.builder().segment_visits(2500)));
    let memory = city.in_memory();
    for context in [&indexed, &memory] {
        rows(context, &city.zones()).await;
    }
    let recipes = blocks(include_str!("../../docs/cookbook.md"), "sql");
    assert!(recipes.len() >= 28);
    for recipe in recipes {
        let (label, sql) = recipe.split_once('\n').unwrap();
        let found = rows(&indexed, sql).await;
        assert!(!found.is_empty() && found != ["0"], "{sql}");
        assert_eq!(found, rows(&memory, sql).await, "{sql}");
        let expected = if is_counted(&indexed, sql).await {
            "-- counted"
        } else if is_aggregated(&indexed, sql).await {
            "-- measured"
        } else {
            "-- decodes rows"
        };
        assert!(label.starts_with(expected), "{recipe}");
    }
}

/// Runs the shell commands of the page in turn, in one folder. What a block prints must end as the
/// block of text after it does.
#[cfg(unix)]
#[test]
fn every_recipe_of_commands_prints_what_it_says() {
    let folder = Folder::new();
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    std::os::unix::fs::symlink(root.join("examples"), folder.path("examples")).unwrap();
    let programs = std::path::Path::new(env!("CARGO_BIN_EXE_dfctr")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());

    let page = include_str!("../../docs/cookbook.md");
    let commands = blocks(page, "sh");
    let outputs = blocks(page, "text");
    assert_eq!([commands.len(), outputs.len()], [4, 4]);
    for (commands, expected) in commands.into_iter().zip(outputs) {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-ec", commands]).current_dir(folder.path("")).env("PATH", &path);
        let printed = succeeds(&mut shell);
        assert!(printed.trim_end().ends_with(expected.trim_end()), "{commands}\n{printed}");
    }
}
