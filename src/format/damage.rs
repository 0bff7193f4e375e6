//! How damage that is met deep inside a query gets out of it.
//!
//! A rank takes a few nanoseconds and sits inside sorts and binary searches, so a bad block is not
//! returned as a `Result` from each read. [`damaged`] unwinds instead, without a panic message, to
//! the [`catch_damage`] around the query. So does a block that cannot be fetched.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::error::Error;

/// What [`damaged`] unwinds with. No panic has this payload, so the two are never confused.
struct Damage {
    reason: String,
}

/// Abandons the work in hand, because the file does not hold what was written to it.
#[cold]
pub fn damaged(reason: impl ToString) -> ! {
    resume_unwind(Box::new(Damage { reason: reason.to_string() }))
}

/// What [`or_abandon`] unwinds with.
struct Unfetched(Error);

/// The value of `outcome`, or else abandons the work in hand with its error.
pub(super) fn or_abandon<T>(outcome: Result<T, Error>) -> T {
    outcome.unwrap_or_else(|error| resume_unwind(Box::new(Unfetched(error))))
}

/// Reports damage, for the reason `otherwise`, unless a condition `holds`.
#[inline]
pub fn require(holds: bool, otherwise: &str) {
    if !holds {
        damaged(otherwise);
    }
}

/// Why work on a file did not finish.
pub enum Failure {
    /// It called [`damaged`], and this is an [`Error::Damaged`]; or it could not get a block.
    Unread(Error),
    /// It panicked, which says nothing about the file. This is an [`Error::Internal`].
    Panic(Error),
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Unread(error) | Failure::Panic(error) => error,
        }
    }
}

/// Runs `work`, which reads `file`.
pub fn catch_damage<T>(file: &str, work: impl FnOnce() -> T) -> Result<T, Failure> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<Damage>() {
        Ok(damage) => Failure::Unread(Error::damaged(file, damage.reason)),
        Err(other) => match other.downcast::<Unfetched>() {
            Ok(unfetched) => Failure::Unread(unfetched.0),
            Err(panic) => Failure::Panic(Error::from_panic(panic)),
        },
    })
}
