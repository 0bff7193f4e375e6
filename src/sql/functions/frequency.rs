//! Aggregates that depend only on how often each value occurs.
//!
//! Each is called as `name(value, constant [, weight])`. The weight is how they are fed from counts
//! made in an index: one row of weight `n` stands for `n` rows.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, FieldRef, Int64Type, Schema};
use arrow::row::{RowConverter, SortField};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue, exec_err, plan_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::format_state_name;
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, ColumnarValue, Documentation, Signature, Volatility,
};
use datafusion::physical_expr::PhysicalExpr;

use super::documentation::ArgumentDoc;
use crate::model::value_type;

// The positions of the arguments.
const VALUE: usize = 0;
const CONSTANT: usize = 1;
const WEIGHT: usize = 2;

pub const WEIGHT_DOC: ArgumentDoc =
    ArgumentDoc { name: "weight", meaning: "How many times the row counts." };

/// How often each value occurs.
pub struct Frequencies {
    /// Distinct, ascending and not NULL.
    pub values: ArrayRef,
    /// One for each value, and above zero.
    pub counts: Vec<i64>,
}

/// What one such aggregate makes of the frequencies.
pub trait FrequencyStatistic: std::fmt::Debug + Send + Sync {
    fn name(&self) -> &'static str;

    fn documentation(&self) -> &'static Documentation;

    /// The types that the value and the constant are cast to. `None` if they will not do.
    fn coerce(&self, value: &DataType, constant: &DataType) -> Option<[DataType; 2]>;

    fn return_type(&self, value: &DataType) -> DataType;

    /// Checks the constant, and gives it as the number that [`Self::evaluate`] takes.
    fn parameter(&self, constant: &ScalarValue, value: &DataType) -> Result<u64>;

    /// The result when there are no values.
    fn empty_result(&self, return_type: &DataType) -> Result<ScalarValue>;

    fn evaluate(&self, frequencies: Frequencies, parameter: u64) -> Result<ScalarValue>;
}

/// A [`FrequencyStatistic`] as an aggregate function. Two are equal if they have the same name.
#[derive(Debug)]
pub struct FrequencyFunction {
    statistic: &'static dyn FrequencyStatistic,
    signature: Signature,
}

impl FrequencyFunction {
    pub fn new(statistic: &'static dyn FrequencyStatistic) -> Self {
        Self { statistic, signature: Signature::user_defined(Volatility::Immutable) }
    }

    fn coerce(&self, types: &[DataType]) -> Option<Vec<DataType>> {
        let (value, constant, is_weighted) = match types {
            [value, constant] => (value, constant, false),
            [value, constant, weight] if weight.is_integer() => (value, constant, true),
            _ => return None,
        };
        let mut coerced = Vec::from(self.statistic.coerce(value_type(value), constant)?);
        if is_weighted {
            coerced.push(DataType::Int64);
        }
        Some(coerced)
    }
}

impl PartialEq for FrequencyFunction {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for FrequencyFunction {}

impl Hash for FrequencyFunction {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl AggregateUDFImpl for FrequencyFunction {
    fn name(&self) -> &str {
        self.statistic.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        match self.coerce(types) {
            Some(coerced) => Ok(coerced),
            None => {
                plan_err!("the arguments are {}", self.statistic.documentation().syntax_example)
            }
        }
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(self.statistic.return_type(&types[VALUE]))
    }

    /// DataFusion gives this to a correlated subquery that matches no row.
    fn default_value(&self, return_type: &DataType) -> Result<ScalarValue> {
        self.statistic.empty_result(return_type)
    }

    /// A partial result is its [`Frequencies`], as two lists.
    fn state_fields(&self, args: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let list_field = |name: &str, item: &DataType| {
            let list = DataType::new_list(item.clone(), true);
            Arc::new(Field::new(format_state_name(args.name, name), list, true))
        };
        Ok(vec![
            list_field("values", args.input_fields[VALUE].data_type()),
            list_field("counts", &DataType::Int64),
        ])
    }

