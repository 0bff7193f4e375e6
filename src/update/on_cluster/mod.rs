//! A build whose work is done by the tasks of a cluster.
//!
//! The `client` lists the files and has them surveyed by one `job`. It settles the plan, and a second
//! job reads, groups and indexes them, in three steps with a shuffle after each of the first two. The
//! `tasks` of the last step write segments, and report their names. The client then commits those.
//!
//! A task that is run twice writes its files twice, under different names. Only one run's report
//! reaches the client, and a commit deletes every file that it does not name.
//!
//! Nothing here knows how a job is run: that is up to a [`JobRunner`].

mod client;
mod job;
mod tasks;

pub(crate) use job::{Job, JobRunner, Parcel, Step};
pub(crate) use tasks::Task;
