//! Nodes and trip ids, which are integers or text, and tests on them.

use std::ops::{Range, RangeInclusive};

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

/// A column of keys, which are all of one kind.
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

    /// The least and the greatest key. There must be one.
    pub fn bounds(&self) -> RangeInclusive<Key> {
        fn bounds_of<T: Ord>(keys: &[T], as_key: impl Fn(&T) -> Key) -> RangeInclusive<Key> {
            let least = keys.iter().fold(&keys[0], Ord::min);
            let greatest = keys.iter().fold(&keys[0], Ord::max);
            as_key(least)..=as_key(greatest)
        }
        match self {
            Self::Ints(keys) => bounds_of(keys, |&key| Key::Int(key)),
            Self::Texts(keys) => bounds_of(keys, |key| Key::Text(key.to_string())),
        }
    }

    /// Whether the keys ascend, with none twice.
    pub fn is_strictly_sorted(&self) -> bool {
        match self {
            Self::Ints(keys) => keys.is_sorted_by(|a, b| a < b),
            Self::Texts(keys) => keys.is_sorted_by(|a, b| a < b),
        }
    }

    /// Where `key` stands among sorted, distinct keys: a range of one position, or an empty range
    /// where it would stand. Integers come before all text.
    #[inline]
    pub fn position_of(&self, key: &Key) -> Range<u32> {
        let found = match (self, key) {
            (Self::Ints(keys), Key::Int(key)) => keys.binary_search(key),
            (Self::Texts(keys), Key::Text(key)) => keys.binary_search_by(|text| (**text).cmp(key)),
            (Self::Ints(keys), Key::Text(_)) => Err(keys.len()),
            (Self::Texts(_), Key::Int(_)) => Err(0),
        };
        match found {
            Ok(position) => position as u32..position as u32 + 1,
            Err(gap) => gap as u32..gap as u32,
        }
    }
}

/// A set of keys.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum KeySet {
    Listed(Vec<Key>),
    /// The keys less than this one.
    Below(Key),
    /// The keys less than or equal to this one.
    UpTo(Key),
}

/// Which values of a node or id column pass.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyTest {
    pub set: KeySet,
    /// The keys outside the set pass, not those in it.
    pub outside: bool,
    /// NULL passes.
    pub null: bool,
}

impl KeyTest {
    /// The test that only `key` passes.
    pub fn equals(key: Key) -> Self {
        Self { set: KeySet::Listed(vec![key]), outside: false, null: false }
    }

    /// The positions of the keys that pass, among `all` those of some sorted keys. NULL is left
    /// aside. `position_of` answers as [`Keys::position_of`] does, and is asked in rising order.
    pub fn passing_positions<T: Copy + Ord>(
        &self,
        all: Range<T>,
        mut position_of: impl FnMut(&Key) -> Range<T>,
    ) -> Spans<T> {
        let inside: Spans<T> = match &self.set {
            KeySet::Listed(keys) => {
                let mut sorted: Vec<&Key> = keys.iter().collect();
                sorted.sort_unstable();
                sorted.into_iter().map(position_of).collect()
            }
            KeySet::Below(key) => (all.start..position_of(key).start).into(),
            KeySet::UpTo(key) => (all.start..position_of(key).end).into(),
        };
        if self.outside { inside.complement(all) } else { inside }
    }

    /// The integers that pass. The type is wide so that a half-open range can hold `i64::MAX`.
    pub fn passing_integers(&self) -> Spans<i128> {
        self.passing_positions(i128::MIN..i128::MAX, |key| match *key {
            Key::Int(value) => value.into()..i128::from(value) + 1,
            Key::Text(_) => i128::MAX..i128::MAX,
        })
    }
}
