//! Aggregates that depend only on how often each value occurs.
//!
//! They take an optional weight, which is how they are fed from counts made in an index.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, FieldRef, Int64Type};
use arrow::row::{RowConverter, SortField};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue, exec_err, plan_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::format_state_name;
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, ColumnarValue, Documentation, Signature, Volatility,
};

/// What one such aggregate makes of the frequencies.
pub trait Summary: std::fmt::Debug + Send + Sync {
    fn name(&self) -> &'static str;
    fn documentation(&self) -> &'static Documentation;
    /// The types that the value and the constant after it are cast to, if these will do.
    fn coerce(&self, value: &DataType, constant: &DataType) -> Option<[DataType; 2]>;
    fn return_type(&self, value: &DataType) -> DataType;
    /// The constant as a number, for values of the given type.
    fn parameter(&self, constant: &ScalarValue, value: &DataType) -> Result<u64>;
    /// The result for no values, of the type that it returns.
    fn of_nothing(&self, return_type: &DataType) -> Result<ScalarValue>;
    /// `values` are distinct, ascending and not NULL.
    fn finish(&self, values: ArrayRef, counts: Vec<i64>, parameter: u64) -> Result<ScalarValue>;
}

#[derive(Debug)]
pub struct FrequencyFunction {
    summary: &'static dyn Summary,
    signature: Signature,
}

impl FrequencyFunction {
    pub fn new(summary: &'static dyn Summary) -> Self {
        Self { summary, signature: Signature::user_defined(Volatility::Immutable) }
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
        self.summary.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        if let [value, constant, weight @ ..] = types
            && (weight.is_empty() || weight.len() == 1 && weight[0].is_integer())
            && let Some(coerced) = self.summary.coerce(crate::model::value_type(value), constant)
        {
            return Ok(coerced.into_iter().chain(weight.iter().map(|_| DataType::Int64)).collect());
        }
        plan_err!("the arguments are {}", self.summary.documentation().syntax_example)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(self.summary.return_type(&types[0]))
    }

    /// DataFusion gives this to a correlated subquery that matches no row.
    fn default_value(&self, return_type: &DataType) -> Result<ScalarValue> {
        self.summary.of_nothing(return_type)
    }

    fn state_fields(&self, args: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let list = |name: &str, item: &DataType| {
            Arc::new(Field::new(
                format_state_name(args.name, name),
                DataType::new_list(item.clone(), true),
                true,
            ))
        };
        Ok(vec![list("values", args.input_fields[0].data_type()), list("counts", &DataType::Int64)])
    }

    fn accumulator(&self, args: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        let no_columns = RecordBatch::new_empty(Arc::new(arrow::datatypes::Schema::empty()));
        let (Ok(ColumnarValue::Scalar(constant)), false) =
            (args.exprs[1].evaluate(&no_columns), args.is_distinct)
        else {
            return plan_err!(
                "{} takes a constant as its second argument, and no DISTINCT",
                self.name()
            );
        };
        let value = args.expr_fields[0].data_type();
        let converter = RowConverter::new(vec![SortField::new(value.clone())])?;
        let parameter = self.summary.parameter(&constant, value)?;
        Ok(Box::new(Frequencies {
            summary: self.summary,
            parameter,
            converter,
            counts: HashMap::default(),
            bytes: 0,
        }))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(self.summary.documentation())
    }
}

#[derive(Debug)]
struct Frequencies {
    summary: &'static dyn Summary,
    parameter: u64,
    converter: RowConverter,
    /// By the value's row encoding, whose bytes sort as the values do.
    counts: HashMap<Box<[u8]>, i64, foldhash::fast::RandomState>,
    bytes: usize,
}

impl Frequencies {
    fn add(&mut self, values: &ArrayRef, weights: Option<&Int64Array>) -> Result<()> {
        let (rows, nulls) =
            (self.converter.convert_columns(std::slice::from_ref(values))?, values.logical_nulls());
        for (at, row) in rows
            .iter()
            .enumerate()
            .filter(|(at, _)| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*at)))
        {
            match (
                weights.map_or(1, |it| if it.is_valid(at) { it.value(at) } else { 0 }),
                self.counts.get_mut(row.data()),
            ) {
                (weight @ ..0, _) => {
                    return exec_err!("{}: the weight {weight} is negative", self.summary.name());
                }
                (0, _) => {}
                (weight, Some(count)) => *count = count.saturating_add(weight),
                (weight, None) => {
                    self.bytes += row.data().len();
                    self.counts.insert(row.data().into(), weight);
                }
            }
        }
        Ok(())
    }

    fn sorted(&self) -> Result<(ArrayRef, Vec<i64>)> {
        let mut entries: Vec<_> = self.counts.iter().collect();
        entries.sort_unstable();
        let parser = self.converter.parser();
        let values = self
            .converter
            .convert_rows(entries.iter().map(|entry| parser.parse(entry.0)))?
            .swap_remove(0);
        Ok((values, entries.iter().map(|entry| *entry.1).collect()))
    }
}

impl Accumulator for Frequencies {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        self.add(&columns[0], columns.get(2).map(AsArray::as_primitive::<Int64Type>))
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let (values, counts) = self.sorted()?;
        Ok([values, Arc::new(Int64Array::from(counts))]
            .map(|it| SingleRowListArrayBuilder::new(it).build_list_scalar())
            .into())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let mut partials = states[0]
            .as_list::<i32>()
            .iter()
            .zip(states[1].as_list::<i32>().iter())
            .filter_map(|(values, counts)| values.zip(counts));
        partials.try_for_each(|(values, counts)| self.add(&values, Some(counts.as_primitive())))
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let (values, counts) = self.sorted()?;
        self.summary.finish(values, counts, self.parameter)
    }

    fn size(&self) -> usize {
        size_of_val(self)
            + self.converter.size()
            + self.bytes
            + self.counts.capacity() * size_of::<(Box<[u8]>, i64)>()
    }
}
