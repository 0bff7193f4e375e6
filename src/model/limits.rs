//! The stated limits on input. Each is far above real use.

use crate::error::{Error, invalid};

pub const LONGEST_TRIP: usize = 1_000_000;
pub const LONGEST_LINE: usize = 16 << 20;
pub const MOST_NODES: usize = 10_000_000;
pub const MOST_COLUMNS: usize = 4096;

pub fn trip_too_long(id: &str) -> Error {
    invalid!(
        "trip {id} has more than {LONGEST_TRIP} visits, which is the limit; does --trip name the column that identifies one trip?"
    )
}
