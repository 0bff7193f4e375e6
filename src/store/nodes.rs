//! One numbering of the nodes of all of a snapshot's segments, grown as segments are used.
//!
//! Each segment has symbols of its own. Groups are keyed by these numbers instead, so that the
//! shares of several segments add up.

use std::collections::HashMap;
use std::hash::Hash;

use arrow::array::{ArrayRef, new_empty_array};

use super::arrays::keys_array;
use crate::error::Result;
use crate::model::{KeyKind, Keys};
use crate::segment::{FIRST_NODE, NULL_NODE};

type NumberOf<K> = HashMap<K, u32, foldhash::fast::RandomState>;

/// Numbers count from [`FIRST_NODE`] as symbols do, but in the order in which nodes were first met.
pub struct NodeNumbers {
    ints: NumberOf<i64>,
    texts: NumberOf<Box<str>>,
    nodes: ArrayRef,
}

impl NodeNumbers {
    pub fn new(kind: KeyKind) -> Self {
        Self {
            ints: NumberOf::default(),
            texts: NumberOf::default(),
            nodes: new_empty_array(&kind.data_type()),
        }
    }

    /// The number of each symbol of a segment with these nodes. `$` gets that of NULL.
    pub fn number_symbols(&mut self, nodes: &Keys) -> Result<Vec<u32>> {
        let mut numbers = vec![NULL_NODE; FIRST_NODE as usize];
        let new_nodes = keys_array(match nodes {
            Keys::Ints(nodes) => Keys::Ints(number_each(&mut self.ints, nodes, &mut numbers)),
            Keys::Texts(nodes) => Keys::Texts(number_each(&mut self.texts, nodes, &mut numbers)),
        });
        if !new_nodes.is_empty() {
            self.nodes = arrow::compute::concat(&[&self.nodes, &new_nodes])?;
        }
        Ok(numbers)
    }

    /// The nodes numbered so far, from [`FIRST_NODE`] on.
    pub fn nodes(&self) -> ArrayRef {
        self.nodes.clone()
    }
}

/// Appends the number of each of `nodes` to `numbers`, and returns the nodes that had none.
fn number_each<K: Clone + Eq + Hash>(
    known: &mut NumberOf<K>,
    nodes: &[K],
    numbers: &mut Vec<u32>,
) -> Vec<K> {
    let mut new_nodes = Vec::new();
    for node in nodes {
        let unused = FIRST_NODE + known.len() as u32;
        let number = *known.entry(node.clone()).or_insert(unused);
        if number == unused {
            new_nodes.push(node.clone());
        }
        numbers.push(number);
    }
    new_nodes
}
