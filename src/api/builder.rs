//! Makes new indexes.

use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatchReader;
use datafusion::dataframe::DataFrame;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::object_store::ObjectStoreRegistry;

use super::index::{Index, input_names};
use crate::error::{Error, Result};
use crate::input::SpooledBatches;
use crate::model::{
    Clock, OPTION_SPECS, Observer, Options, Preset, Progress, ProgressMonitor, Resolution,
};
use crate::store::{IfExists, Location, Stores};
use crate::succinct::{BitCoding, WaveletShape};
use crate::threads::unblock;
use crate::update::{IndexWriter, NewIndex};

/// Builds an index from files, a `DataFrame` or record batches.
///
/// Columns with the usual names are found without being named. Each method is also a flag of
/// `dfctr build` and an option of `CREATE EXTERNAL TABLE`.
///
/// ```no_run
/// use datafusion_ctr::{Count, IndexBuilder};
///
/// let index = IndexBuilder::new("city.ctr").node("stop_id").build(["lake/"])?;
/// println!("{}", index.snapshot().count(&Count::uses(74))?);
/// # Ok::<(), datafusion_ctr::Error>(())
/// ```
#[must_use]
pub struct IndexBuilder {
    location: String,
    options: Options,
    if_exists: IfExists,
    stores: Stores,
    observer: Option<Observer>,
    /// The first option that was refused, which is reported when building.
    refusal: Option<Error>,
}

/// A build whose options have been checked.
struct CheckedBuild {
    writer: IndexWriter,
    new: NewIndex,
}

