//! SQL that is run in the test's own process, with its answers as text.

use arrow::array::RecordBatch;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::Result;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_ctr::Index;

/// Both `trips` and `visits` begin with this many fixed columns. Those kept from the input follow.
const FIXED_COLUMNS: usize = 8;

/// A session with the plugin, in which even small tables span several partitions and batches.
pub fn context() -> SessionContext {
    let config = SessionConfig::new().with_target_partitions(3).with_batch_size(200);
    let context = SessionContext::new_with_config(config);
    datafusion_ctr::install(&context);
    context
}

/// A session in which `trips` and `visits` are the tables of `index`.
pub fn context_of(index: &Index) -> SessionContext {
    let context = context();
    index.register(&context).unwrap();
    context
}

/// The answer to `sql`, as [`rows_in`] gives it.
pub async fn try_rows(context: &SessionContext, sql: &str) -> Result<Vec<String>> {
    let batches = context.sql(sql).await?.collect().await?;
    Ok(rows_in(&batches, sql))
}

/// Each row as its values joined by `|`, sorted unless the query `sql` has ordered them.
pub fn rows_in(batches: &[RecordBatch], sql: &str) -> Vec<String> {
    let mut rows: Vec<String> = batches.iter().flat_map(format_rows).collect();
    if !sql.contains("ORDER BY") {
        rows.sort();
    }
    rows
}

/// Each row of `batch` as its values joined by `|`.
pub fn format_rows(batch: &RecordBatch) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let columns: Vec<ArrayFormatter<'_>> = batch
        .columns()
        .iter()
        .map(|column| ArrayFormatter::try_new(column, &options).unwrap())
        .collect();
    let mut rows = Vec::new();
    for row in 0..batch.num_rows() {
        let values: Vec<String> =
            columns.iter().map(|column| column.value(row).to_string()).collect();
        rows.push(values.join("|"));
    }
    rows
}

/// The same as [`try_rows`], for a statement that must succeed.
pub async fn rows(context: &SessionContext, sql: &str) -> Vec<String> {
    try_rows(context, sql).await.unwrap_or_else(|error| panic!("{sql}\n{error}"))
}

/// The rows of `sql` in a new session on `index`.
pub async fn ask(index: &Index, sql: &str) -> Vec<String> {
    rows(&context_of(index), sql).await
}

/// The result of a query, as a batch to write.
pub async fn batch_of(sql: &str) -> RecordBatch {
    context().sql(sql).await.unwrap().collect().await.unwrap().remove(0)
}

/// The column names and rows of both tables, with the kept columns in order of name.
pub async fn contents(context: &SessionContext) -> Vec<String> {
    let mut lines = Vec::new();
    for table in ["trips", "visits"] {
        let schema = context.table_provider(table).await.unwrap().schema();
        let mut names: Vec<String> =
            schema.fields().iter().map(|field| format!("\"{}\"", field.name())).collect();
        names[FIXED_COLUMNS..].sort();
        let columns = names.join(", ");
        let sql = format!("SELECT {columns} FROM {table}");
        lines.push(columns);
        lines.extend(rows(context, &sql).await);
    }
    lines
}

/// What `EXPLAIN` says of `sql`.
pub async fn plan(context: &SessionContext, sql: &str) -> String {
    rows(context, &format!("EXPLAIN {sql}")).await.concat()
}

/// Whether `sql` is answered by counting in the index, with no scan of its rows.
pub async fn is_counted(context: &SessionContext, sql: &str) -> bool {
    let plan = plan(context, sql).await;
    plan.contains("CtrCountExec") && !plan.contains("CtrScanExec")
}

/// Whether every aggregate of `sql` is made in the index, with no scan of its rows.
pub async fn is_aggregated(context: &SessionContext, sql: &str) -> bool {
    let plan = plan(context, sql).await;
    let has_groups = plan.contains("CtrCountExec") || plan.contains("CtrMeasureExec");
    has_groups && !plan.contains("CtrScanExec")
}
