//! The words that stand for a missing value.

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::compute::nullif;

use super::text::to_text;
use super::time_text::is_missing_word;
use crate::error::Result;
use crate::model::{Options, is_text};

/// Whether `text` is left aside when the type of a column is inferred. It is NULL if the column's
/// other values are not text, and otherwise stays as typed.
pub fn has_no_say(text: &str, options: &Options) -> bool {
    options.null_words.is_none() && !options.rules.are_literal() && is_missing_word(text)
}

/// `array` with NULL for each of the `words` of `--null`.
pub fn without_words(array: ArrayRef, words: &[String]) -> Result<ArrayRef> {
    if words.is_empty() || !is_text(array.data_type()) {
        return Ok(array);
    }
    let is_word = |text: Option<&str>| Some(words.iter().any(|word| Some(word.as_str()) == text));
    let mask: BooleanArray = to_text(&array)?.iter().map(is_word).collect();
    Ok(nullif(&array, &mask)?)
}
