//! The CTR paper's questions in SQL, and random values for them.

use std::time::Instant;

use arrow::array::RecordBatch;
use arrow::util::display::array_value_to_string;
use datafusion::prelude::SessionContext;

use crate::common::Result;

/// Each question is asked this often, with other values each time.
const DRAWS: usize = 201;

/// What stands for each value of a [`Draw`] in a question.
pub const FIELDS: [&str; 5] = ["{origin}", "{destination}", "{node}", "{from}", "{to}"];

/// Each one's name and SQL.
pub const PAPER_QUESTIONS: [(&str, &str); 18] = [
    ("starts", "SELECT count(*) FROM trips WHERE origin = {origin}"),
    ("ends", "SELECT count(*) FROM trips WHERE destination = {destination}"),
    (
        "from-to",
        "SELECT count(*) FROM trips WHERE origin = {origin} AND destination = {destination}",
    ),
    ("visits", "SELECT count(*) FROM visits WHERE node = {node}"),
    ("uses", "SELECT count(DISTINCT trip_id) FROM visits WHERE node = {node}"),
    ("top-10 used", "SELECT node, count(*) FROM visits GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10"),
    ("top-10 started", "SELECT origin, count(*) FROM trips GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10"),
    (
        "starts, in a day",
        "SELECT count(*) FROM trips \
         WHERE origin = {origin} AND start_time >= {from} AND start_time < {to}",
    ),
    (
        "ends, in a day",
        "SELECT count(*) FROM trips \
         WHERE destination = {destination} AND end_time >= {from} AND end_time < {to}",
    ),
    (
        "from-to, within a day",
        "SELECT count(*) FROM trips WHERE origin = {origin} AND destination = {destination} \
         AND start_time >= {from} AND end_time < {to}",
    ),
    (
        "from-to, touching a day",
        "SELECT count(*) FROM trips WHERE origin = {origin} AND destination = {destination} \
         AND start_time < {to} AND end_time >= {from}",
    ),
    (
        "visits, in a day",
        "SELECT count(*) FROM visits WHERE node = {node} AND ts >= {from} AND ts < {to}",
    ),
    (
        "uses, in a day",
        "SELECT count(DISTINCT trip_id) FROM visits \
         WHERE node = {node} AND ts >= {from} AND ts < {to}",
    ),
    (
        "all starts, in a day",
        "SELECT count(*) FROM trips WHERE start_time >= {from} AND start_time < {to}",
    ),
    ("all visits, in a day", "SELECT count(*) FROM visits WHERE ts >= {from} AND ts < {to}"),
    (
        "under way, in a day",
        "SELECT count(*) FROM trips WHERE start_time < {to} AND end_time >= {from}",
    ),
    (
        "top-10 used, in a day",
        "SELECT node, count(*) FROM visits WHERE ts >= {from} AND ts < {to} \
         GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10",
    ),
    (
        "top-10 started, in a day",
        "SELECT origin, count(*) FROM trips WHERE start_time >= {from} AND start_time < {to} \
         GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10",
    ),
];

/// An SQL literal for each of [`FIELDS`]: a trip's ends, its second node, and the day from its start.
pub struct Draw(pub [String; FIELDS.len()]);

impl Draw {
    /// Of trips that are spread evenly over the generated index that `context` has.
    pub async fn many(context: &SessionContext) -> Result<Vec<Self>> {
        let counted = context.sql("SELECT count(*) FROM trips").await?.collect().await?;
        let trips: usize = array_value_to_string(counted[0].column(0), 0)?.parse()?;
        let ids: Vec<String> = (1..=DRAWS).map(|at| (at * (trips / DRAWS)).to_string()).collect();
        let sql = format!(
            "SELECT origin, destination, path[2], start_time, start_time + INTERVAL '1 day' \
             FROM trips WHERE trip_id IN ({}) AND n_visits > 1 ORDER BY trip_id",
            ids.join(", ")
        );
        let mut draws = Vec::new();
        for batch in context.sql(&sql).await?.collect().await? {
            for row in 0..batch.num_rows() {
                let cell = |column: usize| array_value_to_string(batch.column(column), row);
                let quoted = |column: usize| cell(column).map(|time| format!("'{time}'"));
                draws.push(Self([cell(0)?, cell(1)?, cell(2)?, quoted(3)?, quoted(4)?]));
            }
        }
        Ok(draws)
    }

    pub fn fill(&self, template: &str) -> String {
        let values = FIELDS.iter().zip(&self.0);
        values.fold(template.to_owned(), |sql, (field, value)| sql.replace(field, value))
    }
}

/// The median time of `ask` over `draws`. Each is asked once, so the first few warm the caches.
pub async fn median_milliseconds(
    draws: &[Draw],
    ask: impl AsyncFn(&Draw) -> datafusion::error::Result<Vec<RecordBatch>>,
) -> Result<f64> {
    let mut times = Vec::new();
    for draw in draws {
        let started = Instant::now();
        ask(draw).await?;
        times.push(started.elapsed());
    }
    times.sort_unstable();
    Ok(1000.0 * times[times.len() / 2].as_secs_f64())
}
