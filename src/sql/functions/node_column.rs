//! `ctr_node(node, 'column')`: a column of the node's row in a lookup, or NULL if it has none. It is
//! not registered, so only rules can call it.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::compute::take;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue, internal_datafusion_err, internal_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility, lit,
};

use crate::sql::interrupt::stop_of;
use crate::store::Snapshot;

/// The function, for the lookup of one snapshot. That never changes, so it is immutable.
#[derive(Debug)]
pub struct NodeColumnFunction {
    pub snapshot: Arc<Snapshot>,
    signature: Signature,
}

impl NodeColumnFunction {
    pub const NAME: &str = "ctr_node";

    pub fn new(snapshot: Arc<Snapshot>) -> Self {
        Self { snapshot, signature: Signature::any(2, Volatility::Immutable) }
    }

    /// `column` of the row of `node`, which has the type of the index's nodes.
    pub fn call(snapshot: &Arc<Snapshot>, node: Expr, column: &str) -> Expr {
        ScalarUDF::from(Self::new(Arc::clone(snapshot))).call(vec![node, lit(column)])
    }

    /// The place and the field of the column that the second argument names.
    fn column(&self, name: Option<&ScalarValue>) -> Result<(usize, &FieldRef)> {
        let name = name.and_then(|name| name.try_as_str().flatten());
        let found = self.snapshot.nodes_schema().zip(name);
        let found = found.and_then(|(schema, name)| schema.fields().find(name));
        found.ok_or_else(|| internal_datafusion_err!("the lookup has no column {name:?}"))
    }
}

impl PartialEq for NodeColumnFunction {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.snapshot, &other.snapshot)
    }
}

impl Eq for NodeColumnFunction {}

impl Hash for NodeColumnFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.snapshot).hash(state);
    }
}

impl ScalarUDFImpl for NodeColumnFunction {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        internal_err!("the type of {} depends on its column", Self::NAME)
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let (_, field) = self.column(call.scalar_arguments[1])?;
        Ok(Arc::clone(field))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let [nodes, ColumnarValue::Scalar(name)] = &call.args[..] else {
            return internal_err!("{} takes a node and a constant", Self::NAME);
        };
        let (place, _) = self.column(Some(name))?;
        let lookup = self.snapshot.lookup_until(&stop_of(&call.config_options))?;
        let rows = lookup.rows_of(&nodes.to_array(call.number_rows)?);
        Ok(ColumnarValue::Array(take(lookup.rows.column(place), &rows, None)?))
    }
}
