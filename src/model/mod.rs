//! Plain data: keys, filters, queries, schemas, options and findings.

#[cfg(feature = "datafusion")]
mod arrow_types;
#[cfg(feature = "datafusion")]
mod coarsening;
mod count;
mod filter;
#[cfg(feature = "datafusion")]
mod findings;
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
#[cfg(feature = "datafusion")]
mod time;
mod top_k;
#[cfg(feature = "datafusion")]
mod trip_batch;

#[cfg(feature = "datafusion")]
pub(crate) use arrow_types::{describe, is_text, item_type, value_excerpt, value_type};
#[cfg(feature = "datafusion")]
pub(crate) use coarsening::{Coarsening, slot_count};
pub(crate) use count::{ALWAYS, Subject};
pub use count::{Count, Overlap};
pub use filter::Table;
pub(crate) use filter::{Filter, NodeColumn, PathTest, TimeColumn, all_times, known_times};
#[cfg(feature = "datafusion")]
pub use findings::Finding;
#[cfg(feature = "datafusion")]
pub(crate) use findings::{
    BACKWARD_TRIPS, BAD_ROWS, EMPTY_PATHS, FAR_OFF_DATES, Findings, MISSING_NODES, MISSING_TIMES,
    REPEATED_HOUR, REPEATED_IDS, REPEATED_SEQUENCE, SKIPPED_HOUR, TITLE_ROWS,
};
pub use key::Key;
pub(crate) use key::{KeySet, KeyTest, Keys};
pub(crate) use layout::Layout;
#[cfg(feature = "datafusion")]
pub(crate) use limits::{LONGEST_LINE, LONGEST_TRIP, MOST_COLUMNS, MOST_NODES, trip_too_long};
#[cfg(feature = "datafusion")]
pub use options::{Clock, Preset};
#[cfg(feature = "datafusion")]
pub(crate) use options::{NO_COLUMN, OPTIONS, Options, Resolution, parse_bytes};
#[cfg(feature = "datafusion")]
pub(crate) use progress::{Observer, ProgressMonitor, StageMeter};
#[cfg(feature = "datafusion")]
pub use progress::{Progress, Stage};
pub(crate) use query::{Bins, Grouping, Measure, Query, Statistic};
#[cfg(feature = "datafusion")]
pub(crate) use schema::{Column, ColumnSource, IndexSchema, KeyKind, Shape};
pub(crate) use stop::Stop;
pub(crate) use summary::{Extent, Summary};
#[cfg(feature = "datafusion")]
pub(crate) use time::{
    DAY, Local, MICROSECOND, MILLISECOND, Occurrence, SECOND, is_second_reading, localize,
    nanoseconds_in, offset_at,
};
pub use top_k::{TopK, TopKMethod};
#[cfg(feature = "datafusion")]
pub(crate) use trip_batch::{
    CUT, CUT_UNTIMED, KEPT, Trips, absent, fingerprints, head, integers, join, mix, offsets_of,
    take_all, text_print, visit,
};
