//! Makes the *lookup*, which an index shows as its `nodes` table.
//!
//! - `raw_table` reads a file whole, as it stands. `new_lookup` makes a lookup of that: it takes
//!   the `keys`, and the `places`, which are coordinates and shapes.
//! - A lookup may instead come from the index's own sources. What each says of its nodes is kept
//!   as `claims`, so that a refresh need read only the new ones. A GTFS feed claims its stops, and
//!   `trip_claims` tallies what the rows of a trip file say.

mod claims;
mod keys;
mod new_lookup;
mod places;
mod raw_table;
mod trip_claims;

pub(crate) use claims::Claims;
pub(crate) use keys::KeyChoice;
pub(crate) use new_lookup::NewLookup;
pub(crate) use trip_claims::{claims_of_trips, has_claims, no_claims_in};
