//! Finds how the paths of a file are written, if they are text.

use arrow::array::LargeStringArray;

use super::file_columns::CHUNK_BYTES;
use super::roles::Roles;
use crate::error::{Error, Result, invalid};
use crate::input::formats::SourceReader;
use crate::input::values::{ListSyntax, holds_tuple_items, to_text};
use crate::model::{Options, Shape, is_text};

/// A space is not among these, because it is also found in the names of nodes.
const USUAL_SEPARATORS: [&str; 6] = [",", ";", "|", "->", "→", ">"];

/// The separator is that of `--path-separator`, or the one usual separator that the file's first
/// paths hold, or else a space if any path has one. It is empty if there is nothing to split.
pub fn find_list_syntax(
    input: &SourceReader,
    roles: &Roles,
    options: &Options,
) -> Result<ListSyntax> {
    let mut seen = SeenSyntax::default();
    seen.syntax.is_literal = options.rules.are_literal();
    let column = roles.visits[0].node.column;
    let field = &input.fields[column];
    if roles.shape == Shape::Lists && is_text(field.data_type()) {
        seen.read_until_separator(input, column, options)?;
    }
    let separator = match (&options.path_separator, &seen.usual[..]) {
        (Some(given), _) => given,
        (None, []) if seen.has_space => " ",
        (None, []) => "",
        (None, [only]) => only,
        // Every `->` holds a `>`.
        (None, ["->", ">"]) => "->",
        (None, [first, second, ..]) => {
            return Err(invalid!(
                "{}: the paths in column {:?} hold both {first:?} and {second:?}; say which \
                 separates nodes with --path-separator",
                input.name,
                field.name()
            ));
        }
    };
    Ok(ListSyntax { separator: separator.to_owned(), ..seen.syntax })
}

#[derive(Default)]
struct SeenSyntax {
    /// All but the separator.
    syntax: ListSyntax,
    /// In the order of [`USUAL_SEPARATORS`].
    usual: Vec<&'static str>,
    has_space: bool,
}

impl SeenSyntax {
    /// Reads the paths in `column` up to the first chunk that settles the separator.
    fn read_until_separator(
        &mut self,
        input: &SourceReader,
        column: usize,
        options: &Options,
    ) -> Result<()> {
        let mut is_settled = false;
        for part in input.parts(CHUNK_BYTES) {
            let outcome = input.read(&part, &[column], |chunk| {
                self.observe(&to_text(&chunk.columns[column])?);
                is_settled = options.path_separator.is_some() || !self.usual.is_empty();
                // An error is the only way to stop a reader early.
                if is_settled { Err(Error::Cancelled) } else { Ok(()) }
            });
            if is_settled {
                break;
            }
            outcome?;
        }
        Ok(())
    }

    fn observe(&mut self, paths: &LargeStringArray) {
        self.syntax.has_tuple_items |= paths.iter().flatten().any(holds_tuple_items);
        self.has_space = self.has_space || self.separates(" ", paths);
        for separator in USUAL_SEPARATORS {
            if self.separates(separator, paths) {
                self.usual.push(separator);
            }
        }
    }

    /// Whether any path holds `separator` outside its quotes and tuples.
    fn separates(&self, separator: &str, paths: &LargeStringArray) -> bool {
        let syntax = ListSyntax { separator: separator.to_owned(), ..self.syntax.clone() };
        let mut candidates = paths.iter().flatten().filter(|path| path.trim().contains(separator));
        candidates.any(|path| syntax.is_literal || syntax.split(path).nth(1).is_some())
    }
}
