//! An index, as the Python class `Index` uses it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::DataType;
use arrow::ffi_stream::ArrowArrayStreamReader;
use datafusion::common::{ParamValues, ScalarValue};
use datafusion::datasource::MemTable;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{ident, lit};
use datafusion::prelude::SessionContext;
use pyo3::prelude::*;

use super::exports::ExportedTable;
use super::streams::{Batches, has_stream, import_stream};
use super::waiting::{ProgressCallback, Waiter};
use crate::api::{Index, IndexBuilder, RefreshOptions};
use crate::error::{Error, Result, invalid};
use crate::model::Table;
use crate::session::{Session, object_stores};
use crate::sql::functions::is_utc;

/// An open index, and the session in which its tables are registered.
#[pyclass(frozen)]
pub struct NativeIndex {
    index: Index,
    session: Session,
}

impl NativeIndex {
    fn new(index: Index) -> Result<Self> {
        let mut session = Session::new(None)?;
        session.attach(index.clone())?;
        Ok(Self { index, session })
    }

    /// Runs blocking `work` on the index, with its progress shown and Ctrl-C cancelling it.
    fn run_on_index<T: Send + 'static>(
        &self,
        py: Python<'_>,
        progress: Option<ProgressCallback>,
        work: impl FnOnce(Index) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let waiter = Waiter::new(progress);
        let index = self.index.clone().on_progress(waiter.observer());
        waiter.run_blocking(py, move || work(index))
    }
}

#[pymethods]
impl NativeIndex {
    #[staticmethod]
    fn open(py: Python<'_>, location: String) -> PyResult<Self> {
        let open = move || Self::new(Index::open_with(&location, object_stores())?);
        Waiter::default().run_blocking(py, open)
    }

    /// `source` is a list of paths, or has the Arrow stream interface. `options` are names with
    /// their values.
    #[staticmethod]
    fn build(
        source: &Bound<'_, PyAny>,
        location: String,
        options: Vec<(String, String)>,
        force: bool,
        progress: Option<ProgressCallback>,
    ) -> PyResult<Self> {
        let py = source.py();
        let waiter = Waiter::new(progress);
        let mut builder = IndexBuilder::new(location)
            .force(force)
            .object_stores(object_stores())
            .on_progress(waiter.observer());
        for (name, value) in &options {
            builder = builder.option(name, value);
        }
        if has_stream(source)? {
            let batches = import_stream(source)?;
            waiter.run_blocking(py, move || Self::new(builder.build_from_batches(batches)?))
        } else {
            let inputs: Vec<String> = source.extract()?;
            waiter.run_blocking(py, move || Self::new(builder.build(inputs)?))
        }
    }

    fn location(&self) -> String {
        self.index.location()
    }

    /// The zone of the index's times, if they have one other than UTC.
    fn time_zone(&self) -> Option<String> {
        match &self.index.snapshot().manifest.schema.time {
            DataType::Timestamp(_, Some(zone)) if !is_utc(zone) => Some(zone.to_string()),
            _ => None,
        }
    }

    fn info_json(&self, py: Python<'_>) -> PyResult<String> {
        self.run_on_index(py, None, |index| {
            let info = index.reload()?.info()?;
            serde_json::to_string(&info).map_err(Error::io("the report"))
        })
    }

    fn info_text(&self, py: Python<'_>) -> PyResult<String> {
        self.run_on_index(py, None, |index| Ok(index.reload()?.info()?.to_string()))
    }

    /// Returns the source files that were added, changed and removed.
    #[expect(clippy::too_many_arguments, reason = "they are the Python method's keywords")]
    fn refresh(
        &self,
        py: Python<'_>,
        prune: bool,
        rebuild: bool,
        force: bool,
        forget_deleted: bool,
        inputs: Option<Vec<String>>,
        progress: Option<ProgressCallback>,
    ) -> PyResult<[Vec<String>; 3]> {
        let options = RefreshOptions::default()
            .prune(prune)
            .rebuild(rebuild)
            .force(force)
            .forget_deleted(forget_deleted);
        let changes = self.run_on_index(py, progress, move |index| match inputs {
            Some(inputs) => index.refresh_from(inputs, options),
            None => index.refresh(options),
        })?;
        Ok([changes.added, changes.changed, changes.removed])
    }

    fn append(
        &self,
        source: &Bound<'_, PyAny>,
        progress: Option<ProgressCallback>,
    ) -> PyResult<()> {
        let batches = import_stream(source)?;
        self.run_on_index(source.py(), progress, move |index| index.append(batches))
    }

