//! Bit vectors, packed integers and wavelet structures. Nothing here knows of trips.
//!
//! The operations have their textbook names, and all count from 0. In the string `abaab`:
//!
//! - *access* gives the symbol at a position: at 3 it is `a`;
//! - *rank* counts a symbol before a position: before 3 there are two `a`s;
//! - *select* undoes rank: the `a` of rank 2 is at 3.
//!
//! A symbol's *weight* is how often it occurs. Each file uses only those listed before it:
//!
//! | Files | What they hold |
//! | --- | --- |
//! | `vectors`, `divisor`, `sieve` | loops in vector instructions, division by a constant, and lists with no branch |
//! | `bulk_lists` | the places of set bits, and a map over keys that repeat |
//! | `bit_string` | bit fields in 64-bit words |
//! | `spans`, `membership` | sets, as sorted ranges, and a quick test of many values against one |
//! | `packed` | arrays of fixed-width integers |
//! | `ranked_set` | sets in memory, with rank |
//! | `plain_bits`, `rrr_bits`, `bit_vector` | two codings of a bit vector, and one type over both |
//! | `run_ints`, `framed_ints`, `sparse_ints`, `column_ints` | three more layouts of integers, and one type over all |
//! | `level`, `quad_level`, `unpacked` | binary and 4-ary levels of a wavelet, and a range split by symbol |
//! | `code_lengths`, `forest`, `forest_ranges`, `forest_writer` | wavelet trees of any shape, many to one bit vector |
//! | `descent`, `matrix`, `tree`, `wavelet` | two shapes of wavelet, and one type over both |
//! | `bucketing`, `bucket_floors`, `sequence` | 64-bit values, as buckets and offsets |
//! | `sequence_values`, `sequence_counts`, `sequence_marks` | reading, counting and finding those |
//!
//! Every structure is written to a [`Writer`](crate::format::Writer) and used only as read back
//! from a [`Reader`](crate::format::Reader), so a fresh index and a memory-mapped one run the same
//! code. Each `read` checks that the sizes it finds agree, but does not scan the rows. A wrong
//! counter among those can give a wrong answer or an index panic, but neither an endless loop nor
//! an allocation out of proportion to the question. Each `check` does scan the rows, and accepts
//! no wrong counter.

mod bit_string;
mod bit_vector;
mod bucket_floors;
mod bucketing;
mod bulk_lists;
mod code_lengths;
mod column_ints;
#[cfg(test)]
mod damage_tests;
mod descent;
mod divisor;
mod forest;
mod forest_ranges;
mod forest_writer;
mod framed_ints;
mod level;
mod matrix;
mod membership;
mod packed;
mod plain_bits;
mod quad_level;
mod ranked_set;
mod rrr_bits;
mod run_ints;
mod sequence;
mod sequence_counts;
mod sequence_marks;
mod sequence_values;
mod sieve;
mod spans;
mod sparse_ints;
#[cfg(test)]
pub(crate) mod tests;
mod tree;
mod unpacked;
mod vectors;
mod wavelet;

pub(crate) use bit_string::{count_bits, mask_of, width_of, write_bit, zeroed};
pub use bit_vector::BitCoding;
pub(crate) use bit_vector::BitVector;
pub(crate) use bucket_floors::BucketFloors;
pub(crate) use bucketing::{Bucketing, MISSING};
pub(crate) use bulk_lists::{map_repeated, places_of_ones};
pub(crate) use code_lengths::huffman_depths;
pub(crate) use column_ints::ColumnInts;
pub(crate) use divisor::{Divisor, common_divisor};
pub(crate) use forest::{Descent, Forest, Part, Subtree};
pub(crate) use forest_ranges::{RangeDescent, RangeDescents};
pub(crate) use forest_writer::ForestWriter;
pub(crate) use packed::{PackedInts, as_one_range, bounds_of, hull_of};
pub(crate) use ranked_set::RankedSet;
pub(crate) use sequence::Sequence;
pub(crate) use sequence_counts::CountBelow;
pub(crate) use sequence_values::Property;
pub(crate) use sieve::Sieve;
pub(crate) use spans::{Spans, SpansCursor};
pub(crate) use unpacked::{LeafRange, MOST_UNPACKED, Unpacked};
pub use wavelet::WaveletShape;
