//! Plain data, which the modules below share. Nothing here reads a file or a segment.
//!
//! - **Questions,** in no engine's terms: a `query` groups the rows of a `table` that pass a
//!   `filter` on `key`s and times, perhaps by `bins` of time, and `explain` prints it. A `formula`
//!   stands for an engine's expression of columns, each of which has a `source`. `count` and
//!   `top_k` are the public questions, and `timestamp` their bounds.
//! - **What a manifest keeps:** the `schema`, each segment's `summary`, and a build's `options`
//!   (with the `layout` and `coarsening` that they ask for) and `findings`.
//! - **A build's rows:** a `trip_batch`, with helpers in `batch_columns`, `folded` and
//!   `fingerprint`, and the `limits` on input.
//! - **The `nodes` table:** a `lookup`, and the `geometry` of its nodes.
//! - **Long work:** `progress` reports on a change, and `stop` ends a query early.
//! - `time` and `arrow_types` hold small helpers, and `zone_rules` says how far zones can be trusted.

#[cfg(feature = "datafusion")]
mod arrow_types;
#[cfg(feature = "datafusion")]
mod batch_columns;
mod bins;
#[cfg(feature = "datafusion")]
mod coarsening;
mod count;
mod even_steps;
mod explain;
mod filter;
#[cfg(feature = "datafusion")]
mod findings;
#[cfg(feature = "datafusion")]
mod fingerprint;
#[cfg(feature = "datafusion")]
mod folded;
mod formula;
#[cfg(feature = "datafusion")]
mod geometry;
#[cfg(feature = "datafusion")]
pub(crate) mod ipc;
mod key;
mod layout;
#[cfg(feature = "datafusion")]
mod limits;
#[cfg(feature = "datafusion")]
mod lookup;
#[cfg(feature = "datafusion")]
mod options;
#[cfg(feature = "datafusion")]
mod progress;
mod query;
#[cfg(feature = "datafusion")]
mod schema;
mod source;
mod stop;
mod summary;
mod table;
#[cfg(feature = "datafusion")]
mod time;
#[cfg(feature = "datafusion")]
mod timestamp;
mod top_k;
#[cfg(feature = "datafusion")]
mod trip_batch;
#[cfg(feature = "datafusion")]
mod zone_rules;

#[cfg(feature = "datafusion")]
pub(crate) use arrow_types::{
    decode_schema, encode_schema, is_text, item_type, value_excerpt, value_type,
    without_unused_text,
};
#[cfg(feature = "datafusion")]
pub(crate) use batch_columns::{
    RowRanges, absent_column, column_bytes, concat_columns, integer_column, integers_without_nulls,
    offsets_of, take_all,
};
pub(crate) use bins::{BinnedInterval, Bins};
#[cfg(feature = "datafusion")]
pub(crate) use coarsening::{Coarsening, slot_count};
pub(crate) use count::{ANY_TIME, Subject};
pub use count::{Count, Overlap};
pub(crate) use filter::{Filter, all_times, known_times};
#[cfg(feature = "datafusion")]
pub use findings::Finding;
#[cfg(feature = "datafusion")]
pub(crate) use findings::{
    BACKWARD_TRIPS, BAD_ROWS, BARELY_VARYING, DAYS_WITHOUT_RUNS, EMPTY_PATHS, EMPTY_ROWS,
    EPOCH_LIKE_TIMES, FAR_OFF_DATES, Findings, GUESSED_ENCODING, HIDDEN_NODES, IDS_AND_NAMES,
    MAYBE_THOUSANDS, MISSING_NODES, MISSING_TIMES, ONLY_MISSING_WORDS, PARTIAL_FEED, PASSED_OVER,
    REPEATED_HEADERS, REPEATED_HOUR, REPEATED_IDS, REPEATED_SEQUENCE, ROUNDED_IDS, ROUNDED_NUMBERS,
    ROWS_WITHOUT_NODE, SHORT_ROWS, SHORT_YEARS, SKIPPED_HOUR, SPOILT_NUMBERS, STRAY_QUOTES,
    TITLE_ROWS, TRAILING_SEPARATORS, UNLISTED_NODES, UNUSED_TIMES, VARYING_NAMES, VARYING_PLACES,
};
#[cfg(feature = "datafusion")]
pub(crate) use fingerprint::{fingerprints, mix_bits, text_fingerprint};
#[cfg(feature = "datafusion")]
pub(crate) use folded::{first_values, fold_if_constant, is_folded, unfolded};
pub(crate) use formula::{Formula, Program, TimeShift};
#[cfg(feature = "datafusion")]
pub(crate) use geometry::{
    check_degrees, corners_of, geometry_from_text, geometry_from_wkb, geometry_to_text,
};
pub use key::Key;
pub(crate) use key::{KeySet, KeyTest, Keys};
pub(crate) use layout::Layout;
#[cfg(feature = "datafusion")]
pub(crate) use limits::{MAX_COLUMNS, MAX_LINE_BYTES, MAX_NODES, MAX_TRIP_VISITS, trip_too_long};
#[cfg(feature = "datafusion")]
pub(crate) use lookup::{GEOMETRY, LAT, LON, LookupOrigin, LookupRows, NODE, NODES_TABLE};
#[cfg(feature = "cli")]
pub(crate) use options::parse_span;
#[cfg(feature = "datafusion")]
pub use options::{Clock, Preset};
#[cfg(feature = "datafusion")]
pub(crate) use options::{
    FileOfNodes, NO_COLUMN, NodesSource, OPTION_SPECS, Options, Quoting, ReadingRules, Resolution,
    encoding_named, parse_bytes,
};
#[cfg(feature = "datafusion")]
pub(crate) use progress::{Observer, ProgressMonitor, StageMeter};
#[cfg(feature = "datafusion")]
pub use progress::{Progress, Stage};
pub(crate) use query::{Grouping, MOST_GROUPINGS, Measure, Query, Statistic, Top};
#[cfg(feature = "datafusion")]
pub(crate) use schema::{
    BUILT_IN_COLUMNS, Column, IndexSchema, InputColumn, KeyKind, LookupColumn, Shape,
};
pub(crate) use source::{ColumnSource, NamedColumn, Passage, PathTest};
pub(crate) use stop::Stop;
pub(crate) use summary::{Extent, Summary};
pub use table::Table;
pub(crate) use table::{NodeColumn, TimeColumn};
#[cfg(feature = "datafusion")]
pub(crate) use time::{
    DAY, HOUR, MICROSECOND, MILLISECOND, MINUTE, Occurrence, SECOND, SERIAL_OF_1970, date_time,
    is_second_occurrence, localize, nanoseconds_in, offset_at, service_day_start, window_bound,
};
#[cfg(feature = "datafusion")]
pub use timestamp::Timestamp;
pub use top_k::{TopK, TopKMethod};
#[cfg(feature = "datafusion")]
pub(crate) use trip_batch::{
    STORED_ALL_KEPT, STORED_SOME_DROPPED, STORED_UNTIMED_DROPPED, TripBatch, trip_column,
    visit_column,
};
#[cfg(feature = "datafusion")]
pub(crate) use zone_rules::{ZONE_RULES, note_newer_zone_rules};