    fn accumulator(&self, args: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        let constant = match constant_value(&*args.exprs[CONSTANT]) {
            Some(constant) if !args.is_distinct => constant,
            _ => {
                let name = self.name();
                return plan_err!(
                    "{name} takes a constant as its second argument, and no DISTINCT"
                );
            }
        };
        let value_type = args.expr_fields[VALUE].data_type();
        Ok(Box::new(FrequencyAccumulator {
            statistic: self.statistic,
            converter: RowConverter::new(vec![SortField::new(value_type.clone())])?,
            parameter: self.statistic.parameter(&constant, value_type)?,
            counts: HashMap::default(),
            key_bytes: 0,
        }))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(self.statistic.documentation())
    }
}

/// The value of `expr`, if it needs no column.
fn constant_value(expr: &dyn PhysicalExpr) -> Option<ScalarValue> {
    let no_columns = RecordBatch::new_empty(Arc::new(Schema::empty()));
    match expr.evaluate(&no_columns) {
        Ok(ColumnarValue::Scalar(value)) => Some(value),
        _ => None,
    }
}

/// A list with `items` as its items.
pub fn list_of(items: ArrayRef) -> ScalarValue {
    SingleRowListArrayBuilder::new(items).build_list_scalar()
}

/// Counts the values of one group.
#[derive(Debug)]
struct FrequencyAccumulator {
    statistic: &'static dyn FrequencyStatistic,
    parameter: u64,
    /// Encodes values of any type as bytes that sort as the values do.
    converter: RowConverter,
    /// The count of each encoded value.
    counts: HashMap<Box<[u8]>, i64, foldhash::fast::RandomState>,
    /// The total length of the keys of `counts`.
    key_bytes: usize,
}

impl FrequencyAccumulator {
    /// Counts each value by its weight, or once. A row with a NULL in either is left out.
    fn add(&mut self, values: &ArrayRef, weights: Option<&Int64Array>) -> Result<()> {
        let encoded = self.converter.convert_columns(std::slice::from_ref(values))?;
        let nulls = values.logical_nulls();
        for (row, value) in encoded.iter().enumerate() {
            if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                continue;
            }
            let weight = match weights {
                Some(weights) if weights.is_null(row) => continue,
                Some(weights) => weights.value(row),
                None => 1,
            };
            if weight < 0 {
                return exec_err!("{}: the weight {weight} is negative", self.statistic.name());
            }
            if weight > 0 {
                self.add_one(value.data(), weight);
            }
        }
        Ok(())
    }

    #[inline]
    fn add_one(&mut self, key: &[u8], weight: i64) {
        // Unlike `entry`, this copies the key only when it is new.
        if let Some(count) = self.counts.get_mut(key) {
            *count = count.saturating_add(weight);
        } else {
            self.key_bytes += key.len();
            self.counts.insert(key.into(), weight);
        }
    }

    fn frequencies(&self) -> Result<Frequencies> {
        let mut entries: Vec<_> = self.counts.iter().collect();
        entries.sort_unstable();
        let parser = self.converter.parser();
        let encoded = entries.iter().map(|(key, _)| parser.parse(key));
        let mut columns = self.converter.convert_rows(encoded)?;
        Ok(Frequencies {
            values: columns.swap_remove(0),
            counts: entries.iter().map(|(_, count)| **count).collect(),
        })
    }
}

impl Accumulator for FrequencyAccumulator {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        let weights = columns.get(WEIGHT).map(AsArray::as_primitive::<Int64Type>);
        self.add(&columns[VALUE], weights)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let Frequencies { values, counts } = self.frequencies()?;
        Ok(vec![list_of(values), list_of(Arc::new(Int64Array::from(counts)))])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let value_lists = states[0].as_list::<i32>();
        let count_lists = states[1].as_list::<i32>();
        for partial in value_lists.iter().zip(count_lists.iter()) {
            if let (Some(values), Some(counts)) = partial {
                self.add(&values, Some(counts.as_primitive()))?;
            }
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.statistic.evaluate(self.frequencies()?, self.parameter)
    }

    fn size(&self) -> usize {
        let table_bytes = self.counts.capacity() * size_of::<(Box<[u8]>, i64)>();
        size_of_val(self) + self.converter.size() + self.key_bytes + table_bytes
    }
}
