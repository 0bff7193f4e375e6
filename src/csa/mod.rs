//! The compressed suffix array of a segment's trips.
//!
//! Trips are sorted by origin, destination and start, each is ended with `$`, and the suffixes
//! are sorted. The `$` suffixes are numbered apart, as *trips*. The rest are the *visits*, and a
//! visit's place among them is its *row*. The visits at which any path begins are then one range
//! of rows. Ψ takes a visit to the next visit of its trip. For the trips `AB`, `ABC` and `BC`:
//!
//! ```text
//! row   suffix   run   predecessor   Ψ
//!  0    AB$      AB    $             2
//!  1    ABC$     AB    $             3
//!  2    B$       B$    A
//!  3    BC$      BC    A             5
//!  4    BC$      BC    $             6
//!  5    C$       C$    B
//!  6    C$       C$    B
//! ```
//!
//! Only two columns are stored. The *runs* are the rows that share their first two symbols; trips
//! have runs too, by origin and destination. The *predecessors*, which are the Burrows-Wheeler
//! transform, are kept in a wavelet tree for each node.
//!
//! Ψ ascends within a run, so the `k`th row of the run `AB` leads to the `k`th row of `B` whose
//! predecessor is `A`. A step forward is therefore a select in `B`'s tree, and a step back (Ψ⁻¹,
//! or the LF mapping) is an access and a rank.
//!
//! Each file uses only those listed before it:
//!
//! | Files | What they hold |
//! | --- | --- |
//! | `paths`, `visit` | the trips as they are given, and the visits as they are found |
//! | `run_table`, `runs`, `run_cursor` | the runs, in plain vectors and as stored, and a reader of many |
//! | `predecessors` | the shapes of the wavelet trees |
//! | `suffix_array` | [`Csa`]: path search, Ψ and Ψ⁻¹ |
//! | `step_tables` | all of Ψ, or of Ψ⁻¹, at once |
//! | `lone_walkers` | steps back from many single visits at once |
//! | `trip_walk` | from ranges of visits back to their trips |
//! | `owner_walk` | from single visits back to the trip of each |
//! | `check` | the full check of a stored array |
//! | `text`, `sort_trips`, `sort_visits`, `build` | sorting and writing |

mod build;
mod check;
mod lone_walkers;
mod owner_walk;
mod paths;
mod predecessors;
mod run_cursor;
mod run_table;
mod runs;
mod sort_trips;
mod sort_visits;
mod step_tables;
mod suffix_array;
#[cfg(test)]
mod tests;
mod text;
mod trip_walk;
mod visit;

pub use build::{Order, SortedPaths};
pub use paths::{END, Paths};
pub use run_table::Run;
pub use runs::Runs;
pub use suffix_array::Csa;
pub use visit::{NO_ROW, Owner, Previous, Visit};
