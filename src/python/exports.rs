//! Tables and functions for the `datafusion` Python package, through `datafusion-ffi`.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use datafusion::execution::SessionState;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion::prelude::SessionContext;
use datafusion_ffi::proto::logical_extension_codec::FFI_LogicalExtensionCodec;
use datafusion_ffi::table_provider::FFI_TableProvider;
use datafusion_ffi::udaf::FFI_AggregateUDF;
use datafusion_ffi::udf::FFI_ScalarUDF;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use super::waiting::runtime;
use crate::sql::index_functions::{self, Tables};
use crate::sql::provider::{CtrTable, ForeignTable};
use crate::sql::{functions, install};

static LOCAL: LazyLock<Arc<SessionState>> = LazyLock::new(|| {
    let context = SessionContext::new();
    install(&context);
    Arc::new(context.state())
});

#[pyclass(frozen)]
pub struct ExportedTable(pub CtrTable);

#[pymethods]
impl ExportedTable {
    /// `session` is a context, or its codec. The caller has checked DataFusion's version.
    fn __datafusion_table_provider__<'py>(
        &self,
        session: Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        const CODEC: &str = "__datafusion_logical_extension_codec__";
        let capsule = if session.hasattr(CODEC)? { session.call_method0(CODEC)? } else { session }
            .cast_into::<PyCapsule>()?;
        let codec = capsule
            .pointer_checked(Some(c"datafusion_logical_extension_codec"))?
            .cast::<FFI_LogicalExtensionCodec>();
        // SAFETY: a capsule of that name holds this struct, whose layout is fixed within a major
        // version, and the capsule outlives the borrow.
        let codec = unsafe { codec.as_ref() }.clone();
        let table = Arc::new(ForeignTable { table: self.0.clone(), local: Arc::clone(&LOCAL) });
        let provider = FFI_TableProvider::new_with_ffi_codec(table, true, Some(runtime()?), codec);
        PyCapsule::new_with_value(capsule.py(), provider, c"datafusion_table_provider")
    }
}

#[pyclass(frozen)]
struct ExportedScalar(Arc<ScalarUDF>);

#[pymethods]
impl ExportedScalar {
    fn __datafusion_scalar_udf__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        PyCapsule::new_with_value(
            py,
            FFI_ScalarUDF::from(Arc::clone(&self.0)),
            c"datafusion_scalar_udf",
        )
    }
}

#[pyclass(frozen)]
struct ExportedAggregate(Arc<AggregateUDF>);

#[pymethods]
impl ExportedAggregate {
    fn __datafusion_aggregate_udf__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        PyCapsule::new_with_value(
            py,
            FFI_AggregateUDF::from(Arc::clone(&self.0)),
            c"datafusion_aggregate_udf",
        )
    }
}

/// The functions of one foreign context, and the tables that its counts can name.
#[pyclass(frozen)]
#[derive(Default)]
pub struct Functions(Arc<RwLock<HashMap<String, CtrTable>>>);

#[pymethods]
impl Functions {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add_table(&self, name: String, table: &ExportedTable) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(name, table.0.clone());
    }

    fn scalars(&self) -> Vec<ExportedScalar> {
        let known = Arc::clone(&self.0);
        let tables = Tables(Arc::new(move |name, _| {
            known.read().unwrap_or_else(PoisonError::into_inner).get(name).cloned()
        }));
        index_functions::scalar(&tables).into_iter().map(Arc::new).map(ExportedScalar).collect()
    }

    fn aggregates(&self) -> Vec<ExportedAggregate> {
        functions::aggregate().into_iter().map(Arc::new).map(ExportedAggregate).collect()
    }
}
