//! Times the planning of queries on ordinary tables, with the plugin and without it.

use datafusion::prelude::SessionContext;
use tokio::runtime::Runtime;

use crate::common::{Result, print_row, print_table_head, time_in_seconds};

const ROUNDS: usize = 401;

const TABLES: [&str; 2] = [
    "CREATE TABLE orders (id BIGINT, customer BIGINT, placed TIMESTAMP, total DOUBLE, state TEXT)",
    "CREATE TABLE customers (id BIGINT, name TEXT, region TEXT)",
];

/// Each one's name and SQL.
const QUERIES: [(&str, &str); 5] = [
    ("one row", "SELECT total FROM orders WHERE id = 7"),
    ("a count", "SELECT count(*) FROM orders WHERE placed >= '2025-03-01' AND state = 'paid'"),
    (
        "groups",
        "SELECT date_trunc('day', placed), sum(total) FROM orders GROUP BY 1 ORDER BY 2 DESC LIMIT 5",
    ),
    (
        "a join",
        "SELECT region, count(*), avg(total) FROM orders JOIN customers ON customer = customers.id \
         WHERE state IN ('paid', 'sent') GROUP BY region",
    ),
    (
        "a subquery and a window",
        "SELECT id, rank() OVER (PARTITION BY customer ORDER BY total) FROM orders \
         WHERE customer IN (SELECT id FROM customers WHERE region = 'north')",
    ),
];

pub fn report_planning(runtime: &Runtime) -> Result {
    let installers: [fn(&SessionContext); 3] =
        [|_| {}, datafusion_ctr::install, datafusion_ctr::install_dialect];
    let mut contexts = Vec::new();
    for install in installers {
        let context = SessionContext::new();
        install(&context);
        for table in TABLES {
            runtime.block_on(context.sql(table))?;
        }
        contexts.push(context);
    }

    print_table_head(["Planning", "ms, without the plugin", "`install`", "`install_dialect`"]);
    for (name, sql) in QUERIES {
        let medians = median_planning_seconds(runtime, &contexts, sql)?;
        let without = medians[0];
        let mut cells = vec![format!("{:.2}", 1000.0 * without)];
        for with in &medians[1..] {
            cells.push(format!("{:+.1}%", 100.0 * (with / without - 1.0)));
        }
        print_row(name, cells);
    }
    Ok(())
}

/// From `sql` to a physical plan, in each of `contexts`. They take turns, so that a change in the
/// machine's speed meets them all.
fn median_planning_seconds(
    runtime: &Runtime,
    contexts: &[SessionContext],
    sql: &str,
) -> Result<Vec<f64>> {
    let mut times = vec![Vec::new(); contexts.len()];
    for _ in 0..ROUNDS {
        for (context, times) in contexts.iter().zip(&mut times) {
            times.push(time_in_seconds(|| {
                runtime.block_on(async { context.sql(sql).await?.create_physical_plan().await })?;
                Ok(())
            })?);
        }
    }
    let median = |mut times: Vec<f64>| {
        times.sort_unstable_by(f64::total_cmp);
        times[times.len() / 2]
    };
    Ok(times.into_iter().map(median).collect())
}
