//! The operations that change an index.
//!
//! Each is a method of [`IndexWriter`] in a file of its own: `create`, `refresh` (which may
//! `rebuild`), `append`, `insert`, `delete`, `compact` and `set_nodes`. Each begins a `draft` of the
//! index's next state, and ends by committing it. In between, all but the last settle a plan, feed a
//! build's pipeline, and put the new segments in place of some old ones.
//!
//! The steps that several of them take:
//!
//! - `draft`: reads segments back, writes and replaces them, and commits.
//! - `files`: surveys and reads input files. `shape` checks them against the index's earlier ones,
//!   and `sources` records them in the manifest. `query` puts them through `--query` first.
//! - `numbering`: gives numbers to trips that have no ids. `ids` finds ids that are used twice.
//! - `lookup`: stores the `nodes` table, which `lookup_file` or `lookup_sources` has made.
//! - `new_trips`: the rules of an append and of an `INSERT`.
//! - `traces`: takes the data of deleted trips out of findings and skipped rows.
//!
//! A new index can also be made `on_cluster`.
//!
//! For a refresh, `compare` and `matching` tell which file is which source, `inputs` checks where
//! the files are looked for, and `source_changes` chooses those to read. For an `INSERT`,
//! `table_rows` completes the rows and `table_trips` makes trips of them, with nothing inferred.

mod append;
mod compact;
mod compare;
mod create;
mod delete;
mod draft;
mod files;
mod ids;
mod inputs;
mod insert;
mod lookup;
mod lookup_file;
mod lookup_sources;
mod matching;
mod new_trips;
mod numbering;
#[cfg(feature = "ballista")]
mod on_cluster;
mod query;
mod query_refresh;
mod rebuild;
mod refresh;
mod set_nodes;
mod shape;
mod source_changes;
mod sources;
mod table_rows;
mod table_trips;
mod traces;
mod writer;

pub use compare::Changes;
pub(crate) use compare::compare;
pub(crate) use create::NewIndex;
pub(crate) use delete::ChosenTrips;
#[cfg(feature = "ballista")]
pub(crate) use on_cluster::{Job, JobRunner, Parcel, Step, Task};
pub(crate) use query::{QueryEngine, QueryInput, Rerun};
pub(crate) use refresh::Refresh;
pub(crate) use table_rows::TableRowSpooler;
pub(crate) use writer::IndexWriter;
