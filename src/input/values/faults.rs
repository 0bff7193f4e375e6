//! The values of a column that could not be converted.

/// Each such value's index in its array, and the reason.
///
/// A reason completes a sentence that begins with the value, as in "is not an exact whole number".
pub type Faults = Vec<(usize, String)>;
