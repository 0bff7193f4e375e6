//! Keeps a count of constants from asking a failing store again and again.
//!
//! DataFusion passes over an error in folding a constant. It tries several more times, and once more when
//! the statement runs, and each try could take minutes.

use std::io;
use std::sync::OnceLock;

use datafusion::common::{DataFusionError, Result};

use crate::error::Error;

/// The first error that one call of a count has had from its store.
#[derive(Default)]
pub struct StoreFailure {
    first: OnceLock<Failure>,
}

/// The parts of an [`Error::Io`], which cannot be cloned.
struct Failure {
    location: String,
    kind: io::ErrorKind,
    message: String,
}

impl StoreFailure {
    /// Runs `count`, unless it has failed so before.
    pub fn or_else<T>(&self, count: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some(Failure { location, kind, message }) = self.first.get() {
            let source = io::Error::new(*kind, message.clone());
            return Err(Error::io(location)(source).into());
        }
        count().inspect_err(|error| self.note(error))
    }

    fn note(&self, error: &DataFusionError) {
        let DataFusionError::External(cause) = error else { return };
        if let Some(Error::Io { location, source, .. }) = cause.downcast_ref() {
            let (location, message) = (location.clone(), source.to_string());
            self.first.get_or_init(|| Failure { location, kind: source.kind(), message });
        }
    }
}
