//! Decides whether trip ids or nodes are integers or text.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, UInt64Type};

use crate::input::values::canonical_integer;
use crate::model::{KeyKind, is_text, value_type};

/// How much a file says about the type of a column.
#[derive(Clone, Copy, PartialEq)]
pub enum Typing {
    /// The file declares the type, so its text is meant as text.
    Declared,
    /// The column is untyped text, which may spell integers.
    Untyped,
    /// The column is untyped text from a format with numbers of its own, in which `74.0` is 74.
    UntypedWithNumbers,
}

/// Whether a column of this type can be made into keys.
pub fn holds_keys(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Null | DataType::FixedSizeBinary(_))
        || data_type.is_numeric()
        || data_type.is_temporal()
        || is_text(data_type)
}

/// Whether the kind of keys of this declared type depends on their values. The largest unsigned
/// integers do not fit an integer key.
pub fn key_kind_depends_on_values(data_type: &DataType) -> bool {
    *value_type(data_type) == DataType::UInt64
}

/// The kind that holds `keys`, whose type must pass [`holds_keys`]. `None` if they have no type.
pub fn key_kind(keys: &ArrayRef, typing: Typing) -> Option<KeyKind> {
    let are_integers = match keys.data_type() {
        DataType::Null => return None,
        DataType::Utf8 if typing != Typing::Declared => {
            let mut texts = keys.as_string::<i32>().iter().flatten();
            texts.all(|text| spells_integer(text, typing))
        }
        DataType::UInt64 => {
            let mut numbers = keys.as_primitive::<UInt64Type>().iter().flatten();
            numbers.all(|number| i64::try_from(number).is_ok())
        }
        // A number with a fraction is refused later, with its row.
        other => other.is_numeric(),
    };
    Some(if are_integers { KeyKind::Integer } else { KeyKind::Text })
}

fn spells_integer(text: &str, typing: Typing) -> bool {
    let digits = match typing {
        Typing::UntypedWithNumbers => text.strip_suffix(".0").unwrap_or(text),
        Typing::Declared | Typing::Untyped => text,
    };
    canonical_integer(digits).is_some()
}
