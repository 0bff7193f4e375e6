//! Why a piece of a statement is left to DataFusion instead of being done in the index.

use std::fmt::{Arguments, Display, Formatter};

use arrow::error::ArrowError;
use datafusion::common::DataFusionError;

/// The kinds of work that can be moved into the index.
#[derive(Clone, Copy, Debug)]
pub enum Pushdown {
    Filter,
    /// An aggregate that decodes no row.
    Count,
    Aggregate,
    Join,
    TopGroups,
}

/// The reason that a translation or a rewrite gave up. It is no error: the statement runs anyway.
///
/// The reason is only written out while debug lines are logged, so declining is free otherwise.
#[derive(Debug)]
pub struct Declined {
    reason: Option<String>,
}

/// Makes a [`Declined`] from the arguments of `format!`. They should tell a user what to change.
macro_rules! declined {
    ($($reason:tt)*) => {
        $crate::sql::translate::declined::Declined::because(format_args!($($reason)*))
    };
}
pub(crate) use declined;

impl Declined {
    pub fn because(reason: Arguments<'_>) -> Self {
        Self { reason: Self::is_logged().then(|| reason.to_string()) }
    }

    /// Whether anyone reads the reasons. Ask before doing work that only serves to explain.
    pub fn is_logged() -> bool {
        log::log_enabled!(log::Level::Debug)
    }

    /// Tells the user, at debug level, that `pushdown` was not done and why.
    pub fn log(&self, pushdown: Pushdown) {
        let outcome = match pushdown {
            Pushdown::Filter => "not filtered in the index",
            Pushdown::Count => "not counted without decoding",
            Pushdown::Aggregate => "not aggregated in the index",
            Pushdown::Join => "not joined in the index",
            Pushdown::TopGroups => "not cut to the top groups in the index",
        };
        log::debug!("{outcome}: {self}");
    }
}

impl Display for Declined {
    fn fmt(&self, f: &mut Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.reason.as_deref().unwrap_or_default())
    }
}

// A failure while rewriting only ends the rewrite. If the statement itself is at fault, it fails
// again when DataFusion runs it.

impl From<DataFusionError> for Declined {
    fn from(error: DataFusionError) -> Self {
        declined!("{error}")
    }
}

impl From<ArrowError> for Declined {
    fn from(error: ArrowError) -> Self {
        declined!("{error}")
    }
}

impl From<crate::error::Error> for Declined {
    fn from(error: crate::error::Error) -> Self {
        declined!("{error}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct NeverShown;

    impl Display for NeverShown {
        fn fmt(&self, _: &mut Formatter<'_>) -> std::fmt::Result {
            panic!("a reason was formatted for nobody")
        }
    }

    #[test]
    fn nothing_is_formatted_without_a_logger() {
        declined!("{NeverShown}").log(Pushdown::Aggregate);
    }
}
