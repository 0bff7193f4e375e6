//! Bit vectors, packed integers and wavelet structures. Nothing here knows of trips.
//!
//! Every structure is written to a [`Writer`] and used only as read back from a [`Reader`], so
//! a fresh index and a memory-mapped one run the same code.

mod bits;
mod codes;
mod floors;
mod forest;
mod matrix;
mod packed;
mod plain;
mod quad;
mod rrr;
mod sequence;
mod spans;
#[cfg(test)]
pub(crate) mod tests;
mod wavelet;

pub use bits::BitCoding;
pub(crate) use bits::Bits;
pub(crate) use codes::huffman_depths;
pub(crate) use forest::{Forest, Link};
pub(crate) use packed::PackedInts;
pub(crate) use sequence::{Below, MISSING, Sequence};
pub(crate) use spans::Spans;
pub use wavelet::WaveletShape;
