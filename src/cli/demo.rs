//! `dfctr demo`: makes a small city, indexes it, and shows questions with their answers, or serves it.

use std::path::PathBuf;
use std::time::Instant;

use tempfile::TempDir;

use super::arguments::ServerArguments;
use super::console::{STANDARD_OUTPUT, print_line, print_text};
use super::generate::{City, GenerateArguments, NODES_FILE, write_trips};
use super::serve;
use crate::api::{Index, IndexBuilder};
use crate::error::{Error, Result};
use crate::query::Engine;
use crate::session::{Session, Style, write_result};

/// Few enough trips that the demo takes only a moment.
const TRIPS: u64 = 30_000;
/// The explorer divides them more finely.
const EXPLORED_TRIPS: u64 = 60_000;

/// Gives the generated trips a class to filter by, and a weight to sum.
const WITH_TICKETS_AND_WEIGHTS: &str = "SELECT *, \
    ['adult', 'monthly', 'student', 'adult', 'senior', 'monthly', 'adult'][1 + trip_id % 7] AS ticket, \
    5 + trip_id % 41 / 2.0 AS weight FROM input";

struct Question {
    text: &'static str,
    sql: &'static str,
}

const QUESTIONS: [Question; 7] = [
    Question {
        text: "Which stations are busiest?",
        sql: "SELECT node, count(*) AS visits FROM visits GROUP BY node ORDER BY visits DESC, node LIMIT 5",
    },
    Question {
        text: "Which in the centre do most trips start from, and where are they?",
        sql: "SELECT name, lon, lat, count(*) AS trips FROM trips JOIN nodes ON origin = node\n\
              WHERE district = 'Centre' GROUP BY name, lon, lat ORDER BY trips DESC, name LIMIT 3",
    },
    Question {
        text: "How many trips used station 100 in March?",
        sql: "SELECT count(DISTINCT trip_id) AS trips FROM visits\n\
              WHERE node = 100 AND ts >= '2025-03-01' AND ts < '2025-04-01'",
    },
    Question {
        text: "What are its busiest hours on weekdays?",
        sql: "SELECT hour(ts) AS hour, count(*) AS visits FROM visits\n\
              WHERE node = 100 AND isodow(ts) <= 5\n\
              GROUP BY hour ORDER BY visits DESC, hour LIMIT 3",
    },
    Question {
        text: "Who rides the link from 100 to 101?",
        sql: "SELECT origin, destination, count(*) AS trips FROM visits WHERE node = 100 AND next_node = 101\n\
              GROUP BY origin, destination ORDER BY trips DESC, origin, destination LIMIT 3",
    },
    Question {
        text: "How many trips pass 100, 101 and 102 in a row?",
        sql: "SELECT count(*) AS trips FROM trips WHERE path_follows(path, [100, 101, 102])",
    },
    Question {
        text: "Every trip comes back from the index. Here is one.",
        sql: "SELECT trip_id, start_time, path FROM trips WHERE trip_id = 7",
    },
];

struct DemoCity {
    index: Index,
    /// What the generator says that it wrote.
    summary: String,
    _temporary: TempDir,
}

/// The trips and their index go in `output`, or else in a folder that lasts as long as the city.
fn make_city(city: City, trips: u64, output: Option<PathBuf>) -> Result<DemoCity> {
    let temporary = tempfile::tempdir().map_err(Error::io(std::env::temp_dir().display()))?;
    let folder = output.as_deref().unwrap_or(temporary.path());

    let arguments = GenerateArguments {
        city,
        output: folder.join("trips"),
        trips: Some(trips),
        seed: 1,
        daily: false,
        shuffle: false,
    };
    let summary = write_trips(&arguments)?;
    let builder =
        IndexBuilder::new(folder.join("city.ctr")).nodes(arguments.output.join(NODES_FILE));
    let inputs = [arguments.output.display().to_string()];
    let index = builder.build_from_query(&inputs, WITH_TICKETS_AND_WEIGHTS, &Engine)?;
    Ok(DemoCity { index, summary, _temporary: temporary })
}

pub async fn explore(output: Option<PathBuf>, server: ServerArguments) -> Result<()> {
    let city = make_city(City::Town, EXPLORED_TRIPS, output)?;
    serve::run(city.index.clone(), server).await
}

pub async fn answer_questions(output: Option<PathBuf>) -> Result<()> {
    let city = make_city(City::Metro, TRIPS, output)?;
    print_line(format!("{}\n", city.summary))?;
    print_text(city.index.snapshot().info()?)?;

    let mut session = Session::new(None)?;
    session.attach(city.index.clone())?;
    for question in &QUESTIONS {
        answer(&session, question).await?;
    }
    print_line("\nTo explore a city on a map: dfctr demo --serve")?;
    print_line("For your own trips: dfctr build FOLDER -o city.ctr && dfctr sql city.ctr")
}

/// Prints a question, its SQL, its answer and the time that the answer took.
async fn answer(session: &Session, question: &Question) -> Result<()> {
    print_line(format!("\n-- {}\n{};", question.text, question.sql))?;
    let started = Instant::now();
    let batches = session.runner().execute(question.sql, None).await?;
    write_result(batches, &Style::default(), &mut std::io::stdout(), STANDARD_OUTPUT).await?;
    print_line(format!("{:.1?}", started.elapsed()))
}
