//! Trips end to end, each followed by `$`, in a form whose suffixes libsais can sort.

use libsais::SuffixArrayConstruction;

use super::paths::END;
use crate::error::{Result, invalid};

/// The largest alphabet whose symbols libsais can take as 16-bit characters.
const MAX_NARROW_ALPHABET: u32 = 1 << u16::BITS;

/// In either form an earlier `$` sorts before a later one.
pub enum Text {
    /// The generalized mode of libsais gives separators that order by itself.
    Narrow(Vec<u16>),
    /// Each `$` is the number of its trip, and the nodes are moved above those.
    Numbered { symbols: Vec<i32>, trips: u32 },
}

impl Text {
    /// The text of `paths`, which have so many `visits` in all.
    pub fn new<'p>(
        paths: impl ExactSizeIterator<Item = &'p [u32]>,
        visits: usize,
        alphabet: u32,
    ) -> Self {
        let trips = paths.len() as u32;
        let len = visits + paths.len();
        if alphabet <= MAX_NARROW_ALPHABET {
            let mut symbols = Vec::with_capacity(len);
            for path in paths {
                symbols.extend(path.iter().map(|&symbol| symbol as u16));
                symbols.push(END as u16);
            }
            return Self::Narrow(symbols);
        }
        let mut symbols = Vec::with_capacity(len);
        for (trip, path) in (0..).zip(paths) {
            symbols.extend(path.iter().map(|&symbol| (symbol + trips) as i32));
            symbols.push(trip);
        }
        Self::Numbered { symbols, trips }
    }

    /// Where each suffix begins, in their order.
    pub fn sort_suffixes(&mut self) -> Result<Vec<i32>> {
        let sorted = match self {
            Self::Narrow(symbols) => {
                let sorter = SuffixArrayConstruction::for_text(symbols)
                    .in_owned_buffer32()
                    .single_threaded();
                sorter.generalized_suffix_array().run().map(|sorted| sorted.into_vec())
            }
            // It uses the text as scratch space, and puts it back as it was.
            Self::Numbered { symbols, .. } => {
                let sorter = SuffixArrayConstruction::for_text_mut(symbols)
                    .in_owned_buffer32()
                    .single_threaded();
                sorter.run().map(|sorted| sorted.into_vec())
            }
        };
        sorted.map_err(|error| invalid!("suffix sorting failed: {error:?}"))
    }

    /// The symbol before each suffix, in their order: the Burrows-Wheeler transform.
    pub fn into_predecessors(mut self) -> Result<Vec<u32>> {
        let suffixes = self.sort_suffixes()?.into_iter();
        // The text is taken as a ring, so its last `$` comes before its first suffix.
        let last = suffixes.len() - 1;
        let before = suffixes.map(|suffix| (suffix as usize).wrapping_sub(1).min(last));
        Ok(match self {
            Self::Narrow(symbols) => before.map(|at| symbols[at].into()).collect(),
            Self::Numbered { symbols, trips } => {
                before.map(|at| (symbols[at] as u32).saturating_sub(trips)).collect()
            }
        })
    }
}
