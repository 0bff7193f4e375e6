//! The words that stand for a missing value.

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::compute::nullif;

use super::scalar_text::whole_number;
use super::text::to_text;
use super::time_text::is_missing_word;
use crate::error::Result;
use crate::model::{Options, is_text};

/// Whether `text` is left aside when the type of a column is inferred. It is NULL if the column's
/// other values are not text, and otherwise stays as typed.
pub fn may_mean_missing(text: &str, options: &Options) -> bool {
    options.null_words.is_none() && !options.rules.are_literal() && is_missing_word(text)
}

/// `array` with NULL for each of the `words` of `--null`. A word that is a whole number stands for
/// all its spellings, since a data frame writes -999 as `-999.0`.
pub fn without_words(array: ArrayRef, words: &[String]) -> Result<ArrayRef> {
    if words.is_empty() || !is_text(array.data_type()) {
        return Ok(array);
    }
    let numbers: Vec<i64> = words.iter().filter_map(|word| whole_number(word)).collect();
    let is_number = |text: &str| whole_number(text).is_some_and(|number| numbers.contains(&number));
    let is_word = |text: &str| {
        words.iter().any(|word| word == text) || !numbers.is_empty() && is_number(text)
    };
    let mask: BooleanArray = to_text(&array)?.iter().map(|text| text.map(is_word)).collect();
    Ok(nullif(&array, &mask)?)
}
