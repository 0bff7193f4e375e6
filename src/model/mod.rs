//! Plain data: keys, filters, queries, schemas, options and findings.

#[cfg(feature = "datafusion")]
mod arrow_types;
#[cfg(feature = "datafusion")]
mod batch_columns;
#[cfg(feature = "datafusion")]
mod coarsening;
mod count;
mod explain;
mod filter;
#[cfg(feature = "datafusion")]
mod findings;
#[cfg(feature = "datafusion")]
mod fingerprint;
mod key;
mod layout;
#[cfg(feature = "datafusion")]
mod limits;
#[cfg(feature = "datafusion")]
mod options;
#[cfg(feature = "datafusion")]
mod progress;
mod query;
#[cfg(feature = "datafusion")]
mod schema;
mod stop;
mod summary;
mod table;
#[cfg(feature = "datafusion")]
mod time;
mod top_k;
#[cfg(feature = "datafusion")]
mod trip_batch;

#[cfg(feature = "datafusion")]
pub(crate) use arrow_types::{describe, is_text, item_type, value_excerpt, value_type};
#[cfg(feature = "datafusion")]
pub(crate) use batch_columns::{absent_column, integer_column, offsets_of, take_all};
#[cfg(feature = "datafusion")]
pub(crate) use coarsening::{Coarsening, slot_count};
pub(crate) use count::{ANY_TIME, Subject};
pub use count::{Count, Overlap};
pub(crate) use filter::{Filter, PathTest, all_times, known_times};
#[cfg(feature = "datafusion")]
pub use findings::Finding;
#[cfg(feature = "datafusion")]
pub(crate) use findings::{
    BACKWARD_TRIPS, BAD_ROWS, EMPTY_PATHS, FAR_OFF_DATES, Findings, MISSING_NODES, MISSING_TIMES,
    REPEATED_HOUR, REPEATED_IDS, REPEATED_SEQUENCE, SKIPPED_HOUR, TITLE_ROWS,
};
#[cfg(feature = "datafusion")]
pub(crate) use fingerprint::{fingerprints, mix_bits};
pub use key::Key;
pub(crate) use key::{KeySet, KeyTest, Keys};
pub(crate) use layout::Layout;
#[cfg(feature = "datafusion")]
pub(crate) use limits::{MAX_COLUMNS, MAX_LINE_BYTES, MAX_NODES, MAX_TRIP_VISITS, trip_too_long};
#[cfg(feature = "datafusion")]
pub use options::{Clock, Preset};
#[cfg(feature = "datafusion")]
pub(crate) use options::{NO_COLUMN, OPTIONS, Options, Resolution, parse_bytes};
#[cfg(feature = "datafusion")]
pub(crate) use progress::{Observer, ProgressMonitor, StageMeter};
#[cfg(feature = "datafusion")]
pub use progress::{Progress, Stage};
pub(crate) use query::{BinnedInterval, Bins, Grouping, MOST_GROUPINGS, Measure, Query, Statistic};
#[cfg(feature = "datafusion")]
pub(crate) use schema::{Column, ColumnSource, IndexSchema, KeyKind, Shape};
pub(crate) use stop::Stop;
pub(crate) use summary::{Extent, Summary};
pub use table::Table;
pub(crate) use table::{NodeColumn, TimeColumn};
#[cfg(feature = "datafusion")]
pub(crate) use time::{
    DAY, Local, MICROSECOND, MILLISECOND, Occurrence, SECOND, is_second_reading, localize,
    nanoseconds_in, offset_at,
};
pub use top_k::{TopK, TopKMethod};
#[cfg(feature = "datafusion")]
pub(crate) use trip_batch::{
    STORED_ALL_KEPT, STORED_SOME_DROPPED, STORED_UNTIMED_DROPPED, TripBatch, trip_column,
    visit_column,
};

// TRANSITION: each `New as Old` below is Old -> New
#[cfg(feature = "datafusion")]
pub(crate) use {
    batch_columns::{absent_column as absent, concat_columns as join, integer_column as integers},
    fingerprint::{mix_bits as mix, text_fingerprint as text_print},
    trip_batch::{
        STORED_ALL_KEPT as KEPT, STORED_SOME_DROPPED as CUT, STORED_UNTIMED_DROPPED as CUT_UNTIMED,
        TripBatch as Trips, trip_column as head, visit_column as visit,
    },
};

// TRANSITION: LONGEST_TRIP -> MAX_TRIP_VISITS, MOST_NODES -> MAX_NODES
#[cfg(feature = "datafusion")]
pub(crate) use {MAX_NODES as MOST_NODES, MAX_TRIP_VISITS as LONGEST_TRIP};
