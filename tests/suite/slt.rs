//! Runs the files `tests/slt/*.slt`, which assert the rows and the plans of the rewrites.
//!
//! The files are read at run time, so a change to one needs no compiling. Each runs in a new
//! context. In their SQL, `$DATA` is the folder `tests/slt/data` and `$TEMP` is an empty folder.
//!
//! - A `SELECT` is run again with `ctr.pushdown = false`, and must give the same rows and types.
//! - An `EXPLAIN` gives the plan, with `--` for each level of indentation. Then come the debug
//!   lines in which a rewrite said why it declined, each once.
//!
//! `SLT_FILE=name` runs only `name.slt`. `SLT_REWRITE=1` replaces the expected output with the
//! actual; read the difference before committing it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{DataFusionError, Result, exec_err};
use datafusion::prelude::{SessionConfig, SessionContext};
use sqllogictest::{
    AsyncDB, DBOutput, DefaultColumnType, Runner, default_normalizer, default_validator,
    strict_column_validator,
};

/// Fixed, so that plans do not depend on the machine. With one, no plan is full of repartitioning.
const TARGET_PARTITIONS: usize = 1;

/// Is set in the process that the test starts for itself.
const OWN_PROCESS: &str = "SLT_OWN_PROCESS";

static LOGGER: CapturingLogger = CapturingLogger { lines: Mutex::new(Vec::new()) };

/// Keeps the debug lines of the plugin's SQL, each once.
struct CapturingLogger {
    lines: Mutex<Vec<String>>,
}

impl CapturingLogger {
    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.lines.lock().unwrap())
    }
}

impl log::Log for CapturingLogger {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        metadata.level() == log::Level::Debug
            && metadata.target().starts_with("datafusion_ctr::sql")
    }

    fn log(&self, record: &log::Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let line = record.args().to_string();
        let mut lines = self.lines.lock().unwrap();
        if !lines.contains(&line) {
            lines.push(line);
        }
    }

    fn flush(&self) {}
}

/// A statement's result as text.
#[derive(Clone, Debug, PartialEq)]
struct Table {
    types: Vec<DataType>,
    rows: Vec<Vec<String>>,
}

impl Table {
    fn sorted(mut self) -> Self {
        self.rows.sort();
        self
    }
}

struct Database {
    context: SessionContext,
    temporary_folder: PathBuf,
}

impl Database {
    fn new(temporary_folder: PathBuf) -> Self {
        let config = SessionConfig::new()
            .with_target_partitions(TARGET_PARTITIONS)
            .set_bool("datafusion.explain.physical_plan_only", true);
        let context = SessionContext::new_with_config(config);
        datafusion_ctr::install_dialect(&context);
        Self { context, temporary_folder }
    }

    async fn explain(&self, sql: &str) -> Result<Table> {
        LOGGER.take();
        let plans = run(&self.context, sql).await?;
        let reasons = LOGGER.take();

        let mut rows = Vec::new();
        // A row holds the kind of a plan, and then the plan.
        for plan in plans.rows.iter().filter_map(|row| row.last()) {
            for line in plan.lines() {
                let step = line.trim_start();
                rows.push(vec!["-".repeat(line.len() - step.len()) + step]);
            }
        }
        rows.extend(reasons.into_iter().map(|reason| vec![reason]));
        Ok(Table { types: vec![DataType::Utf8], rows })
    }

    async fn select_both_ways(&self, sql: &str) -> Result<Table> {
        let without_pushdown = SessionContext::new_with_state(self.context.state());
        without_pushdown.sql("SET ctr.pushdown = false").await?;
        let expected = run(&without_pushdown, sql).await?.sorted();

        let table = run(&self.context, sql).await?;
        let actual = table.clone().sorted();
        if actual != expected {
            return exec_err!("{actual:?}, but without pushdown {expected:?}");
        }
        Ok(table)
    }
}

#[async_trait::async_trait]
impl AsyncDB for Database {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>> {
        let sql = sql
            .replace("$DATA", &slt_folder().join("data").to_string_lossy())
            .replace("$TEMP", &self.temporary_folder.to_string_lossy());
        let table = match sql.split_whitespace().next() {
            Some("EXPLAIN") => self.explain(&sql).await?,
            Some("SELECT" | "WITH") => self.select_both_ways(&sql).await?,
            _ => run(&self.context, &sql).await?,
        };
        let types = table.types.iter().map(column_type).collect();
        Ok(DBOutput::Rows { types, rows: table.rows })
    }

    async fn shutdown(&mut self) {}
}

fn column_type(data_type: &DataType) -> DefaultColumnType {
    if data_type.is_integer() {
        DefaultColumnType::Integer
    } else if data_type.is_floating() {
        DefaultColumnType::FloatingPoint
    } else {
        DefaultColumnType::Text
    }
}

async fn run(context: &SessionContext, sql: &str) -> Result<Table> {
    let frame = context.sql(sql).await?;
    let types = frame.schema().fields().iter().map(|field| field.data_type().clone()).collect();
    let mut rows = Vec::new();
    for batch in frame.collect().await? {
        rows.extend(rows_as_text(&batch)?);
    }
    Ok(Table { types, rows })
}

fn rows_as_text(batch: &RecordBatch) -> Result<Vec<Vec<String>>> {
    let options = FormatOptions::new().with_null("NULL");
    let mut rows = vec![Vec::new(); batch.num_rows()];
    for column in batch.columns() {
        let formatter = ArrayFormatter::try_new(column, &options)?;
        for (at, row) in rows.iter_mut().enumerate() {
            row.push(formatter.value(at).to_string());
        }
    }
    Ok(rows)
}

fn slt_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/slt")
}

fn chosen_files() -> Vec<PathBuf> {
    let name = std::env::var("SLT_FILE").unwrap_or_else(|_| "*".to_owned());
    let folder = glob::Pattern::escape(&slt_folder().to_string_lossy());
    glob::glob(&format!("{folder}/{name}.slt")).unwrap().map(Result::unwrap).collect()
}

/// Returns what went wrong first.
async fn run_file(file: &Path) -> Result<(), String> {
    let folder = tempfile::tempdir().unwrap();
    let mut runner = Runner::new(|| async { Ok(Database::new(folder.path().to_owned())) });
    runner.with_column_validator(strict_column_validator);
    if std::env::var_os("SLT_REWRITE").is_none() {
        return runner.run_file_async(file).await.map_err(|error| error.to_string());
    }
    runner
        .update_test_file(file, " ", default_validator, default_normalizer, strict_column_validator)
        .await
        .map_err(|error| error.to_string())
}

/// A process has one logger, which must hear no other test. So this test runs itself alone.
#[tokio::test]
async fn rows_plans_and_reasons_are_as_written() {
    if std::env::var_os(OWN_PROCESS).is_some() {
        return run_files().await;
    }
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "slt::rows_plans_and_reasons_are_as_written"])
        .env(OWN_PROCESS, "1")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && report.contains("1 passed"), "{report}");
}

async fn run_files() {
    log::set_logger(&LOGGER).unwrap();
    log::set_max_level(log::LevelFilter::Debug);

    let files = chosen_files();
    assert!(!files.is_empty(), "no .slt file was found");
    let mut failures = Vec::new();
    for file in files {
        if let Err(failure) = run_file(&file).await {
            failures.push(failure);
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}
