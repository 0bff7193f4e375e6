//! Keeps the latest results of a slow function, for the next statements that need them.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::threads::locked;

/// A dashboard's worth. They are searched one by one.
const KEPT: usize = 16;

/// Values by key, of which the one that has gone unused for longest makes room for a new one.
pub struct Recent<K, V>(Mutex<VecDeque<(K, V)>>);

impl<K: PartialEq, V: Clone> Recent<K, V> {
    pub const fn new() -> Self {
        Self(Mutex::new(VecDeque::new()))
    }

    pub fn get(&self, key: &K) -> Option<V> {
        let mut entries = locked(&self.0);
        let place = entries.iter().position(|(known, _)| known == key)?;
        let entry = entries.remove(place)?;
        let value = entry.1.clone();
        entries.push_front(entry);
        Some(value)
    }

    pub fn insert(&self, key: K, value: V) {
        let mut entries = locked(&self.0);
        entries.push_front((key, value));
        entries.truncate(KEPT);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_value_that_went_unused_for_longest_is_forgotten() {
        let recent = Recent::new();
        for key in 0..KEPT {
            recent.insert(key, 10 * key);
        }
        assert_eq!(recent.get(&0), Some(0));
        recent.insert(KEPT, 0);
        assert_eq!([0, 1, 2].map(|key| recent.get(&key)), [Some(0), None, Some(20)]);
    }
}
