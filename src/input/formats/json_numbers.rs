//! Amends the types that Arrow infers for JSON, so that no number is rounded.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Fields};
use serde_json::{Number, Value};

use super::untyped::untyped_field;
use crate::input::values::EXACT_IN_A_FLOAT;
use crate::model::ReadingRules;

/// The numbers that have been seen at one place in the objects, and at the places within it. The
/// items of a list share its place.
#[derive(Default)]
pub struct NumbersSeen {
    has_numbers: bool,
    /// Some integer has more digits than a float keeps.
    has_long_integers: bool,
    within: HashMap<String, NumbersSeen>,
}

impl NumbersSeen {
    pub fn observe(&mut self, value: &Value) {
        match value {
            Value::Number(number) => {
                self.has_numbers = true;
                self.has_long_integers |= is_long_integer(number);
            }
            Value::Array(items) => items.iter().for_each(|item| self.observe(item)),
            Value::Object(members) => {
                for (name, member) in members {
                    match self.within.get_mut(name) {
                        Some(seen) => seen.observe(member),
                        None => self.within.entry(name.clone()).or_default().observe(member),
                    }
                }
            }
            Value::Null | Value::Bool(_) | Value::String(_) => {}
        }
    }

    /// The columns for the `inferred` fields of the objects.
    ///
    /// A column of numbers is read as it was written, like one of a CSV file, even if it holds
    /// words too. Numbers further in keep their type, unless that would round them.
    pub fn columns(&self, inferred: &Fields, rules: ReadingRules) -> Vec<FieldRef> {
        let column = |field: &FieldRef| {
            let seen = self.within.get(field.name()).filter(|_| !rules.are_literal());
            match (field.data_type(), seen) {
                (DataType::Int64 | DataType::Float64, _) => untyped_field(field.name()),
                (DataType::Utf8, Some(seen)) if seen.has_numbers => untyped_field(field.name()),
                (_, Some(seen)) => seen.exact(field),
                (_, None) => Arc::clone(field),
            }
        };
        inferred.iter().map(column).collect()
    }

    /// `field`, which is that of this place, with text for the floats that would round an integer.
    fn exact(&self, field: &FieldRef) -> FieldRef {
        let exact_member = |member: &FieldRef| match self.within.get(member.name()) {
            Some(seen) => seen.exact(member),
            None => Arc::clone(member),
        };
        let data_type = match field.data_type() {
            DataType::Float64 if self.has_long_integers => DataType::Utf8,
            DataType::List(item) => DataType::List(self.exact(item)),
            DataType::Struct(members) => {
                DataType::Struct(members.iter().map(exact_member).collect())
            }
            other => other.clone(),
        };
        Arc::new(field.as_ref().clone().with_data_type(data_type))
    }
}

fn is_long_integer(number: &Number) -> bool {
    match number.as_i128() {
        Some(integer) => integer.unsigned_abs() > EXACT_IN_A_FLOAT.into(),
        // The parser has made a float of any integer that 64 bits do not hold.
        None => number.as_f64().is_some_and(|float| float.abs() >= i64::MAX as f64),
    }
}
