//! How the passes of a build share its memory limit, and how many threads that allows each.
//!
//! Trips are measured by their weight: about the bytes that it takes to group or index them.

use crate::model::Options;

const MIB: usize = 1 << 20;

/// Each pass runs one thread for every so many bytes of the limit, and at least one.
const BYTES_PER_READING_THREAD: usize = 128 * MIB;
const BYTES_PER_GROUPING_THREAD: usize = 256 * MIB;
const BYTES_PER_SEGMENT_THREAD: usize = 900 * MIB;

// Each share below is the limit divided by its number.

/// For the trips that a spool keeps in memory. Two spools are in use at once while grouping.
const SPOOL_SHARE: usize = 8;
/// For the trips that wait to be partitioned, on all threads.
const PENDING_SHARE: usize = 8;
/// For the chunks of files that are being read. A chunk grows many times over as it is converted.
const CHUNK_SHARE: usize = 128;
/// For the partitions that are being grouped, on all threads.
const GROUPING_SHARE: usize = 4;

/// The tenths of the limit for the segments that are being written, on all threads.
const SEGMENT_TENTHS: usize = 7;
/// Larger chunks are read no faster.
const LARGEST_CHUNK: usize = 4 * MIB;
/// A partition by id has one row for every so many bytes of the limit, so that it can usually be
/// grouped without being split again.
const BYTES_PER_PARTITION_ROW: usize = 1024;
/// Partitions of about this many rows group quickly, in the processor's caches.
const MOST_PARTITION_ROWS: usize = 1 << 19;

/// The threads of a pass, and the weight of trips that each may hold.
#[derive(Clone, Copy)]
pub struct ThreadBudget {
    pub threads: usize,
    pub weight: usize,
}

#[derive(Clone, Copy)]
pub struct MemoryShares {
    limit: usize,
    cores: usize,
}

impl MemoryShares {
    pub fn new(options: &Options) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { limit: options.max_memory() as usize, cores }
    }

    /// For a task of a cluster, which is given one core.
    #[cfg(feature = "ballista")]
    pub fn on_one_core(self) -> Self {
        Self { cores: 1, ..self }
    }

    fn threads(self, bytes_per_thread: usize) -> usize {
        (self.limit / bytes_per_thread).clamp(1, self.cores)
    }

    /// The weight that a spool may keep in memory.
    pub fn spool_weight(self) -> usize {
        self.limit / SPOOL_SHARE
    }

    /// The rows to aim at in a partition by id.
    pub fn partition_rows(self) -> usize {
        MOST_PARTITION_ROWS.min(self.limit / BYTES_PER_PARTITION_ROW)
    }

    /// The bytes of a file that a thread reads at a time.
    pub fn chunk_bytes(self) -> usize {
        LARGEST_CHUNK.min(self.limit / CHUNK_SHARE / self.reading().threads)
    }

    /// For reading new rows. The weight is that of the trips which wait to be partitioned.
    pub fn reading(self) -> ThreadBudget {
        self.pending_on(self.threads(BYTES_PER_READING_THREAD))
    }

    /// The same for reading segments back, where each thread also holds a decoded segment.
    pub fn reading_back(self) -> ThreadBudget {
        self.pending_on(self.indexing().threads)
    }

    fn pending_on(self, threads: usize) -> ThreadBudget {
        ThreadBudget { threads, weight: self.limit / PENDING_SHARE / threads }
    }

    pub fn grouping(self) -> ThreadBudget {
        let threads = self.threads(BYTES_PER_GROUPING_THREAD);
        ThreadBudget { threads, weight: self.limit / GROUPING_SHARE / threads }
    }

    pub fn indexing(self) -> ThreadBudget {
        let threads = self.threads(BYTES_PER_SEGMENT_THREAD);
        ThreadBudget { threads, weight: self.limit / 10 * SEGMENT_TENTHS / threads }
    }
}
