//! The crate's one error type.

use std::any::Any;

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. Each message names its cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input, an option or an argument cannot be used as it is.
    #[error("{0}")]
    Invalid(String),
    /// A file of the index does not hold what was written to it.
    #[error("{file} is damaged: {reason}")]
    #[non_exhaustive]
    Damaged {
        /// The damaged file.
        file: String,
        /// What was expected and what was found.
        reason: String,
    },
    /// The index was written by a later release.
    #[error(
        "{file} has format version {found}, which is newer than this release reads \
         ({supported}); upgrade datafusion-ctr"
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The file that states the version.
        file: String,
        /// The version that it states.
        found: u64,
        /// The newest version that this release reads.
        supported: u64,
    },
    /// The index uses something that a later release added, and that this one cannot read.
    #[error(
        "{file} cannot be read by this release, which does not know {}; upgrade datafusion-ctr",
        quoted(.features)
    )]
    #[non_exhaustive]
    Unreadable {
        /// The index's manifest.
        file: String,
        /// The names of the features that this release lacks.
        features: Vec<String>,
    },
    /// The index can be read, but a change by this release could lose what a later one added.
    #[error(
        "{file} can be read but not changed by this release, which does not know {}; upgrade \
         datafusion-ctr",
        quoted(.features)
    )]
    #[non_exhaustive]
    ReadOnly {
        /// The index's manifest.
        file: String,
        /// The names of the features, or fields of the manifest, that this release lacks.
        features: Vec<String>,
    },
    /// Another writer holds the index, or changed it first.
    #[error("{0} is being changed by another writer; try again when it has finished")]
    Busy(String),
    /// A file or an object could not be read or written.
    #[error("{location}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file or object.
        location: String,
        /// What the system said.
        source: std::io::Error,
    },
    /// The caller stopped the work; nothing was changed.
    #[error("cancelled")]
    Cancelled,
    /// A fault in this crate, not in the index or its input.
    #[error("internal error in datafusion-ctr, please report it: {0}")]
    Internal(String),
    /// An error of Arrow, Parquet or DataFusion.
    #[error(transparent)]
    Engine(Box<dyn std::error::Error + Send + Sync>),
}

fn quoted(names: &[String]) -> String {
    let quoted: Vec<String> = names.iter().map(|name| format!("{name:?}")).collect();
    quoted.join(", ")
}

impl Error {
    pub(crate) fn damaged(file: impl ToString, reason: impl ToString) -> Self {
        Self::Damaged { file: file.to_string(), reason: reason.to_string() }
    }

    /// The error for a panic that was caught, with the panic's message.
    pub(crate) fn from_panic(payload: Box<dyn Any + Send>) -> Self {
        let message = match payload.downcast::<String>() {
            Ok(formatted) => *formatted,
            Err(other) => other.downcast_ref::<&str>().unwrap_or(&"a panic").to_string(),
        };
        Self::Internal(message)
    }

    /// For `map_err`: names the file that an I/O error is about.
    pub(crate) fn io<E: Into<std::io::Error>>(location: impl ToString) -> impl FnOnce(E) -> Self {
        move |source| match source.into() {
            // A wait that was given up.
            source if source.kind() == std::io::ErrorKind::Interrupted => Self::Cancelled,
            source => Self::Io { location: location.to_string(), source },
        }
    }

    pub(crate) fn is_not_found(&self) -> bool {
        matches!(self, Self::Io { source, .. } if source.kind() == std::io::ErrorKind::NotFound)
    }
}

/// An [`Error::Invalid`] with a formatted message.
macro_rules! invalid {
    ($($message:tt)*) => { $crate::error::Error::Invalid(format!($($message)*)) };
}
pub(crate) use invalid;

#[cfg(feature = "datafusion")]
mod conversions {
    use crate::error::Error;
    use datafusion::error::DataFusionError;

    impl From<arrow::error::ArrowError> for Error {
        fn from(error: arrow::error::ArrowError) -> Self {
            Self::Engine(Box::new(error))
        }
    }

    impl From<parquet::errors::ParquetError> for Error {
        fn from(error: parquet::errors::ParquetError) -> Self {
            Self::Engine(Box::new(error))
        }
    }

    impl From<DataFusionError> for Error {
        fn from(error: DataFusionError) -> Self {
            match error {
                DataFusionError::External(inner) => match inner.downcast::<Self>() {
                    Ok(own) => *own,
                    Err(foreign) => Self::Engine(foreign),
                },
                // The name of the rule that refused a statement means nothing to its author.
                DataFusionError::Context(rule, cause) if rule.starts_with("ctr_") => {
                    Self::from(*cause)
                }
                other => Self::Engine(Box::new(other)),
            }
        }
    }

    impl From<Error> for DataFusionError {
        fn from(error: Error) -> Self {
            match error {
                Error::Engine(inner) => match inner.downcast::<Self>() {
                    Ok(own) => *own,
                    Err(foreign) => Self::External(Box::new(Error::Engine(foreign))),
                },
                other => Self::External(Box::new(other)),
            }
        }
    }
}