/// Defines a method for each option whose value is text, by the option's name.
macro_rules! text_options {
    ($($(#[$doc:meta])* $method:ident,)*) => {$(
        $(#[$doc])*
        pub fn $method(self, value: impl AsRef<str>) -> Self {
            self.option(stringify!($method), value.as_ref())
        }
    )*};
}

fn names(columns: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    columns.into_iter().map(Into::into).collect()
}

impl IndexBuilder {
    /// A builder of an index at `location`: a new or empty folder, or a URL.
    pub fn new(location: impl AsRef<OsStr>) -> Self {
        let location = location.as_ref().to_string_lossy().into_owned();
        Self {
            location,
            options: Options::default(),
            if_exists: IfExists::Refuse,
            stores: None,
            observer: None,
            refusal: None,
        }
    }

    /// Every name that [`Self::option`] takes, with the form of its value (empty for a switch)
    /// and what it does.
    pub fn option_names() -> impl Iterator<Item = (&'static str, &'static str, &'static str)> {
        OPTION_SPECS.iter().map(|spec| (spec.name, spec.form, spec.help))
    }

    /// Sets any option by the name of its flag, from text.
    pub fn option(mut self, name: &str, value: &str) -> Self {
        if let Err(error) = self.options.set(name, value) {
            self.refusal.get_or_insert(error);
        }
        self
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    text_options! {
        /// With a row for each visit: the column of nodes.
        node,
        /// With a row for each visit: the column of times.
        time,
        /// With a row for each visit: the column that orders a trip's visits.
        seq,
        /// With a row for each trip: the column of first nodes.
        origin,
        /// With a row for each trip: the column of last nodes.
        destination,
        /// With a row for each trip: the column of first times.
        start_time,
        /// With a row for each trip: the column of last times.
        end_time,
        /// With a row for each trip: the column of paths, as lists or delimited text.
        path,
        /// With a row for each trip: the column of the paths' times.
        times,
        /// What separates the nodes of a path that is text.
        path_separator,
        /// `text` makes all nodes and trip ids text; the default is `auto`.
        id_type,
        /// The column of ids in the file of [`Self::nodes`], if it has none of the usual names.
        node_key,
        /// The zone that local times belong to and instants are shown in.
        timezone,
        /// `s`, `ms`, `us` or `ns`: numbers are times since 1970 in this unit. With `excel` they
        /// are the serial dates of a spreadsheet.
        time_unit,
        /// The strftime pattern of times that are text.
        time_format,
        /// The `YYYY-MM-DD`, the column or the two columns that clock times count from. For a GTFS
        /// feed, the service day, or `FIRST..LAST`.
        date,
        /// With a day clock: a CSV file of dates and their types.
        day_types,
        /// The field delimiter of text files.
        delimiter,
        /// The encoding of text files.
        encoding,
        /// How text files quote their values: `standard`, `backslash` or `none`.
        quotes,
    }

    /// The column, or columns, that identify a trip. To have trips numbered although the input has
    /// ids, use `option("trip", "none")`.
    pub fn trip(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|options| options.trip = names(columns))
    }

    /// Gives the index a `nodes` table, from a file in any input format, GeoJSON or GeoParquet.
    /// With `"input"` it is made of the names and coordinates in the trips' own columns. With
    /// `"none"` there is no such table even for a GTFS feed, whose stops are the default.
    pub fn nodes(self, file: impl AsRef<OsStr>) -> Self {
        self.option("nodes", &file.as_ref().to_string_lossy())
    }

    /// Names the columns of text files that have no header.
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|options| options.column_names = Some(names(columns)))
    }

    /// The words that stand for a missing value, in place of `NA` and the like.
    pub fn null(self, words: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|options| options.null_words = Some(names(words)))
    }

    /// Keeps only these of the input's other columns.
    pub fn keep(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|options| options.keep = Some(names(columns)))
    }

    /// Puts these other columns on `trips`, and the rest on `visits`.
    pub fn trip_columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|options| options.trip_columns = Some(names(columns)))
    }

    /// Floors timestamps to a multiple of `step` in local time.
    pub fn resolution(self, step: Duration) -> Self {
        let nanoseconds = i64::try_from(step.as_nanos()).unwrap_or(i64::MAX);
        self.with(|options| options.resolution = Some(Resolution::Nanoseconds(nanoseconds)))
    }

    /// Folds times into integer slots of the resolution.
    pub fn clock(self, clock: Clock) -> Self {
        self.with(|options| options.clock = Some(clock))
    }

    /// Goes on past rows that cannot be read, and writes them to a file in the index.
    pub fn skip_bad_rows(self, skip: bool) -> Self {
        self.with(|options| options.skip_bad_rows = skip)
    }

    /// Favours speed or size.
    pub fn preset(self, preset: Preset) -> Self {
        self.with(|options| options.preset = preset)
    }

    /// Overrides the preset's structure for times.
    pub fn wavelet(self, shape: WaveletShape) -> Self {
        self.with(|options| options.wavelet = Some(shape))
    }

    /// Overrides the preset's bit vectors for times.
    pub fn time_bits(self, coding: BitCoding) -> Self {
        self.with(|options| options.time_bits = Some(coding))
    }

    /// Overrides the preset's bit vectors for paths.
    pub fn path_bits(self, coding: BitCoding) -> Self {
        self.with(|options| options.path_bits = Some(coding))
    }

    /// The bytes of memory that building may use; 2 GiB by default.
    pub fn memory_limit(self, bytes: u64) -> Self {
        self.with(|options| options.memory_limit = Some(bytes))
    }

    /// About the most visits in one segment.
    pub fn segment_visits(self, visits: u64) -> Self {
        self.with(|options| options.segment_visits = Some(visits))
    }

    /// Replaces an index that is already at the location. Nothing else is ever replaced.
    pub fn force(self, force: bool) -> Self {
        let if_exists = if force { IfExists::Replace } else { IfExists::Refuse };
        Self { if_exists, ..self }
    }

    /// The object stores for URLs, such as a context's `runtime_env().object_store_registry`.
    pub fn object_stores(self, stores: Arc<dyn ObjectStoreRegistry>) -> Self {
        Self { stores: Some(stores), ..self }
    }

    /// Tells `observer` how the build is going. If that returns `Break`, the build is cancelled.
    pub fn on_progress(
        self,
        observer: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    fn check(self) -> Result<CheckedBuild> {
        if let Some(refusal) = self.refusal {
            return Err(refusal);
        }
        self.options.check()?;
        let storage = Location::parse(&self.location, &self.stores)?.storage();
        let monitor = ProgressMonitor { observer: self.observer, ..ProgressMonitor::default() };
        Ok(CheckedBuild {
            writer: IndexWriter { storage, stores: self.stores, monitor },
            new: NewIndex { options: self.options, if_exists: self.if_exists },
        })
    }

    /// Builds from files, folders and glob patterns, which a refresh will follow. This blocks.
    pub fn build(self, inputs: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Result<Index> {
        let CheckedBuild { writer, new } = self.check()?;
        writer.create_from_files(&input_names(inputs), new)?;
        Index::written_by(writer)
    }

    /// Builds from the rows of the query `sql`, in which `inputs`, if any, are the table `input`.
    #[cfg(feature = "cli")]
    pub(crate) fn build_from_query(
        self,
        inputs: &[String],
        sql: &str,
        engine: &dyn crate::update::QueryEngine,
    ) -> Result<Index> {
        let CheckedBuild { writer, new } = self.check()?;
        writer.create_from_query(inputs, sql, engine, new)?;
        Index::written_by(writer)
    }

    /// Like [`Self::build`], with the work done by `cluster`.
    #[cfg(feature = "ballista")]
    pub(crate) fn build_by(
        self,
        cluster: &dyn crate::update::JobRunner,
        inputs: &[String],
    ) -> Result<Index> {
        let CheckedBuild { writer, new } = self.check()?;
        writer.create_on_cluster(inputs, new, cluster)?;
        Index::written_by(writer)
    }

    /// Builds from record batches in any input shape and any order. This blocks.
    pub fn build_from_batches(self, batches: impl RecordBatchReader) -> Result<Index> {
        let CheckedBuild { writer, new } = self.check()?;
        let spooled = SpooledBatches::from_reader(batches, &writer.monitor)?;
        writer.create_from_batches(&spooled, new)?;
        Index::written_by(writer)
    }

    /// Builds from a stream of record batches. Dropping the future cancels the build.
    pub async fn build_from_stream(self, batches: SendableRecordBatchStream) -> Result<Index> {
        let CheckedBuild { writer, new } = self.check()?;
        let spooled = SpooledBatches::from_stream(batches, &writer.monitor).await?;
        unblock(Arc::clone(&writer.monitor.cancelled), move || {
            writer.create_from_batches(&spooled, new)?;
            Index::written_by(writer)
        })
        .await
    }

    /// Builds from the rows of a `DataFrame`. Where its order is not defined, neither is that
    /// of automatic trip numbers or of tied visits.
    pub async fn build_from_dataframe(mut self, frame: DataFrame) -> Result<Index> {
        if self.stores.is_none() {
            self.stores = Some(Arc::clone(&frame.task_ctx().runtime_env().object_store_registry));
        }
        self.build_from_stream(frame.execute_stream().await?).await
    }
}
