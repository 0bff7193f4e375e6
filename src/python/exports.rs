//! Tables and functions for the `datafusion` Python package, through `datafusion-ffi`.
//!
//! That package has its own copy of DataFusion. It takes an object of ours by calling one of its
//! `__datafusion_*__` methods, which returns a capsule with a C struct in it.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use datafusion::catalog::TableProvider;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion::prelude::SessionContext;
use datafusion_ffi::proto::logical_extension_codec::FFI_LogicalExtensionCodec;
use datafusion_ffi::table_provider::FFI_TableProvider;
use datafusion_ffi::udaf::FFI_AggregateUDF;
use datafusion_ffi::udf::FFI_ScalarUDF;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::runtime::runtime;
use crate::api::Index;
use crate::model::Table;
use crate::sql::index_functions::TableLookup;
use crate::sql::install;
use crate::sql::provider::{CtrTable, ForeignTable, NodesTable};
use crate::sql::{aggregate_functions, scalar_functions};

/// A session of our own copy of DataFusion, in which exported tables plan their scans.
static LOCAL_STATE: LazyLock<Arc<SessionState>> = LazyLock::new(|| {
    let context = SessionContext::new();
    install(&context);
    Arc::new(context.state())
});

/// A table that `SessionContext.register_table` takes.
#[pyclass(frozen)]
pub struct ExportedTable {
    provider: Arc<dyn TableProvider>,
    /// What a `ctr_*` count reads if it names the table. It cannot name `nodes`.
    counted: Option<CtrTable>,
}

impl ExportedTable {
    pub fn new(index: Index, table: Table) -> Self {
        let table = CtrTable::new(index, table);
        let provider = ForeignTable { table: table.clone(), local: Arc::clone(&LOCAL_STATE) };
        Self { provider: Arc::new(provider), counted: Some(table) }
    }

    /// Fails if the index has no such table.
    pub fn nodes(index: Index) -> crate::error::Result<Self> {
        Ok(Self { provider: Arc::new(NodesTable::new(index, None)?), counted: None })
    }
}

#[pymethods]
impl ExportedTable {
    /// `session` is a context, or its codec. The caller has checked DataFusion's version.
    fn __datafusion_table_provider__<'py>(
        &self,
        session: Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let py = session.py();
        let codec = import_codec(session)?;
        let takes_filters = true;
        let provider = FFI_TableProvider::new_with_ffi_codec(
            Arc::clone(&self.provider),
            takes_filters,
            Some(runtime()?),
            codec,
        );
        PyCapsule::new_with_value(py, provider, c"datafusion_table_provider")
    }
}

/// The codec in which a foreign context sends filters. `session` is the context, or the codec's
/// capsule.
fn import_codec(session: Bound<'_, PyAny>) -> PyResult<FFI_LogicalExtensionCodec> {
    const CODEC_METHOD: &str = "__datafusion_logical_extension_codec__";

    let capsule =
        if session.hasattr(CODEC_METHOD)? { session.call_method0(CODEC_METHOD)? } else { session };
    let capsule = capsule.cast_into::<PyCapsule>()?;
    let pointer = capsule
        .pointer_checked(Some(c"datafusion_logical_extension_codec"))?
        .cast::<FFI_LogicalExtensionCodec>();
    // SAFETY: a capsule of that name holds this struct, whose layout is fixed within a major
    // version, and the capsule outlives the borrow.
    let codec = unsafe { pointer.as_ref() };
    Ok(codec.clone())
}

/// A function that `datafusion.udf` takes.
#[pyclass(frozen)]
struct ExportedScalar {
    function: Arc<ScalarUDF>,
}

#[pymethods]
impl ExportedScalar {
    fn __datafusion_scalar_udf__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let function = FFI_ScalarUDF::from(Arc::clone(&self.function));
        PyCapsule::new_with_value(py, function, c"datafusion_scalar_udf")
    }
}

/// A function that `datafusion.udaf` takes.
#[pyclass(frozen)]
struct ExportedAggregate {
    function: Arc<AggregateUDF>,
}

#[pymethods]
impl ExportedAggregate {
    fn __datafusion_aggregate_udf__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        let function = FFI_AggregateUDF::from(Arc::clone(&self.function));
        PyCapsule::new_with_value(py, function, c"datafusion_aggregate_udf")
    }
}

/// The functions of one foreign context.
#[pyclass(frozen)]
#[derive(Default)]
pub struct Functions {
    /// The tables that the `ctr_*` counts can name. They cannot look in a foreign catalog.
    tables: Arc<RwLock<HashMap<String, CtrTable>>>,
}

#[pymethods]
impl Functions {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add_table(&self, name: String, table: &ExportedTable) {
        let mut tables = self.tables.write().unwrap_or_else(PoisonError::into_inner);
        tables.extend(table.counted.clone().map(|counted| (name, counted)));
    }

    fn scalars(&self) -> Vec<ExportedScalar> {
        let tables = Arc::clone(&self.tables);
        let find_table = TableLookup::new(move |name, _| {
            let tables = tables.read().unwrap_or_else(PoisonError::into_inner);
            tables.get(name).cloned()
        });
        let scalars = scalar_functions(&find_table).into_iter();
        scalars.map(|function| ExportedScalar { function: Arc::new(function) }).collect()
    }

    fn aggregates(&self) -> Vec<ExportedAggregate> {
        let aggregates = aggregate_functions().into_iter();
        aggregates.map(|function| ExportedAggregate { function: Arc::new(function) }).collect()
    }
}