    /// `source` is a path, or has the Arrow stream interface.
    fn set_nodes(
        &self,
        source: &Bound<'_, PyAny>,
        key: Option<String>,
        progress: Option<ProgressCallback>,
    ) -> PyResult<()> {
        let py = source.py();
        if has_stream(source)? {
            let batches = import_stream(source)?;
            let set = move |index: Index| index.set_nodes_from_batches(batches, key.as_deref());
            return self.run_on_index(py, progress, set);
        }
        let file: String = source.extract()?;
        self.run_on_index(py, progress, move |index| index.set_nodes(file, key.as_deref()))
    }

    fn compact(&self, py: Python<'_>, progress: Option<ProgressCallback>) -> PyResult<()> {
        self.run_on_index(py, progress, |index| index.compact())
    }

    fn upgrade(&self, py: Python<'_>, progress: Option<ProgressCallback>) -> PyResult<()> {
        self.run_on_index(py, progress, |index| index.upgrade())
    }

    fn purge(&self, py: Python<'_>) -> PyResult<()> {
        self.run_on_index(py, None, |index| index.purge())
    }

    fn verify(&self, py: Python<'_>, progress: Option<ProgressCallback>) -> PyResult<()> {
        self.run_on_index(py, progress, |index| index.verify())
    }

    fn trips_table(&self) -> ExportedTable {
        ExportedTable::new(self.index.clone(), Table::Trips)
    }

    fn visits_table(&self) -> ExportedTable {
        ExportedTable::new(self.index.clone(), Table::Visits)
    }

    fn has_nodes(&self) -> bool {
        self.index.nodes_table().is_some()
    }

    fn nodes_table(&self) -> PyResult<ExportedTable> {
        Ok(ExportedTable::nodes(self.index.clone())?)
    }

    /// Runs one statement. `values` is Arrow data with one row, whose columns fill the statement's
    /// placeholders: by their names if `named`, or else by their positions.
    fn sql(
        &self,
        py: Python<'_>,
        text: String,
        values: Option<Bound<'_, PyAny>>,
        named: bool,
    ) -> PyResult<Batches> {
        let row = match values {
            Some(values) => import_stream(&values)?.next().transpose().map_err(Error::from)?,
            None => None,
        };
        let parameters = match row {
            Some(row) if named => Some(named_parameters(&row)?),
            Some(row) => Some(ParamValues::from(first_row(&row)?)),
            None => None,
        };
        self.session.follow_indexes()?;
        let runner = self.session.runner();
        Waiter::default().run_statement(py, runner.interrupter(), async move {
            let batches = runner.execute(&text, parameters).await?;
            Batches::collect(batches).await
        })
    }

    /// Calls the `ctr_*` count `function` on each row of `arguments`.
    fn count(&self, function: String, arguments: &Bound<'_, PyAny>) -> PyResult<Batches> {
        let rows = import_stream(arguments)?;
        let state = self.session.context().state();
        Waiter::default().run_async(arguments.py(), count_each_row(state, function, rows))
    }
}

fn first_row(batch: &RecordBatch) -> Result<Vec<ScalarValue>> {
    let values = batch.columns().iter().map(|column| ScalarValue::try_from_array(column, 0));
    Ok(values.collect::<Result<_, _>>()?)
}

fn named_parameters(row: &RecordBatch) -> Result<ParamValues> {
    let names = row.schema_ref().fields().iter().map(|field| field.name().clone());
    let values_by_name: HashMap<_, _> = names.zip(first_row(row)?).collect();
    Ok(values_by_name.into())
}

/// Runs `SELECT function('trips', columns…) AS count FROM rows`.
async fn count_each_row(
    mut state: SessionState,
    function: String,
    rows: ArrowArrayStreamReader,
) -> Result<Batches> {
    // One thread keeps the counts in the order of their rows.
    state.config_mut().options_mut().execution.target_partitions = 1;
    let Some(count) = state.scalar_functions().get(&function) else {
        return Err(invalid!("there is no count {function}"));
    };
    let schema = rows.schema();
    let mut arguments = vec![lit(Table::Trips.name())];
    arguments.extend(schema.fields().iter().map(|field| ident(field.name())));
    let call = count.call(arguments).alias("count");

    let batches = rows.collect::<Result<_, _>>()?;
    let table = MemTable::try_new(schema, vec![batches])?;
    let frame = SessionContext::new_with_state(state).read_table(Arc::new(table))?;
    let counts = frame.select([call])?.execute_stream().await?;
    Batches::collect(counts).await
}
