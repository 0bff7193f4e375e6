//! What the plugin is like in a `SessionContext` of one's own.
//!
//! `cargo bench --bench embedding` prints two tables: the paper's questions on a million metro
//! trips, asked in each way that a program can, and what the plugin adds to the planning of queries
//! that read no index. With `-- planning` it prints only the second.

#[path = "../common/mod.rs"]
mod common;
mod other_tables;
#[path = "../common/questions.rs"]
mod questions;

use common::{Result, generated_lake, has_argument, print_row, print_table_head, work_folder};
use datafusion::prelude::SessionContext;
use datafusion_ctr::{IndexBuilder, QuickSql};
use questions::{Draw, FIELDS, PAPER_QUESTIONS, median_milliseconds};

const TRIPS: u64 = 1_000_000;
/// The SQL type of each of [`FIELDS`].
const FIELD_TYPES: [&str; FIELDS.len()] = ["BIGINT", "BIGINT", "BIGINT", "TIMESTAMP", "TIMESTAMP"];

fn main() -> Result {
    let runtime = tokio::runtime::Runtime::new()?;
    if !has_argument("planning") {
        let lake = generated_lake("metro", TRIPS, &[])?;
        let builder = IndexBuilder::new(work_folder().join("embedding.ctr")).force(true);
        let context = SessionContext::new();
        builder.build([lake])?.register(&context)?;
        runtime.block_on(report_ways_to_ask(&context))?;
    }
    other_tables::report_planning(&runtime)
}

async fn report_ways_to_ask(context: &SessionContext) -> Result {
    let draws = Draw::many(context).await?;
    let quick = QuickSql::new(context);
    let run = async |sql: &str| context.sql(sql).await?.collect().await;

    print_table_head(["ms", "`QuickSql`", "`ctx.sql`", "`EXECUTE`"]);
    for (name, template) in PAPER_QUESTIONS {
        let prepared = Prepared::of(template);
        run(&prepared.prepare_sql()).await?;
        let ask_quickly = async |draw: &Draw| quick.collect(&draw.fill(template)).await;
        let ask_plainly = async |draw: &Draw| run(&draw.fill(template)).await;
        let execute = async |draw: &Draw| run(&prepared.execute_sql(draw)).await;

        let draw = &draws[0];
        let answers = [ask_quickly(draw).await?, ask_plainly(draw).await?, execute(draw).await?];
        if answers.iter().any(|answer| *answer != answers[0]) {
            return Err(format!("the answers differ for: {}", draw.fill(template)).into());
        }
        let times = [
            median_milliseconds(&draws, ask_quickly).await?,
            median_milliseconds(&draws, ask_plainly).await?,
            median_milliseconds(&draws, execute).await?,
        ];
        run("DEALLOCATE question").await?;
        print_row(name, times.map(|milliseconds| format!("{milliseconds:.2}")));
    }
    Ok(())
}

/// A question as the prepared statement `question`.
struct Prepared {
    template: &'static str,
    /// For each parameter, its place among [`FIELDS`].
    fields: Vec<usize>,
}

impl Prepared {
    fn of(template: &'static str) -> Self {
        let fields = (0..FIELDS.len()).filter(|&at| template.contains(FIELDS[at])).collect();
        Self { template, fields }
    }

    fn prepare_sql(&self) -> String {
        let mut sql = self.template.to_owned();
        for (number, &field) in (1..).zip(&self.fields) {
            sql = sql.replace(FIELDS[field], &format!("${number}"));
        }
        format!("PREPARE question{} AS {sql}", self.list(&FIELD_TYPES))
    }

    fn execute_sql(&self, draw: &Draw) -> String {
        format!("EXECUTE question{}", self.list(&draw.0))
    }

    /// The parameters' entries of `by_field` in brackets, or nothing if there are no parameters.
    fn list(&self, by_field: &[impl AsRef<str>]) -> String {
        let entries: Vec<&str> = self.fields.iter().map(|&at| by_field[at].as_ref()).collect();
        if entries.is_empty() { String::new() } else { format!("({})", entries.join(", ")) }
    }
}
