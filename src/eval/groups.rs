//! The groups of a [`Query`], with their measures.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::model::{MOST_GROUPINGS, Query, Statistic, Top};
use crate::succinct::hull_of;

/// For each grouping, a node's number or a time; 0 in the slots left over.
pub type GroupKey = [i64; MOST_GROUPINGS];

/// Keys that are one number below this are found in an array rather than by hashing.
const DENSE_KEYS: i64 = 1 << 20;
/// Stands for a key that has no group yet.
const ABSENT: u32 = u32::MAX;
/// A group's number, and the hash table's own byte for it.
const HASHED_ENTRY_BYTES: usize = size_of::<u32>() + 1;
/// This many groups are kept without asking, so that a count can always go on.
const FREE_GROUPS: usize = 1 << 10;
/// No more room than this is made beforehand, since far fewer groups may come than were expected.
const MOST_EXPECTED_GROUPS: usize = 1 << 17;

/// An array would be hashed as bytes, with its length, which is slower.
#[inline(always)]
fn hash_of(hasher: &RandomState, [a, b, c, d]: GroupKey) -> u64 {
    hasher.hash_one((a, b, c, d))
}

/// Decides how much memory [`Groups`] may take, and receives them when there is no more.
pub trait GroupMemory: Send {
    /// Whether the groups may take `bytes` in all. It is asked before they are allocated.
    fn try_resize(&mut self, bytes: usize) -> bool;

    /// Receives partial groups that are about to be forgotten. Their keys may come again.
    fn receive(&mut self, groups: &Groups);
}

/// A table of groups, numbered from 0 in the order in which their keys first came.
///
/// Call [`Self::settle`] before reading them.
pub struct Groups {
    statistics: Vec<Statistic>,
    /// How many slots of a key are used.
    key_count: usize,
    /// Each group's key.
    keys: Vec<GroupKey>,
    /// Each group's measures, side by side.
    values: Vec<i64>,
    /// The group of each key that is one small number.
    dense: Vec<u32>,
    /// The numbers below this belong in `dense`, and never in `hashed`.
    dense_limit: i64,
    /// The group of every other key. Holding no keys of its own, more of it fits in the cache.
    hashed: HashTable<u32>,
    hasher: RandomState,
    /// Counts by node number, of the only measure, that have not been added to their groups yet.
    tally: Vec<i64>,
    /// The memory that is reserved for the tally, which lasts until that has been settled.
    tally_bytes: usize,
    /// Without one, the groups take what they need.
    memory: Option<Box<dyn GroupMemory>>,
    /// How many groups there is memory for.
    capacity: usize,
    flush_count: usize,
}

impl Groups {
    pub fn new(query: &Query) -> Self {
        let statistics = query.measures.iter().map(|measure| measure.statistic).collect();
        Self {
            statistics,
            key_count: query.groupings.len(),
            keys: Vec::new(),
            values: Vec::new(),
            dense: Vec::new(),
            dense_limit: DENSE_KEYS,
            hashed: HashTable::new(),
            hasher: RandomState::default(),
            tally: Vec::new(),
            tally_bytes: 0,
            memory: None,
            capacity: FREE_GROUPS,
            flush_count: 0,
        }
    }

