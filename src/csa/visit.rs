//! Where a walk along a trip stands.

/// Stands for the row after a last visit, or before a first.
pub const NO_ROW: u32 = u32::MAX;

/// A visit's row, with the symbol of the node that the row belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Visit {
    pub symbol: u32,
    pub row: u32,
}

/// What comes before a visit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Previous {
    Visit(Visit),
    /// Nothing does: it is the first visit of this trip.
    Trip(u32),
}

/// The trip that a visit belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner {
    pub trip: u32,
    /// The visit's position in the trip, from 1.
    pub seq: u32,
}
