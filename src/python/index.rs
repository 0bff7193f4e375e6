//! An index, as the Python class `Index` uses it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::DataType;
use datafusion::common::{ParamValues, ScalarValue};
use datafusion::logical_expr::{Expr, lit};
use futures::TryStreamExt;
use pyo3::prelude::*;

use super::exports::ExportedTable;
use super::streams::{Batches, import};
use super::waiting::Link;
use crate::api::{Index, IndexBuilder, RefreshOptions};
use crate::error::{Error, Result, invalid};
use crate::model::Table;
use crate::session::{Session, stores};
use crate::sql::functions::is_utc;
use crate::sql::provider::CtrTable;

type Show = Option<Py<PyAny>>;

#[pyclass(frozen)]
pub struct NativeIndex {
    index: Index,
    session: Session,
}

impl NativeIndex {
    fn new(index: Index) -> Result<Self> {
        let session = Session::new(None)?;
        index.register(session.context())?;
        Ok(Self { index, session })
    }

    fn call<T: Send + 'static>(
        &self,
        py: Python<'_>,
        progress: Show,
        work: impl FnOnce(Index) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let link = Link::default();
        let index = self.index.clone().on_progress(link.observer());
        link.block(py, progress.as_ref(), move || work(index))
    }
}

/// The one row of `values` as parameters: by name if `named`, else by position.
fn parameters(values: &RecordBatch, named: bool) -> Result<ParamValues> {
    let scalars = values
        .columns()
        .iter()
        .map(|column| ScalarValue::try_from_array(column, 0))
        .collect::<Result<Vec<_>, _>>()?;
    let names = values.schema_ref().fields().iter().map(|field| field.name().clone());
    Ok(if named { names.zip(scalars).collect::<HashMap<_, _>>().into() } else { scalars.into() })
}

#[pymethods]
impl NativeIndex {
    #[staticmethod]
    fn open(py: Python<'_>, location: String) -> PyResult<Self> {
        Link::default().block(py, None, move || Self::new(Index::open_with(&location, stores())?))
    }

    /// `source` is a list of paths, or has the Arrow stream interface.
    #[staticmethod]
    fn build(
        source: &Bound<'_, PyAny>,
        location: String,
        options: Vec<(String, String)>,
        force: bool,
        progress: Show,
    ) -> PyResult<Self> {
        let link = Link::default();
        let builder = IndexBuilder::new(location)
            .force(force)
            .object_stores(stores())
            .on_progress(link.observer());
        let builder =
            options.iter().fold(builder, |builder, (name, value)| builder.option(name, value));
        if source.hasattr("__arrow_c_stream__")? {
            let batches = import(source)?;
            return link.block(source.py(), progress.as_ref(), move || {
                Self::new(builder.build_from_batches(batches)?)
            });
        }
        let inputs: Vec<String> = source.extract()?;
        link.block(source.py(), progress.as_ref(), move || Self::new(builder.build(inputs)?))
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

    /// As JSON, and as text.
    fn info(&self, py: Python<'_>) -> PyResult<(String, String)> {
        self.call(py, None, |index| {
            let info = index.reload()?.info()?;
            Ok((serde_json::to_string(&info).map_err(Error::io("the report"))?, info.to_string()))
        })
    }

    fn refresh(
        &self,
        py: Python<'_>,
        prune: bool,
        rebuild: bool,
        force: bool,
        inputs: Option<Vec<String>>,
        progress: Show,
    ) -> PyResult<[Vec<String>; 3]> {
        let options = RefreshOptions::default().prune(prune).rebuild(rebuild).force(force);
        let changes = self.call(py, progress, move |index| match inputs {
            Some(inputs) => index.refresh_from(inputs, options),
            None => index.refresh(options),
        })?;
        Ok([changes.added, changes.changed, changes.removed])
    }

    fn append(&self, source: &Bound<'_, PyAny>, progress: Show) -> PyResult<()> {
        let batches = import(source)?;
        self.call(source.py(), progress, move |index| index.append(batches))
    }

    fn compact(&self, py: Python<'_>, progress: Show) -> PyResult<()> {
        self.call(py, progress, |index| index.compact())
    }

    fn verify(&self, py: Python<'_>, progress: Show) -> PyResult<()> {
        self.call(py, progress, |index| index.verify())
    }

    fn table(&self, visits: bool) -> ExportedTable {
        ExportedTable(CtrTable::new(
            self.index.clone(),
            if visits { Table::Visits } else { Table::Trips },
        ))
    }

    fn sql(
        &self,
        py: Python<'_>,
        text: String,
        values: Option<Bound<'_, PyAny>>,
        named: bool,
    ) -> PyResult<Batches> {
        let row = values
            .map(|values| import(&values))
            .transpose()?
            .and_then(|mut batches| batches.next())
            .transpose()
            .map_err(Error::from)?;
        let values = row.map(|row| parameters(&row, named)).transpose()?;
        let runner = self.session.runner();
        Link::default().wait_for_statement(py, runner.interrupter.clone(), async move {
            let batches = runner.execute(&text, values).await?;
            Ok(Batches(batches.schema(), batches.try_collect().await?))
        })
    }

    /// Calls the `ctr_*` count `function` on the columns of `arguments`, keeping their order.
    fn count(&self, function: String, arguments: &Bound<'_, PyAny>) -> PyResult<Batches> {
        let batches = import(arguments)?;
        let mut state = self.session.context().state();
        Link::default().wait(arguments.py(), None, async move {
            let schema = batches.schema();
            state.config_mut().options_mut().execution.target_partitions = 1;
            let count = state
                .scalar_functions()
                .get(&function)
                .cloned()
                .ok_or_else(|| invalid!("there is no count {function}"))?;
            let columns =
                schema.fields().iter().map(|field| datafusion::logical_expr::ident(field.name()));
            let call: Expr = count.call(std::iter::once(lit("trips")).chain(columns).collect());
            let table = datafusion::datasource::MemTable::try_new(
                schema,
                vec![batches.collect::<Result<_, _>>()?],
            )?;
            let frame = datafusion::prelude::SessionContext::new_with_state(state)
                .read_table(Arc::new(table))?;
            let counts = frame.select([call.alias("count")])?.execute_stream().await?;
            Ok(Batches(counts.schema(), counts.try_collect().await?))
        })
    }
}
