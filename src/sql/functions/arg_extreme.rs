//! `arg_min` and `arg_max`: the value of the row that has the least, or the greatest, key.
//!
//! DataFusion spells that `first_value(value ORDER BY key)`, which the index cannot aggregate, and
//! which settles ties by chance. Here they go to the least value.

use std::cmp::Ordering;
use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, AsArray, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::format_state_name;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Signature, Volatility,
};
use datafusion::physical_expr::expressions::Literal;

use super::documentation::{ArgumentDoc, FunctionDoc};
use crate::model::value_type;

// The positions of the arguments.
const VALUE: usize = 0;
const KEY: usize = 1;
const COUNT: usize = 2;

pub fn arg_extremes() -> [AggregateUDF; 2] {
    [(false, ["argmin", "min_by"]), (true, ["argmax", "max_by"])].map(|(is_max, aliases)| {
        let signature = Signature::user_defined(Volatility::Immutable);
        ArgExtreme { is_max, aliases: aliases.map(String::from), signature }.into()
    })
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct ArgExtreme {
    is_max: bool,
    aliases: [String; 2],
    signature: Signature,
}

impl AggregateUDFImpl for ArgExtreme {
    fn name(&self) -> &str {
        if self.is_max { "arg_max" } else { "arg_min" }
    }

    fn aliases(&self) -> &[String] {
        &self.aliases
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let (value, key, count) = match types {
            [value, key] => (value, key, None),
            [value, key, count] if count.is_integer() => (value, key, Some(DataType::Int64)),
            _ => return plan_err!("the arguments are {}(value, key [, n])", self.name()),
        };
        Ok([value, key].map(|own| value_type(own).clone()).into_iter().chain(count).collect())
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        let value = types[VALUE].clone();
        Ok(if types.len() > COUNT { DataType::new_list(value, true) } else { value })
    }

    /// A partial result is the best rows so far, as two lists.
    fn state_fields(&self, args: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let list_field = |(name, argument): (&str, usize)| {
            let list = DataType::new_list(args.input_fields[argument].data_type().clone(), true);
            Arc::new(Field::new(format_state_name(args.name, name), list, true))
        };
        Ok([("values", VALUE), ("keys", KEY)].map(list_field).into())
    }

    fn accumulator(&self, args: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        let constant = args.exprs.get(COUNT).map(|count| count.downcast_ref().map(Literal::value));
        let list_length = match constant {
            None => None,
            Some(Some(&ScalarValue::Int64(Some(count @ 1..)))) => Some(count as usize),
            Some(_) => return plan_err!("the n of {} must be a constant above 0", self.name()),
        };
        let types = [VALUE, KEY].map(|argument| args.expr_fields[argument].data_type().clone());
        Ok(Box::new(BestRows { is_max: self.is_max, list_length, types, best: Vec::new() }))
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<[Documentation; 2]> =
            LazyLock::new(|| [document("arg_min", "least"), document("arg_max", "greatest")]);
        Some(&DOCUMENTATION[usize::from(self.is_max)])
    }
}

fn document(name: &str, extreme: &str) -> Documentation {
    let doc = FunctionDoc {
        description: &format!(
            "The value of the row with the {extreme} key. NULLs are passed over."
        ),
        syntax: &format!("{name}(value, key [, n])"),
        example: &format!("SELECT {name}(trip_id, end_time - start_time) FROM trips"),
        arguments: &[
            ArgumentDoc { name: "value", meaning: "What is returned." },
            ArgumentDoc { name: "key", meaning: "What the rows are ranked by." },
            ArgumentDoc { name: "n", meaning: "Returns a list of so many values, the best first." },
        ],
    };
    doc.build()
}

#[derive(Debug)]
struct BestRows {
    is_max: bool,
    /// `None` if the result is one value.
    list_length: Option<usize>,
    /// Of the value and the key.
    types: [DataType; 2],
    /// The value and the key of each, the best first.
    best: Vec<[ScalarValue; 2]>,
}

impl BestRows {
    fn list(&self, argument: usize) -> ScalarValue {
        let items: Vec<ScalarValue> = self.best.iter().map(|row| row[argument].clone()).collect();
        ScalarValue::List(ScalarValue::new_list_nullable(&items, &self.types[argument]))
    }

    fn most(&self) -> usize {
        self.list_length.unwrap_or(1)
    }

    /// The places of the best rows of a batch, in no order.
    fn best_of(&self, values: &ArrayRef, keys: &ArrayRef) -> Result<Vec<usize>> {
        let nulls = [values, keys].map(|column| column.logical_nulls());
        let has_both = |&row: &usize| nulls.iter().flatten().all(|nulls| nulls.is_valid(row));
        let mut rows: Vec<usize> = (0..values.len()).filter(has_both).collect();
        if rows.len() > self.most() {
            let key_order = SortOptions::default().with_descending(self.is_max);
            let by_key = make_comparator(keys, keys, key_order)?;
            let by_value = make_comparator(values, values, SortOptions::default())?;
            rows.select_nth_unstable_by(self.most(), |&one, &other| {
                by_key(one, other).then_with(|| by_value(one, other))
            });
            rows.truncate(self.most());
        }
        Ok(rows)
    }
}

impl Accumulator for BestRows {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        let values = &arguments[VALUE];
        let keys = &arguments[KEY];
        for row in self.best_of(values, keys)? {
            let own = |column: &ArrayRef| ScalarValue::try_from_array(column, row);
            // A nested value would otherwise keep its whole batch in memory.
            self.best.push([own(values)?.compacted(), own(keys)?.compacted()]);
        }
        let is_max = self.is_max;
        let compare = |one: &ScalarValue, other: &ScalarValue| {
            one.partial_cmp(other).unwrap_or(Ordering::Equal)
        };
        self.best.sort_by(|[value, key], [other_value, other_key]| {
            let by_key = if is_max { compare(other_key, key) } else { compare(key, other_key) };
            by_key.then_with(|| compare(value, other_value))
        });
        self.best.truncate(self.most());
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let [values, keys] = [VALUE, KEY].map(|argument| states[argument].as_list::<i32>());
        for (values, keys) in values.iter().zip(keys.iter()) {
            if let (Some(values), Some(keys)) = (values, keys) {
                self.update_batch(&[values, keys])?;
            }
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![self.list(VALUE), self.list(KEY)])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let value_type = &self.types[VALUE];
        match (self.best.first(), self.list_length) {
            (Some(row), None) => Ok(row[VALUE].clone()),
            (Some(_), Some(_)) => Ok(self.list(VALUE)),
            (None, None) => ScalarValue::try_from(value_type),
            (None, Some(_)) => ScalarValue::try_from(&DataType::new_list(value_type.clone(), true)),
        }
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.best.iter().flatten().map(ScalarValue::size).sum::<usize>()
    }
}
