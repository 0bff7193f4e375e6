//! Runs one partition of a scan: for each segment in turn, it selects rows and then decodes them.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, Count, ExecutionPlanMetricsSet, MetricBuilder, RecordOutput,
};
use futures::Stream;

use super::join_filter::JoinFilters;
use super::memory::{PoolShare, TextBytes, TextShare, pool_size, reservation};
use super::scan_spec::ScanSpec;
use crate::error::Error;
use crate::eval::{Controls, ForcedStrategies, Selection};
use crate::model::Stop;
use crate::sql::compute::evaluator;
use crate::sql::config::forced_strategies;
use crate::sql::interrupt::{LONGEST_INLINE_WORK, stop_of};
use crate::sql::work_meter::WorkMeter;
use crate::store::{BatchShape, Patience, RowReader, Snapshot, StoredSegment};
use crate::succinct::Spans;
use crate::threads::unblock;

/// Segments that match nothing give no batch at which a query could be cancelled, so the scan
/// yields to the runtime once in this many.
const SEGMENTS_PER_YIELD: usize = 8;

/// Finds the rows that a scan wants from a segment.
pub struct RowSelector {
    pub snapshot: Arc<Snapshot>,
    pub spec: Arc<ScanSpec>,
    /// The scan's columns.
    pub schema: SchemaRef,
    pub join_filters: JoinFilters,
}

/// The rows of a segment that pass, and what it takes to read them.
struct SegmentRows {
    segment: Arc<StoredSegment>,
    selection: Selection,
    /// Their budgets pay for the tables and texts that `selection` keeps.
    controls: Controls,
}

impl RowSelector {
    /// This blocks.
    fn select(&self, at: usize, controls: Controls) -> crate::error::Result<SegmentRows> {
        let segment = self.snapshot.segment(at)?;
        let ScanSpec { table, filter, columns, .. } = &*self.spec;
        let source_at = |at: usize| Some(&columns[at].source);
        let of_joins = self.join_filters.translate(
            &segment,
            *table,
            &self.schema,
            source_at,
            &controls.stop,
        )?;
        let selection =
            evaluator(&segment, &controls).select(*table, &filter.clone().and(of_joins))?;
        Ok(SegmentRows { segment, selection, controls })
    }
}

/// One partition's progress.
pub struct PartitionScan {
    selector: Arc<RowSelector>,
    unread_segments: std::vec::IntoIter<usize>,
    /// Decodes the selected rows of the current segment.
    reader: Option<RowReader>,
    /// How many more rows may be selected before the limit is reached.
    rows_wanted: usize,
    batch_size: usize,
    memory: MemoryReservation,
    pool_size: usize,
    text_bytes: TextBytes,
    metrics: BaselineMetrics,
    segments_read: Count,
    meter: WorkMeter,
    /// How many rows of the current segment were selected.
    selected_rows: usize,
    stop: Stop,
    forced: ForcedStrategies,
    /// Selecting has proved too long for an async thread.
    is_slow: bool,
}

impl PartitionScan {
    pub fn new(
        selector: RowSelector,
        segments: Vec<usize>,
        text_bytes: TextBytes,
        context: &TaskContext,
        metrics: &ExecutionPlanMetricsSet,
        partition: usize,
    ) -> Self {
        let meter = WorkMeter::of(context.session_config().options());
        meter.expect(segments.len());
        Self {
            meter,
            selected_rows: 0,
            rows_wanted: selector.spec.limit.unwrap_or(usize::MAX),
            selector: Arc::new(selector),
            unread_segments: segments.into_iter(),
            reader: None,
            batch_size: context.session_config().batch_size(),
            memory: reservation("CtrScanExec", context),
            pool_size: pool_size(context),
            text_bytes,
            metrics: BaselineMetrics::new(metrics, partition),
            segments_read: MetricBuilder::new(metrics).counter("segments_read", partition),
            stop: stop_of(context.session_config().options()),
            forced: forced_strategies(context.session_config().options()),
            is_slow: false,
        }
    }

