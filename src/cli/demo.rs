//! `dfctr demo`.

use std::path::PathBuf;
use std::time::Instant;

use super::commands::say;
use super::output::{Format, Printer};
use crate::api::IndexBuilder;
use crate::cli::generate::{City, Recipe};
use crate::error::{Error, Result};
use crate::session::Session;

const QUESTIONS: [(&str, &str); 6] = [
    (
        "Which stations are busiest?",
        "SELECT node, count(*) AS visits FROM visits GROUP BY node ORDER BY visits DESC, node LIMIT 5",
    ),
    (
        "How many trips used station 100 in March?",
        "SELECT count(DISTINCT trip_id) AS trips FROM visits\nWHERE node = 100 AND ts >= '2025-03-01' AND ts < '2025-04-01'",
    ),
    (
        "What are its busiest hours on weekdays?",
        "SELECT date_part('hour', ts) AS hour, count(*) AS visits FROM visits\nWHERE node = 100 AND date_part('dow', ts) BETWEEN 1 AND 5\nGROUP BY hour ORDER BY visits DESC, hour LIMIT 3",
    ),
    (
        "Who rides the link from 100 to 101?",
        "SELECT origin, destination, count(*) AS trips FROM visits WHERE node = 100 AND next_node = 101\nGROUP BY origin, destination ORDER BY trips DESC, origin, destination LIMIT 3",
    ),
    (
        "How many trips pass 100, 101 and 102 in a row?",
        "SELECT count(*) AS trips FROM trips WHERE path_follows(path, [100, 101, 102])",
    ),
    (
        "Every trip comes back from the index. Here is one.",
        "SELECT trip_id, start_time, path FROM trips WHERE trip_id = 7",
    ),
];

pub async fn run(kept: Option<PathBuf>) -> Result<()> {
    let temporary = tempfile::tempdir().map_err(Error::io(std::env::temp_dir().display()))?;
    let folder = kept.as_deref().unwrap_or(temporary.path());
    let recipe = Recipe {
        city: City::Metro,
        output: folder.join("trips"),
        trips: Some(30_000),
        seed: 1,
        daily: false,
        shuffle: false,
    };
    say(format!("{}\n\n", recipe.write()?))?;
    let index = IndexBuilder::new(folder.join("city.ctr")).build([&recipe.output])?;
    say(index.snapshot().info()?)?;
    let session = Session::new(None)?;
    let printer = Printer { format: Format::Table, raw: false };
    index.register(session.context())?;
    for (question, sql) in QUESTIONS {
        say(format!("\n-- {question}\n{sql};\n"))?;
        let started = Instant::now();
        printer.print(session.runner().execute(sql, None).await?).await?;
        say(format!("{:.1?}\n", started.elapsed()))?;
    }
    say("\nFor your own trips: dfctr build FOLDER -o city.ctr && dfctr sql city.ctr\n")
}
