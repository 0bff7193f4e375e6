//! Why a statement got no answer. Each protocol has its own codes for these.

use std::time::Duration;

use datafusion::error::DataFusionError;

use crate::error::Error;
use crate::query::MIB;

pub type Outcome<T> = Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0} is not allowed: this server only reads, and only its own tables")]
    NotAllowed(String),
    #[error("the server is too busy for more; try again shortly")]
    Overloaded,
    #[error(
        "the statement was stopped at its time limit of {0:?}; ask for less, or raise --time-limit"
    )]
    OutOfTime(Duration),
    #[error(
        "the statement needs more than its memory limit of {:.1} MiB; ask for less, or raise \
         --memory-limit",
        *.0 as f64 / MIB as f64
    )]
    OutOfMemory(usize),
    /// Something else is wrong with the statement.
    #[error(transparent)]
    Bad(Error),
    /// Something is wrong with the index, or with this crate.
    #[error(transparent)]
    Broken(Error),
}

impl Failure {
    /// DataFusion's words for a full pool name its operators, and advise settings that no client has.
    pub(super) fn naming_memory_limit(self, bytes: usize) -> Self {
        match &self {
            Self::Bad(Error::Engine(cause)) if is_exhaustion(cause.as_ref()) => {
                Self::OutOfMemory(bytes)
            }
            _ => self,
        }
    }
}

fn is_exhaustion(error: &(dyn std::error::Error + 'static)) -> bool {
    let root = error.downcast_ref().map(DataFusionError::find_root);
    matches!(root, Some(DataFusionError::ResourcesExhausted(_)))
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(_) | Error::Engine(_) | Error::Cancelled => Self::Bad(error),
            _ => Self::Broken(error),
        }
    }
}

impl From<DataFusionError> for Failure {
    fn from(error: DataFusionError) -> Self {
        Error::from(error).into()
    }
}

impl From<arrow::error::ArrowError> for Failure {
    fn from(error: arrow::error::ArrowError) -> Self {
        Error::from(error).into()
    }
}