    pub fn into_stream(self) -> impl Stream<Item = Result<RecordBatch>> {
        futures::stream::try_unfold(self, |mut scan| async move {
            let batch = scan.next_batch().await?;
            Ok(batch.map(|batch| (batch, scan)))
        })
    }

    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let mut segments_tried = 0;
        loop {
            self.stop.check()?;
            if let Some(batch) = self.decode_batch().await? {
                return Ok(Some(batch));
            }
            // The reader has gone, and its memory is given back before the next segment needs its own.
            self.memory.free();
            if self.rows_wanted == 0 {
                return Ok(None);
            }
            let Some(segment) = self.unread_segments.next() else { return Ok(None) };
            segments_tried += 1;
            if segments_tried % SEGMENTS_PER_YIELD == 0 {
                tokio::task::yield_now().await;
            }
            let selection = self.select(segment).await?;
            self.reader = Some(self.open_reader(selection).await?);
        }
    }

    /// The next batch of the current segment.
    async fn decode_batch(&mut self) -> Result<Option<RecordBatch>> {
        let Some(mut reader) = self.reader.take() else { return Ok(None) };
        let decode = move || Ok(reader.next().transpose()?.map(|batch| (batch, reader)));
        let Some((batch, reader)) = self.read(decode).await? else { return Ok(None) };
        self.reader = Some(reader);
        self.meter.advance(batch.num_rows() as f64 / self.selected_rows.max(1) as f64);
        Ok(Some(batch.record_output(&self.metrics)))
    }

    /// Does brief work on a segment: on this thread, unless it may have to wait for the network.
    async fn read<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> crate::error::Result<T> + Send + 'static,
    ) -> crate::error::Result<T> {
        if self.selector.snapshot.storage.is_local() {
            let _timer = self.metrics.elapsed_compute().timer();
            return work();
        }
        let time = self.metrics.elapsed_compute().clone();
        let timed_work = move || {
            let _timer = time.timer();
            work()
        };
        Patience::until(&self.stop).during_unblocked(timed_work).await
    }

    /// Selects on this thread if that is brief, and otherwise on one that may block.
    async fn select(&mut self, segment: usize) -> crate::error::Result<SegmentRows> {
        let time = self.metrics.elapsed_compute().clone();
        if !self.is_slow && self.selector.snapshot.is_at_hand(segment) {
            let _timer = time.timer();
            let soon = self.stop.or_after(LONGEST_INLINE_WORK);
            let patience = Patience::until(&soon);
            match patience.during(|| self.selector.select(segment, self.controls(soon))) {
                Err(Error::Cancelled) => self.is_slow = true,
                outcome => return outcome,
            }
        }
        let selector = Arc::clone(&self.selector);
        let is_dropped = Arc::new(AtomicBool::new(false));
        let controls = self.controls(self.stop.or_when(&is_dropped));
        let select = move || {
            let _timer = time.timer();
            Patience::until(&controls.stop).during(|| selector.select(segment, controls))
        };
        unblock(is_dropped, select).await
    }

    /// A scan's decoding tables may take whatever the pool has free.
    fn controls(&self, stop: Stop) -> Controls {
        let tables = PoolShare::new(&self.memory, usize::MAX);
        let texts = TextShare::new(&self.memory, &self.text_bytes, self.pool_size);
        Controls {
            stop,
            budget: Some(Box::new(tables)),
            text_budget: Some(Box::new(texts)),
            forced: self.forced,
        }
    }

    async fn open_reader(&mut self, selected: SegmentRows) -> Result<RowReader> {
        let SegmentRows { segment, mut selection, mut controls } = selected;
        let rows = &mut selection.rows;
        if rows.len() > self.rows_wanted {
            *rows = Spans::of_values(rows.values().take(self.rows_wanted).collect());
        }
        self.selected_rows = rows.len();
        self.rows_wanted -= self.selected_rows;
        if self.selected_rows == 0 {
            self.meter.advance(1.0);
        }
        // The rows are held already, so they are counted even if that overdraws the pool.
        self.memory.resize(size_of_val(rows.ranges()));
        self.segments_read.add(1);
        // What would have stopped the selection must not stop the decoding.
        controls.stop = self.stop.clone();
        let schema = Arc::clone(&self.selector.schema);
        let sources =
            self.selector.spec.columns.iter().map(|column| column.source.clone()).collect();
        let shape = BatchShape { schema, sources, rows: self.batch_size };
        Ok(self.read(|| RowReader::new(segment, selection, shape, controls)).await?)
    }
}
