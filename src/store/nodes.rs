//! One numbering of the nodes of all of a snapshot's segments, grown as segments are used.

use std::collections::HashMap;

use arrow::array::{ArrayRef, new_empty_array};

use super::rows::keys_array;
use crate::model::{KeyKind, Keys};
use crate::segment::{FIRST_NODE, NULL_NODE};

type Map<K> = HashMap<K, u32, foldhash::fast::RandomState>;

/// Numbers follow the convention of a segment's symbols, but not the nodes' order.
pub struct NodeNumbers {
    ints: Map<i64>,
    texts: Map<Box<str>>,
    nodes: ArrayRef,
}

impl NodeNumbers {
    pub fn new(kind: KeyKind) -> Self {
        Self {
            ints: Map::default(),
            texts: Map::default(),
            nodes: new_empty_array(&kind.data_type()),
        }
    }

    /// The number of each symbol of a segment with these nodes.
    pub fn number(&mut self, nodes: &Keys) -> Result<Vec<u32>, arrow::error::ArrowError> {
        fn extend<K: Clone + Eq + std::hash::Hash>(
            map: &mut Map<K>,
            keys: &[K],
            numbers: &mut Vec<u32>,
        ) -> Vec<K> {
            let mut new = Vec::new();
            for key in keys {
                let next = FIRST_NODE + map.len() as u32;
                numbers.push(*map.entry(key.clone()).or_insert(next));
                new.extend((numbers.last() == Some(&next)).then(|| key.clone()));
            }
            new
        }
        let mut numbers = vec![NULL_NODE; FIRST_NODE as usize];
        let new = keys_array(match nodes {
            Keys::Ints(keys) => Keys::Ints(extend(&mut self.ints, keys, &mut numbers)),
            Keys::Texts(keys) => Keys::Texts(extend(&mut self.texts, keys, &mut numbers)),
        });
        if !new.is_empty() {
            self.nodes = arrow::compute::concat(&[&self.nodes, &new])?;
        }
        Ok(numbers)
    }

    /// The nodes numbered so far, from [`FIRST_NODE`] on.
    pub fn nodes(&self) -> ArrayRef {
        self.nodes.clone()
    }
}
