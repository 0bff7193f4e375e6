//! A segment's nodes and ids, from Arrow columns to the keys and symbols that it stores.

use std::collections::HashMap;
use std::hash::Hash;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Int64Type;

use crate::model::{Keys, integers_without_nulls};
use crate::segment::{FIRST_NODE, NULL_NODE};
use crate::succinct::bounds_of;

pub struct NodeSymbols {
    /// The distinct nodes, in order.
    pub nodes: Keys,
    /// Each visit's symbol among them.
    pub symbols: Vec<u32>,
}

impl NodeSymbols {
    pub fn of(column: ArrayRef) -> Self {
        if let Some(symbols) = integers_without_nulls(&column).and_then(Self::of_close_integers) {
            return symbols;
        }
        match column.as_primitive_opt::<Int64Type>() {
            Some(integers) => Self::of_values(integers.iter(), Keys::Ints),
            None => Self::of_values(column.as_string::<i64>().iter(), |texts| {
                Keys::Texts(texts.into_iter().map(Into::into).collect())
            }),
        }
    }

    /// Looks the nodes up in an array. `None` if that would be longer than they are many.
    fn of_close_integers(values: &[i64]) -> Option<Self> {
        const UNUSED: u32 = 0;

        let (least, greatest) = bounds_of(values)?;
        if greatest.abs_diff(least) >= values.len() as u64 {
            return None;
        }
        let mut symbol_at = vec![UNUSED; (greatest - least) as usize + 1];
        for value in values {
            symbol_at[(value - least) as usize] = FIRST_NODE;
        }
        let mut nodes = Vec::new();
        for (node, symbol) in (least..=greatest).zip(&mut symbol_at) {
            if *symbol != UNUSED {
                *symbol = FIRST_NODE + nodes.len() as u32;
                nodes.push(node);
            }
        }
        let symbols = values.iter().map(|value| symbol_at[(value - least) as usize]).collect();
        Some(Self { nodes: Keys::Ints(nodes), symbols })
    }

    /// Numbers the nodes as they are first met, and then numbers them again in their order.
    fn of_values<K: Copy + Ord + Hash>(
        values: impl Iterator<Item = Option<K>>,
        into_keys: impl FnOnce(Vec<K>) -> Keys,
    ) -> Self {
        let mut first_numbers: HashMap<K, u32, foldhash::fast::RandomState> = HashMap::default();
        let first_number = |value: Option<K>| {
            let Some(node) = value else { return NULL_NODE };
            let unused = FIRST_NODE + first_numbers.len() as u32;
            *first_numbers.entry(node).or_insert(unused)
        };
        let mut symbols: Vec<u32> = values.map(first_number).collect();

        let mut sorted: Vec<(K, u32)> = first_numbers.into_iter().collect();
        sorted.sort_unstable();
        let mut symbol_of_number = vec![NULL_NODE; FIRST_NODE as usize + sorted.len()];
        for (symbol, &(_, number)) in (FIRST_NODE..).zip(&sorted) {
            symbol_of_number[number as usize] = symbol;
        }
        for symbol in &mut symbols {
            *symbol = symbol_of_number[*symbol as usize];
        }
        let nodes = sorted.into_iter().map(|(node, _)| node).collect();
        Self { nodes: into_keys(nodes), symbols }
    }
}

/// A column of trip ids, which has no NULL.
pub fn id_keys(ids: &ArrayRef) -> Keys {
    match ids.as_primitive_opt::<Int64Type>() {
        Some(ids) => Keys::Ints(ids.values().to_vec()),
        None => Keys::Texts(ids.as_string::<i64>().iter().flatten().map(Into::into).collect()),
    }
}
