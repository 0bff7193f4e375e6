//! Finds the column that an option stands for.

use arrow::datatypes::FieldRef;

use super::column_names::{normalized, usual_names};
use crate::error::{Error, Result, invalid};
use crate::input::formats::is_untyped;
use crate::model::{NO_COLUMN, Options};

/// Looks up columns among `fields`, and remembers which it has chosen.
///
/// An option is named as the user writes it, without its dashes: `node` or `start-time`.
pub struct ColumnFinder<'a> {
    /// Where the fields are, for messages.
    pub location: &'a str,
    pub fields: &'a [FieldRef],
    pub options: &'a Options,
    /// Each option that has been given a column, and that column's name.
    pub chosen: Vec<(&'static str, String)>,
}

impl<'a> ColumnFinder<'a> {
    pub fn new(location: &'a str, fields: &'a [FieldRef], options: &'a Options) -> Self {
        Self { location, fields, options, chosen: Vec::new() }
    }

    /// The column that the user named for `option`, or else the one with a usual name.
    pub fn optional(&mut self, option: &'static str) -> Result<Option<usize>> {
        match self.options.columns.get(option) {
            Some(name) if name == NO_COLUMN => Ok(None),
            Some(name) => self.named(option, name).map(Some),
            None => self.choose(option, &self.with_usual_name(option)),
        }
    }

    pub fn required(&mut self, option: &'static str) -> Result<usize> {
        self.optional(option)?.ok_or_else(|| self.not_found(option))
    }

    /// The column called `name`. Case and punctuation count only if some column matches exactly.
    pub fn named(&mut self, option: &'static str, name: &str) -> Result<usize> {
        let mut candidates = self.matching(|own| own == name);
        if candidates.is_empty() {
            candidates = self.with_normalized_name(&[&normalized(name)]);
        }
        self.choose(option, &candidates)?.ok_or_else(|| {
            invalid!(
                "{} has no column {name:?}, which --{option} names; its columns are: {}",
                self.location,
                self.all_names()
            )
        })
    }

    /// The columns in the first tier of the usual names for `option` that has any.
    pub fn with_usual_name(&self, option: &str) -> Vec<usize> {
        for tier in usual_names(option) {
            let columns = self.with_normalized_name(tier);
            if !columns.is_empty() {
                return columns;
            }
        }
        Vec::new()
    }

    /// The columns whose normalized name is one of `names`.
    pub fn with_normalized_name(&self, names: &[&str]) -> Vec<usize> {
        self.matching(|own| names.contains(&normalized(own).as_str()))
    }

    pub fn not_found(&self, option: &str) -> Error {
        invalid!(
            "{}: no {option} column was found; name one with --{option}. Its columns are: {}",
            self.location,
            self.all_names()
        )
    }

    /// The names of all the columns, for the end of a message.
    pub fn all_names(&self) -> String {
        let names: Vec<&str> = self.fields.iter().map(|field| field.name().as_str()).collect();
        let is_text_file = self.fields.iter().all(|field| is_untyped(field));
        let advice = if is_text_file && self.options.column_names.is_none() {
            ". If it has no header, name its columns with --columns"
        } else {
            ""
        };
        names.join(", ") + advice
    }

    fn matching(&self, test: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.fields.len()).filter(|&column| test(self.fields[column].name())).collect()
    }

    /// Gives `option` the only candidate. More than one is an error, since a guess could be wrong.
    fn choose(&mut self, option: &'static str, candidates: &[usize]) -> Result<Option<usize>> {
        match *candidates {
            [] => Ok(None),
            [only] => {
                self.chosen.push((option, self.fields[only].name().clone()));
                Ok(Some(only))
            }
            [first, second, ..] => Err(invalid!(
                "{}: both {:?} and {:?} could be the {option} column; choose one with --{option}",
                self.location,
                self.fields[first].name(),
                self.fields[second].name()
            )),
        }
    }
}
