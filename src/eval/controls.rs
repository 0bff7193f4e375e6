//! What a caller can set on an evaluation. None of it changes an answer.

use crate::model::Stop;

/// How the columns of rows are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decoding {
    /// Look each row up in the compressed structures.
    Probe,
    /// Unpack the column of the whole segment once, and read rows from that table.
    Bulk,
}

/// How rows are found and counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matching {
    /// Work on whole ranges of rows, at a cost that hardly grows with their length.
    Ranges,
    /// List the candidate rows, and look at each.
    Rows,
}

/// Strategies to take wherever they can work, whatever they cost, so that small tests reach them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ForcedStrategies {
    pub decoding: Option<Decoding>,
    pub matching: Option<Matching>,
}

/// Grants the memory for what is kept from one batch to the next. Work goes on without it, more slowly.
pub trait Budget: Send + Sync {
    /// Whether `bytes` more may be used, for as long as the budget lives.
    fn reserve(&self, bytes: usize) -> bool;
}

/// The default never stops, takes the memory that it wants, and chooses strategies by cost.
#[derive(Default)]
pub struct Controls {
    pub stop: Stop,
    /// For tables that cover a whole segment.
    pub budget: Option<Box<dyn Budget>>,
    /// For decompressed texts. They come in small pieces, which would take all of `budget` and leave
    /// none for a table.
    pub text_budget: Option<Box<dyn Budget>>,
    pub forced: ForcedStrategies,
}

impl Controls {
    /// Controls that only say when to give up.
    pub fn until(stop: &Stop) -> Self {
        Self { stop: stop.clone(), ..Self::default() }
    }

    /// The forced way of matching, or else the `cheaper` one.
    #[inline]
    pub(super) fn matching(&self, cheaper: impl FnOnce() -> Matching) -> Matching {
        self.forced.matching.unwrap_or_else(cheaper)
    }

    /// Whether to tally nodes. It is done wherever it can be under any forced way of matching.
    #[inline]
    pub(super) fn tallies(&self, pays: impl FnOnce() -> bool) -> bool {
        self.forced.matching.is_some() || pays()
    }

    /// The forced way of decoding, or else the `cheaper` one. Bulk decoding is chosen only once its
    /// `bytes` have been reserved.
    pub(super) fn decoding(&self, cheaper: Decoding, bytes: usize) -> Decoding {
        match self.forced.decoding.unwrap_or(cheaper) {
            Decoding::Bulk if self.reserve_bulk(bytes) => Decoding::Bulk,
            _ => Decoding::Probe,
        }
    }

    /// Whether `bytes` may be taken for a table of many rows.
    pub fn reserve_bulk(&self, bytes: usize) -> bool {
        self.reserve(self.budget.as_deref(), bytes)
    }

    /// Whether `bytes` may be taken to keep a block of texts.
    pub fn reserve_texts(&self, bytes: usize) -> bool {
        self.reserve(self.text_budget.as_deref(), bytes)
    }

    /// Forcing probes refuses all memory, as a full budget would.
    fn reserve(&self, budget: Option<&dyn Budget>, bytes: usize) -> bool {
        self.forced.decoding != Some(Decoding::Probe)
            && budget.is_none_or(|budget| budget.reserve(bytes))
    }

    /// Whether simple counts may be batched, which only works on ranges.
    #[inline]
    pub(super) fn may_batch(&self) -> bool {
        self.forced.matching != Some(Matching::Rows)
    }
}
