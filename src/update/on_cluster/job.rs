//! What passes between the client of a build and the tasks of a cluster.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::build::Grouped;
use crate::error::{Result, invalid};
use crate::input::infer::{DetachedPlan, Survey};
use crate::input::listing::{FileFacts, Partition, SourceFile};
use crate::model::{Findings, IndexSchema, Options, StageMeter};
use crate::store::{Location, SegmentEntry, Source, Stamp, Stores};
use crate::update::numbering::Numbers;

/// Runs jobs on some cluster.
pub trait JobRunner {
    /// Returns what the last step has sent. It tells `meter` now and then that it is waiting, and gives
    /// the job up if that fails.
    fn run(&self, job: Job, meter: &StageMeter<'_>) -> Result<Vec<Parcel>>;
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Job {
    /// The encoded [`Settings`], which every task is given.
    pub settings: String,
    /// What each task of the first step is given: an encoded [`FileToOpen`] for each of its files.
    pub inputs: Vec<Vec<String>>,
    /// Between one and the next, parcels are brought together by their partitions.
    pub steps: Vec<Step>,
    /// The tasks of each step but the first.
    pub partitions: usize,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Step {
    Survey,
    Read,
    Group,
    Index,
}

/// What a task is given, and sends on.
pub struct Parcel {
    pub partition: usize,
    /// Its bytes are a batch of trips, and not a message in JSON.
    pub has_trips: bool,
    pub bytes: Vec<u8>,
}

impl Parcel {
    pub fn of_message(partition: usize, json: String) -> Self {
        Self { partition, has_trips: false, bytes: json.into_bytes() }
    }
}

pub(super) fn encode(message: &impl Serialize) -> Result<String> {
    serde_json::to_string(message).map_err(|error| invalid!("cannot encode a task: {error}"))
}

pub(super) fn decode<T: DeserializeOwned>(json: &[u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(|error| invalid!("cannot decode a task: {error}"))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Settings {
    pub options: Options,
    /// The plan that tells which rows are bad, if those are to have no say in a survey.
    pub provisional: Option<DetachedPlan>,
    /// Only the second job has this.
    pub build: Option<BuildSettings>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct BuildSettings {
    pub plan: DetachedPlan,
    pub location: String,
    /// That of the commit.
    pub generation: u64,
    /// The schema of the index that is being replaced, if any.
    pub old_schema: IndexSchema,
    /// With only their ids and names.
    pub sources: Vec<Source>,
    pub expected_visits: u64,
    /// So many of the newest visits get a segment of their own.
    pub tail: usize,
}

/// One source file, as a task is told of it.
#[derive(Serialize, Deserialize)]
pub(super) struct FileToOpen {
    pub file: SentFile,
    pub source: u32,
    /// Once they are known, the rows of each of its tables, and their trip numbers.
    pub rows: Vec<u64>,
    pub numbers: Numbers,
}

/// A [`SourceFile`] that is no pipe.
#[derive(Serialize, Deserialize)]
pub(super) struct SentFile {
    name: String,
    location: String,
    stamp: Stamp,
    partitions: Vec<Partition>,
    feed: Vec<SentFile>,
}

impl SentFile {
    pub fn of(file: &SourceFile) -> Result<Self> {
        if matches!(&file.location, Location::Local(path) if path.to_str().is_none()) {
            return Err(invalid!("a cluster cannot read {}, whose name is not UTF-8", file.name));
        }
        Ok(Self {
            name: file.name.clone(),
            location: file.location.to_string(),
            stamp: file.facts.stamp.clone(),
            partitions: file.partitions.clone(),
            feed: file.feed.iter().map(Self::of).collect::<Result<_>>()?,
        })
    }

    pub fn into_file(self, stores: &Stores) -> Result<SourceFile> {
        Ok(SourceFile {
            name: self.name,
            facts: FileFacts { stamp: self.stamp, ..FileFacts::default() },
            partitions: self.partitions,
            feed: self
                .feed
                .into_iter()
                .map(|file| file.into_file(stores))
                .collect::<Result<_>>()?,
            ..SourceFile::at(Location::parse(&self.location, stores)?)
        })
    }
}

/// A message from a task. One that is for the client is passed on by each later step.
#[derive(Serialize, Deserialize)]
pub(super) enum Report {
    /// With the surveys of the source's tables, which cannot be read from.
    Surveyed {
        source: u32,
        surveys: Vec<Survey>,
    },
    Read(TableRead),
    /// It goes to every task of the next step, and no further.
    Grouped(Grouped),
    Indexed(PartitionIndexed),
}

/// What became of the rows of one table.
#[derive(Serialize, Deserialize)]
pub(super) struct TableRead {
    pub source: u32,
    /// Its place among the source's tables.
    pub table: usize,
    pub rows: u64,
    pub rows_indexed: u64,
    pub visits: u64,
    pub findings: Findings,
    /// The file that has its skipped rows.
    pub skipped: Option<String>,
}

/// The segments of one partition, and what is true of the whole index.
#[derive(Serialize, Deserialize)]
pub(super) struct PartitionIndexed {
    /// How many tasks of the step before it has heard from.
    pub groupings: usize,
    pub entries: Vec<SegmentEntry>,
    pub schema: IndexSchema,
    pub findings: Findings,
}
