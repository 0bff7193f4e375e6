//! Turns what goes wrong while a segment is read into an error that blames the right party.

use super::open::Segment;
use crate::error::{Error, Result};
use crate::format::{Failure, catch_damage};

impl Segment {
    /// Runs `work`, which reads this segment, and returns any damage that it meets as an error.
    #[inline]
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> Result<T> {
        catch_damage(&self.file, work).map_err(|failure| self.diagnose(failure))
    }

    /// Queries trust what has passed its checksum, so a file that was written wrong can make one
    /// panic. So can a fault in the query's code. Only the full check tells which it was.
    #[cold]
    fn diagnose(&self, failure: Failure) -> Error {
        let panic = match failure {
            Failure::Unread(error) => return error,
            Failure::Panic(panic) => panic,
        };
        // The check reads the whole segment, so its verdict is kept.
        let find_flaw = || match self.check() {
            Err(Error::Damaged { reason, .. }) => Some(reason),
            _ => None,
        };
        match self.flaw.get_or_init(find_flaw) {
            Some(reason) => Error::damaged(&self.file, reason),
            None => panic,
        }
    }
}
