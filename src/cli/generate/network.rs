//! What the generator asks of a city.

use std::ops::Range;

use rand::rngs::StdRng;

use super::places::NodePlace;

pub trait Network {
    /// The nodes of a new trip, in order.
    fn random_route(&mut self, rng: &mut StdRng) -> Vec<i32>;

    /// How long it may take to get from one node to the next.
    fn seconds_between_nodes(&self) -> Range<i64>;

    /// The name and the place of every node, in order.
    fn places(&self) -> Vec<NodePlace>;
}