    /// Groups that take only what `memory` grants.
    pub fn within(query: &Query, memory: impl GroupMemory + 'static) -> Self {
        Self { memory: Some(Box::new(memory)), ..Self::new(query) }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn value(&self, group: usize, measure: usize) -> i64 {
        self.values[group * self.statistics.len() + measure]
    }

    /// A group as a row of a table: the parts of its key, then its measures.
    pub fn cell(&self, group: usize, column: usize) -> i64 {
        match column.checked_sub(self.key_count) {
            None => self.keys[group][column],
            Some(measure) => self.value(group, measure),
        }
    }

    /// Asks for the memory of `groups` groups, an array of `dense` keys, and the tally.
    fn reserve(&mut self, groups: usize, dense: usize) -> bool {
        // A vector or a hash table may be twice as large as what it holds. That of the keys is not,
        // since `groups` is a power of two.
        let group_bytes = size_of::<GroupKey>()
            + 2 * size_of::<i64>() * self.statistics.len()
            + 2 * HASHED_ENTRY_BYTES;
        let bytes = groups * group_bytes + dense * size_of::<u32>() + self.tally_bytes;
        // While one doubles, the old half is still there.
        self.memory.as_mut().is_none_or(|memory| memory.try_resize(bytes + bytes / 2))
    }

    /// Makes room for about `groups` groups in all, if there is memory, so that they are not moved as
    /// they come.
    pub fn expect(&mut self, groups: usize) {
        let capacity = groups.min(MOST_EXPECTED_GROUPS).next_power_of_two();
        let is_hashed = self.key_count > 1;
        if !is_hashed || capacity <= self.capacity || !self.reserve(capacity, self.dense.len()) {
            return;
        }
        self.capacity = capacity;
        self.keys.reserve_exact(capacity - self.keys.len());
        let hash_of_group = |&group: &u32| hash_of(&self.hasher, self.keys[group as usize]);
        self.hashed.reserve(groups.min(capacity).saturating_sub(self.hashed.len()), hash_of_group);
    }

    pub fn has_one_measure(&self) -> bool {
        self.statistics.len() == 1
    }

    /// An array to add the counts of the only measure to, with an entry for each of these numbers of
    /// nodes. `None` if there is no memory for it.
    pub fn tally(&mut self, node_numbers: &[u32]) -> Option<&mut [i64]> {
        debug_assert!(self.has_one_measure());
        let len = hull_of(node_numbers).end as usize;
        if len > self.tally.len() {
            let bytes_before = std::mem::replace(&mut self.tally_bytes, len * size_of::<i64>());
            if !self.reserve(self.capacity, self.dense.len()) {
                self.tally_bytes = bytes_before;
                return None;
            }
            self.tally.resize(len, 0);
        }
        Some(&mut self.tally)
    }

    /// Adds the tally to the groups. Those that cannot be in the `top` by their count may be left out.
    pub fn settle(&mut self, top: Option<Top>) {
        let mut tally = std::mem::take(&mut self.tally);
        if tally.is_empty() {
            return;
        }
        // A node that has a group already has part of its count there.
        for group in 0..self.keys.len() {
            if let Some(count) = tally.get_mut(self.keys[group][0] as usize) {
                self.add_to(group, 0, std::mem::take(count));
            }
        }
        let counts = tally.iter().copied().filter(|&count| count != 0);
        let kept = top.map_or(i64::MIN..=i64::MAX, |top| top.bounds(counts));
        for (number, count) in (0..).zip(tally) {
            if kept.contains(&count) && count != 0 {
                self.add([number, 0, 0, 0], Some(0), count);
            }
        }
        self.tally_bytes = 0;
    }

    /// Gives the groups to their [`GroupMemory`], and begins again with none.
    pub fn flush(&mut self) {
        self.settle(None);
        self.overflow();
    }

    /// The same, but the tally stays.
    fn overflow(&mut self) {
        let Some(mut memory) = self.memory.take() else { return };
        memory.receive(self);
        self.memory = Some(memory);
        self.keys.clear();
        self.values.clear();
        self.dense.fill(ABSENT);
        self.hashed.clear();
        self.flush_count += 1;
    }

    /// How often the groups have been flushed. A group's number holds until the next time.
    pub fn flush_count(&self) -> usize {
        self.flush_count
    }

    /// Makes sure that `key` can be added.
    fn make_room(&mut self, key: GroupKey) {
        if self.keys.len() == self.capacity {
            if self.reserve(2 * self.capacity, self.dense.len()) {
                self.capacity *= 2;
            } else {
                self.overflow();
            }
        }
        if let Some(index) = self.dense_index(key)
            && index >= self.dense.len()
        {
            let len = (index + 1).next_power_of_two();
            if self.reserve(self.capacity, len) {
                self.dense.resize(len, ABSENT);
            } else {
                self.dense_limit = self.dense.len() as i64;
            }
        }
    }

    /// Where `key` belongs in the array, if it does.
    fn dense_index(&self, key: GroupKey) -> Option<usize> {
        let [number, 0, 0, 0] = key else { return None };
        (0..self.dense_limit).contains(&number).then_some(number as usize)
    }

    /// The number of the group with `key`, which is made if it is new.
    #[inline(always)]
    pub fn group(&mut self, key: GroupKey) -> usize {
        let is_one_number = key[1] | key[2] | key[3] == 0;
        match self.dense.get(key[0] as usize) {
            Some(&group) if is_one_number && group != ABSENT => group as usize,
            _ => self.find_or_make(key),
        }
    }

    fn find_or_make(&mut self, key: GroupKey) -> usize {
        self.make_room(key);
        let slot = match self.dense_index(key) {
            Some(index) => &mut self.dense[index],
            None => {
                let has_key = |&group: &u32| self.keys[group as usize] == key;
                let hash_of_group = |&group: &u32| hash_of(&self.hasher, self.keys[group as usize]);
                self.hashed
                    .entry(hash_of(&self.hasher, key), has_key, hash_of_group)
                    .or_insert(ABSENT)
                    .into_mut()
            }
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
            self.add_to(group, measure, value);
        }
    }

    /// Folds `value` into one measure of the group with this number.
    #[inline(always)]
    pub fn add_to(&mut self, group: usize, measure: usize, value: i64) {
        let slot = &mut self.values[group * self.statistics.len() + measure];
        *slot = self.statistics[measure].combine(*slot, value);
    }

    /// Folds in the groups of the same query over other rows.
    pub fn merge(&mut self, mut other: Self) {
        // The longer tally takes in the shorter, so the two together need no more memory.
        let takes_over_tally = other.tally.len() > self.tally.len();
        if takes_over_tally {
            std::mem::swap(&mut self.tally, &mut other.tally);
            std::mem::swap(&mut self.tally_bytes, &mut other.tally_bytes);
        }
        for (count, more) in self.tally.iter_mut().zip(&other.tally) {
            *count += more;
        }
        self.add_groups(&other);
        // The longer tally was reserved by `other`, whose memory is free once it is dropped.
        drop(other);
        if takes_over_tally && !self.reserve(self.capacity, self.dense.len()) {
            self.flush();
        }
    }

    /// The same, for groups that have been settled.
    pub fn add_groups(&mut self, other: &Self) {
        for (index, &key) in other.keys.iter().enumerate() {
            let group = self.group(key);
            for measure in 0..self.statistics.len() {
                self.add_to(group, measure, other.value(index, measure));
            }
        }
    }
}
