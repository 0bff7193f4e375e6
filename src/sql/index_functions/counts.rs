//! `ctr_starts`, `ctr_ends`, `ctr_uses`, `ctr_from_to` and `ctr_path`: a batch of counts a call.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, exec_err, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility,
};

use super::count_arguments::CountArguments;
use super::count_kind::CountKind;
use super::store_failure::StoreFailure;
use super::table_lookup::TableLookup;
use crate::eval::Controls;
use crate::sql::config::forced_strategies;
use crate::sql::interrupt::stop_of;
use crate::sql::provider::CtrTable;
use crate::store::Snapshot;

/// One of the count functions. A row with a NULL argument gives NULL.
///
/// The rule `PinSnapshots` pins each call to the snapshot that the rest of its statement reads.
/// Where that rule has not run, each batch looks the table up and reads its latest state.
#[derive(Clone)]
pub struct CountFunction {
    kind: CountKind,
    signature: Signature,
    lookup: TableLookup,
    pinned: Option<Arc<Snapshot>>,
    /// Only a pinned function that may be folded has one. It serves one call in one statement.
    store_failure: Option<Arc<StoreFailure>>,
}

impl CountFunction {
    /// Each of the functions, finding its table through `lookup`.
    pub fn all(lookup: &TableLookup) -> [Self; CountKind::ALL.len()] {
        CountKind::ALL.map(|kind| Self {
            kind,
            signature: Signature::variadic_any(Volatility::Stable),
            lookup: lookup.clone(),
            pinned: None,
            store_failure: None,
        })
    }

    /// The name of the table that a `call` of a count gives, if it is a constant.
    pub fn table_name(call: &ScalarFunction) -> Option<&str> {
        call.args.first()?.as_literal()?.try_as_str()?
    }

    pub fn pinned_snapshot(&self) -> Option<&Arc<Snapshot>> {
        self.pinned.as_ref()
    }

    /// This function, reading `snapshot` whatever table it is told. It is no longer deferred.
    pub fn pinned_to(&self, snapshot: Arc<Snapshot>) -> Self {
        let store_failure = Some(Arc::default());
        Self { pinned: Some(snapshot), store_failure, ..self.with_volatility(Volatility::Stable) }
    }

    /// This function, marked as volatile if folding it would have planning wait for an object store.
    pub fn deferred_if_remote(&self) -> Self {
        let is_remote = self.pinned.as_ref().is_some_and(|snapshot| !snapshot.storage.is_local());
        if !is_remote {
            return self.clone();
        }
        Self { store_failure: None, ..self.with_volatility(Volatility::Volatile) }
    }

    /// This function marked as volatile, so that the optimizer does not fold it into a constant
    /// before it is pinned. `None` if it is pinned or marked already.
    pub fn deferred(&self) -> Option<Self> {
        if self.pinned.is_some() || self.signature.volatility == Volatility::Volatile {
            return None;
        }
        Some(self.with_volatility(Volatility::Volatile))
    }

    fn with_volatility(&self, volatility: Volatility) -> Self {
        Self { signature: Signature::variadic_any(volatility), ..self.clone() }
    }

    /// The table that `name` stands for as this function's first argument.
    pub fn table(&self, name: &str, config: &ConfigOptions) -> Result<CtrTable> {
        match self.lookup.find(name, config) {
            Some(table) => Ok(table),
            None => plan_err!("{}: {name:?} is not a registered table of a CTR index", self.name()),
        }
    }

    /// The snapshot to count in. `rows` is not empty, and must all name the same table.
    fn snapshot(
        &self,
        table_names: &ArrayRef,
        rows: &[usize],
        config: &ConfigOptions,
    ) -> Result<Arc<Snapshot>> {
        if let Some(snapshot) = &self.pinned {
            return Ok(Arc::clone(snapshot));
        }
        let names = cast(table_names, &DataType::Utf8)?;
        let names = names.as_string::<i32>();
        let name = names.value(rows[0]);
        if rows.iter().any(|&row| names.value(row) != name) {
            return exec_err!("{}: the table's name must be a constant", self.name());
        }
        Ok(self.table(name, config)?.state.recent()?)
    }

    /// The count for each of `row_count` rows of `args`.
    fn count_rows(
        &self,
        args: &[ColumnarValue],
        row_count: usize,
        config: &ConfigOptions,
    ) -> Result<ArrayRef> {
        let columns: Vec<ArrayRef> =
            args.iter().map(|arg| arg.to_array(row_count)).collect::<Result<_>>()?;
        let nulls = nulls_of_any(&columns);
        let is_valid = |row: &usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row));
        let valid_rows: Vec<usize> = (0..row_count).filter(is_valid).collect();
        if valid_rows.is_empty() {
            return Ok(Arc::new(Int64Array::new_null(row_count)));
        }

        let snapshot = self.snapshot(&columns[0], &valid_rows, config)?;
        let arguments = CountArguments::new(self.kind, &columns[1..], &snapshot)?;
        let mut counts = Vec::with_capacity(valid_rows.len());
        let mut counted_rows = Vec::with_capacity(valid_rows.len());
        for row in valid_rows {
            if let Some(count) = arguments.count(row)? {
                counts.push(count);
                counted_rows.push(row);
            }
        }

        let controls =
            Controls { forced: forced_strategies(config), ..Controls::until(&stop_of(config)) };
        let totals = snapshot.count_batch_with(&counts, &controls)?;
        let mut answers = vec![0; row_count];
        for (row, total) in counted_rows.into_iter().zip(totals) {
            answers[row] = total as i64;
        }
        Ok(Arc::new(Int64Array::new(answers.into(), nulls)))
    }
}

/// Marks as NULL the rows in which any of `columns` is.
fn nulls_of_any(columns: &[ArrayRef]) -> Option<NullBuffer> {
    let mut nulls = None;
    for column in columns {
        nulls = NullBuffer::union(nulls.as_ref(), column.logical_nulls().as_ref());
    }
    nulls
}

impl ScalarUDFImpl for CountFunction {
    fn name(&self) -> &str {
        self.kind.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        if !self.kind.accepts(types) {
            return plan_err!("the arguments are {}", self.kind.documentation().syntax_example);
        }
        Ok(DataType::Int64)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let config = &call.config_options;
        let has_columns = call.args.iter().any(|arg| matches!(arg, ColumnarValue::Array(_)));
        if has_columns {
            return Ok(ColumnarValue::Array(self.count_rows(
                &call.args,
                call.number_rows,
                config,
            )?));
        }
        // A call of constants that was not folded is counted once for all the rows of a batch.
        let count = || self.count_rows(&call.args, 1, config);
        let only_count = match &self.store_failure {
            Some(failure) => failure.or_else(count)?,
            None => count()?,
        };
        Ok(ColumnarValue::Scalar(ScalarValue::try_from_array(&only_count, 0)?))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(self.kind.documentation())
    }
}

/// DataFusion evaluates equal calls only once, so calls on different snapshots must differ.
impl PartialEq for CountFunction {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
            && self.signature == other.signature
            && self.lookup == other.lookup
            && self.pinned.as_ref().map(Arc::as_ptr) == other.pinned.as_ref().map(Arc::as_ptr)
    }
}

impl Eq for CountFunction {}

impl Hash for CountFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.kind.hash(state);
    }
}

impl std::fmt::Debug for CountFunction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
