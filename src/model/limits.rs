//! The stated limits on input. Each is far above real use, so that input which breaks one is most
//! likely being misread. It is then refused with a message, before it can use up the memory.

use crate::error::{Error, invalid};

/// The most visits in one trip. A trip is never split, so it must fit in memory and in a segment.
pub const MAX_TRIP_VISITS: usize = 1_000_000;

/// The longest row of a text file, which is held whole while it is parsed.
pub const MAX_LINE_BYTES: usize = 16 << 20;

/// The most distinct nodes in the input. More suggest that the wrong column was taken for them.
pub const MAX_NODES: usize = 10_000_000;

/// The most columns in one file.
pub const MAX_COLUMNS: usize = 4096;

/// The error for a trip with more than [`MAX_TRIP_VISITS`].
pub fn trip_too_long(id: &str) -> Error {
    invalid!(
        "trip {id} has more than {MAX_TRIP_VISITS} visits, which is the limit; does --trip name \
         the column that identifies one trip?"
    )
}
