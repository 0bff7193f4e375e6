//! Which state of its index a table shows.

use std::sync::Arc;

use crate::api::Index;
use crate::error::Result;
use crate::store::{Patience, Snapshot};

#[derive(Clone, Debug)]
pub enum IndexState {
    /// As registered: it follows the index.
    Live(Index),
    /// Inside one statement's plan.
    Pinned(Arc<Snapshot>),
}

impl IndexState {
    /// The index that is followed, unless the state is pinned.
    pub fn index(&self) -> Option<&Index> {
        match self {
            Self::Live(index) => Some(index),
            Self::Pinned(_) => None,
        }
    }

    pub fn pinned(&self) -> Option<&Arc<Snapshot>> {
        match self {
            Self::Live(_) => None,
            Self::Pinned(snapshot) => Some(snapshot),
        }
    }

    pub fn is_remote(&self) -> bool {
        !self.snapshot().storage.is_local()
    }

    /// The state whose columns a statement is planned with.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        match self {
            Self::Live(index) => index.snapshot(),
            Self::Pinned(snapshot) => Arc::clone(snapshot),
        }
    }

    /// The latest state, unless its columns differ from those that the statement in hand was
    /// planned with. The next statement then sees it.
    pub fn recent(&self) -> Result<Arc<Snapshot>> {
        let planned = self.snapshot();
        let Some(index) = self.index() else { return Ok(planned) };
        let latest = index.recent()?;
        let has_same_columns = Arc::ptr_eq(&latest, &planned)
            || latest.manifest.schema == planned.manifest.schema
                && latest.nodes_schema() == planned.nodes_schema();
        Ok(if has_same_columns { latest } else { planned })
    }

    /// The same for async code, whose thread is not kept waiting for an object store.
    pub async fn recent_async(&self) -> Result<Arc<Snapshot>> {
        if !self.index().is_some_and(Index::is_due_for_a_request) {
            return self.recent();
        }
        let state = self.clone();
        Patience::default().during_unblocked(move || state.recent()).await
    }
}
