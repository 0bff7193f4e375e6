//! The methods of an [`Index`] that may have to run its query.

use std::ffi::OsStr;

use super::engine::Engine;
use crate::api::{Changes, Index, RefreshOptions, input_names};
use crate::error::Result;

impl Index {
    /// Takes in new and changed source files, and returns what differed.
    ///
    /// If the index was built with `--query`, they are put through that query. One that does not
    /// work row by row is run only by a rebuild, and any other refresh logs a warning.
    pub fn refresh(&self, options: RefreshOptions) -> Result<Changes> {
        self.refresh_with(None, options, &Engine)
    }

    /// Like [`Self::refresh`], where the sources have moved to `inputs`, which the index follows
    /// from then on. A file that has a source's path within them is taken for that source.
    pub fn refresh_from(
        &self,
        inputs: impl IntoIterator<Item = impl AsRef<OsStr>>,
        options: RefreshOptions,
    ) -> Result<Changes> {
        self.refresh_with(Some(&input_names(inputs)), options, &Engine)
    }
}
