//! The groups of a [`Query`], with their measures.

use std::collections::HashMap;

use super::query::{Query, Statistic};

/// The most columns that a count can be grouped by.
pub const MOST_KEYS: usize = 4;

/// For each grouping, a node's number or a time; 0 in the slots left over.
pub type GroupKey = [i64; MOST_KEYS];

/// Keys that are one number below this are found in an array rather than by hashing.
const DENSE_KEYS: i64 = 1 << 20;
const ABSENT: u32 = u32::MAX;

pub struct Groups {
    statistics: Vec<Statistic>,
    keys: Vec<GroupKey>,
    /// A group's measures stand together.
    values: Vec<i64>,
    dense: Vec<u32>,
    hashed: HashMap<GroupKey, u32, foldhash::fast::RandomState>,
}

impl Groups {
    pub fn new(query: &Query) -> Self {
        let statistics = query.measures.iter().map(|measure| measure.statistic).collect();
        Self {
            statistics,
            keys: Vec::new(),
            values: Vec::new(),
            dense: Vec::new(),
            hashed: HashMap::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn keys(&self) -> &[GroupKey] {
        &self.keys
    }

    pub fn value(&self, group: usize, measure: usize) -> i64 {
        self.values[group * self.statistics.len() + measure]
    }

    pub fn bytes(&self) -> usize {
        8 * (MOST_KEYS * self.keys.capacity() + self.values.capacity())
            + 4 * self.dense.capacity()
            + size_of::<(GroupKey, u32)>() * self.hashed.capacity()
    }

    /// The number of the group with `key`, which is made if it is new.
    #[inline(always)]
    pub fn group(&mut self, key: GroupKey) -> usize {
        let is_dense = key[1] | key[2] | key[3] == 0;
        match self.dense.get(key[0] as usize) {
            Some(&group) if is_dense && group != ABSENT => group as usize,
            _ => self.find_or_make(key),
        }
    }

    fn find_or_make(&mut self, key: GroupKey) -> usize {
        let slot = match key {
            [number @ 0..DENSE_KEYS, 0, 0, 0] => {
                if self.dense.len() <= number as usize {
                    self.dense.resize((number as usize + 1).next_power_of_two(), ABSENT);
                }
                &mut self.dense[number as usize]
            }
            _ => self.hashed.entry(key).or_insert(ABSENT),
        };
        if *slot == ABSENT {
            *slot = self.keys.len() as u32;
            self.keys.push(key);
            self.values.extend(self.statistics.iter().map(|statistic| statistic.identity()));
        }
        *slot as usize
    }

    /// Folds `value` into one measure of a group. With no measure, only makes the group.
    #[inline(always)]
    pub fn add(&mut self, key: GroupKey, measure: Option<usize>, value: i64) {
        let group = self.group(key);
        if let Some(measure) = measure {
            let slot = &mut self.values[group * self.statistics.len() + measure];
            *slot = self.statistics[measure].combine(*slot, value);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        let width = self.statistics.len();
        for (index, &key) in other.keys.iter().enumerate() {
            let group = self.group(key);
            for (measure, statistic) in self.statistics.iter().enumerate() {
                let slot = &mut self.values[group * width + measure];
                *slot = statistic.combine(*slot, other.value(index, measure));
            }
        }
    }
}
