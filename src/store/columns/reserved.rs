//! The columns that an index keeps for itself.

// These are keys that no input column can have. Each is stored only where it says something.
/// The input's sequence numbers; absent if they count from 1.
pub const SEQUENCE: &str = "$sequence";
/// The source of a trip or, where it differs, of a visit; absent if the segment has only one.
pub const SOURCE: &str = "$source";
/// A visit's place in its trip's input order; NULL if sorting did not move the trip's visits.
pub const INPUT_POSITION: &str = "$rank";
