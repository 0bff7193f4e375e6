//! Nodes and trip ids, which are integers or text, and tests on them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::succinct::Spans;

/// A node or a trip id.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Key {
    /// An integer.
    Int(i64),
    /// Text, compared byte by byte.
    Text(String),
}

impl From<i64> for Key {
    fn from(value: i64) -> Self {
        Self::Int(value)
    }
}

impl From<i32> for Key {
    fn from(value: i32) -> Self {
        Self::Int(value.into())
    }
}

impl From<&str> for Key {
    fn from(value: &str) -> Self {
        Self::Text(value.to_owned())
    }
}

impl From<String> for Key {
    fn from(value: String) -> Self {
        Self::Text(value)
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Int(value) => value.fmt(f),
            Self::Text(value) => value.fmt(f),
        }
    }
}

/// Keys of one kind.
#[derive(Clone, Debug, PartialEq)]
pub enum Keys {
    Ints(Vec<i64>),
    Texts(Vec<Box<str>>),
}

impl Keys {
    pub fn len(&self) -> u32 {
        match self {
            Self::Ints(keys) => keys.len() as u32,
            Self::Texts(keys) => keys.len() as u32,
        }
    }

    pub fn get(&self, index: u32) -> Key {
        match self {
            Self::Ints(keys) => Key::Int(keys[index as usize]),
            Self::Texts(keys) => Key::Text(keys[index as usize].to_string()),
        }
    }

    /// The least and the greatest of at least one key.
    pub fn bounds(&self) -> std::ops::RangeInclusive<Key> {
        fn ends<T: Ord>(keys: &[T]) -> [u32; 2] {
            let places = || keys.iter().zip(0..);
            [places().min(), places().max()].map(|found| found.map_or(0, |it| it.1))
        }
        let [least, greatest] = match self {
            Self::Ints(keys) => ends(keys),
            Self::Texts(keys) => ends(keys),
        };
        self.get(least)..=self.get(greatest)
    }

    /// Where `key` stands among sorted, distinct keys: one place, or an empty range where it
    /// would stand.
    #[inline]
    pub fn place(&self, key: &Key) -> Range<u32> {
        let found = match (self, key) {
            (Self::Ints(keys), Key::Int(key)) => keys.binary_search(key),
            (Self::Texts(keys), Key::Text(key)) => keys.binary_search_by(|it| (**it).cmp(key)),
            (Self::Ints(keys), Key::Text(_)) => Err(keys.len()),
            (Self::Texts(_), Key::Int(_)) => Err(0),
        };
        found.map_or_else(|at| at as u32..at as u32, |at| at as u32..at as u32 + 1)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum KeySet {
    Listed(Vec<Key>),
    Below(Key),
    UpTo(Key),
}

/// Which values of a node or id column pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyTest {
    pub set: KeySet,
    /// The keys outside the set pass, not those in it.
    pub outside: bool,
    pub null: bool,
}

impl KeyTest {
    /// The places in `all` that pass, given the place of any key. NULL is left aside.
    /// Keys are looked up in rising order.
    pub fn places<T: Copy + Ord>(
        &self,
        all: Range<T>,
        mut place: impl FnMut(&Key) -> Range<T>,
    ) -> Spans<T> {
        let inside: Spans<T> = match &self.set {
            KeySet::Listed(keys) => {
                let mut sorted: Vec<&Key> = keys.iter().collect();
                sorted.sort_unstable();
                sorted.into_iter().map(place).collect()
            }
            KeySet::Below(key) => (all.start..place(key).start).into(),
            KeySet::UpTo(key) => (all.start..place(key).end).into(),
        };
        if self.outside { inside.complement(all) } else { inside }
    }

    /// The integers that pass.
    pub fn integers(&self) -> Spans<i128> {
        self.places(i128::MIN..i128::MAX, |key| match *key {
            Key::Int(value) => value.into()..i128::from(value) + 1,
            Key::Text(_) => i128::MAX..i128::MAX,
        })
    }
}
