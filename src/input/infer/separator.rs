//! Finds what separates the nodes of paths that are written as text.

use arrow::array::LargeStringArray;

use super::file_columns::CHUNK_BYTES;
use super::roles::Roles;
use crate::error::{Error, Result, invalid};
use crate::input::formats::SourceReader;
use crate::input::values::to_text;
use crate::model::{Shape, is_text};

/// A space is not among these, because it is also found in the names of nodes.
const USUAL_SEPARATORS: [&str; 6] = [",", ";", "|", "->", "→", ">"];

/// The one usual separator that the file's first paths hold, or else a space if any path has one.
/// The result is empty if there is nothing to split.
pub fn find_separator(input: &SourceReader, roles: &Roles) -> Result<String> {
    let column = roles.visits[0].node.column;
    let field = &input.fields[column];
    if roles.shape != Shape::Lists || !is_text(field.data_type()) {
        return Ok(String::new());
    }
    let seen = read_until_separator(input, column)?;
    let separator = match seen.usual[..] {
        [] if seen.has_space => " ",
        [] => "",
        [only] => only,
        // Every `->` holds a `>`.
        ["->", ">"] => "->",
        [first, second, ..] => {
            return Err(invalid!(
                "{}: the paths in column {:?} hold both {first:?} and {second:?}; say which \
                 separates nodes with --path-separator",
                input.name,
                field.name()
            ));
        }
    };
    Ok(separator.to_owned())
}

#[derive(Default)]
struct SeenSeparators {
    /// In the order of [`USUAL_SEPARATORS`].
    usual: Vec<&'static str>,
    has_space: bool,
}

impl SeenSeparators {
    fn observe(&mut self, paths: &LargeStringArray) {
        self.has_space |= paths.iter().flatten().any(|path| path.trim().contains(' '));
        for separator in USUAL_SEPARATORS {
            if paths.iter().flatten().any(|path| path.contains(separator)) {
                self.usual.push(separator);
            }
        }
    }
}

/// Reads the paths in `column` up to the first chunk that holds a usual separator.
fn read_until_separator(input: &SourceReader, column: usize) -> Result<SeenSeparators> {
    let mut seen = SeenSeparators::default();
    for part in 0..input.parts() {
        let outcome = input.read(part, &[column], CHUNK_BYTES, |chunk| {
            seen.observe(&to_text(&chunk.columns[column])?);
            // An error is the only way to stop a reader early.
            if seen.usual.is_empty() { Ok(()) } else { Err(Error::Cancelled) }
        });
        if !seen.usual.is_empty() {
            break;
        }
        outcome?;
    }
    Ok(seen)
}
