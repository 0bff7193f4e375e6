//! The groups of a [`Query`], with their measures.

use std::collections::HashMap;

use crate::model::{Query, Statistic};

/// The most columns that a count can be grouped by.
pub const MOST_KEYS: usize = 4;

/// For each grouping, a node's number or a time; 0 in the slots left over.
pub type GroupKey = [i64; MOST_KEYS];

/// Keys that are one number below this are found in an array rather than by hashing.
const DENSE_KEYS: i64 = 1 << 20;
const ABSENT: u32 = u32::MAX;
/// This many groups are kept without asking, so that a count can always go on.
const FREE_GROUPS: usize = 1 << 10;

/// Decides how much memory [`Groups`] may take, and takes them when there is no more.
pub trait Room: Send {
    /// Whether the groups may take `bytes` in all. It is asked before they are allocated.
    fn resize(&mut self, bytes: usize) -> bool;

    /// Takes groups that are about to be forgotten. Their keys may come again.
    fn take(&mut self, groups: &Groups);
}

pub struct Groups {
    statistics: Vec<Statistic>,
    /// How many slots of a key are used.
    key_count: usize,
    keys: Vec<GroupKey>,
    /// A group's measures stand together.
    values: Vec<i64>,
    dense: Vec<u32>,
    /// The keys below this belong in `dense`, and in `hashed` never.
    dense_keys: i64,
    hashed: HashMap<GroupKey, u32, foldhash::fast::RandomState>,
    /// Without one, the groups take what they need.
    room: Option<Box<dyn Room>>,
    /// How many groups there is room for.
    capacity: usize,
    handovers: usize,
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
            dense_keys: DENSE_KEYS,
            hashed: HashMap::default(),
            room: None,
            capacity: FREE_GROUPS,
            handovers: 0,
        }
    }

    /// Groups that take only the memory that `room` gives them.
    pub fn within(query: &Query, room: impl Room + 'static) -> Self {
        Self { room: Some(Box::new(room)), ..Self::new(query) }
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

    /// Asks for the memory of `groups` groups and an array of `dense` keys.
    fn reserve(&mut self, groups: usize, dense: usize) -> bool {
        // A vector or a hash table may be twice as large as what it holds.
        let group_bytes = size_of::<GroupKey>()
            + 2 * size_of::<i64>() * self.statistics.len()
            + 2 * size_of::<(GroupKey, u32)>();
        let bytes = groups * group_bytes + dense * size_of::<u32>();
        // While one doubles, the old half is still there.
        self.room.as_mut().is_none_or(|room| room.resize(bytes + bytes / 2))
    }

    /// Gives the groups to their room, and begins again with none.
    pub fn hand_over(&mut self) {
        let Some(mut room) = self.room.take() else { return };
        room.take(self);
        self.room = Some(room);
        self.keys.clear();
        self.values.clear();
        self.dense.fill(ABSENT);
        self.hashed.clear();
        self.handovers += 1;
    }

    /// How often the groups have been handed over. A group's number holds until the next time.
    pub fn handovers(&self) -> usize {
        self.handovers
    }

    /// Makes sure that `key` can be added.
    fn make_room(&mut self, key: GroupKey) {
        if self.keys.len() == self.capacity {
            if self.reserve(2 * self.capacity, self.dense.len()) {
                self.capacity *= 2;
            } else {
                self.hand_over();
            }
        }
        if let Some(place) = self.dense_place(key).filter(|&place| place >= self.dense.len()) {
            let len = (place + 1).next_power_of_two();
            if self.reserve(self.capacity, len) {
                self.dense.resize(len, ABSENT);
            } else {
                self.dense_keys = self.dense.len() as i64;
            }
        }
    }

    fn dense_place(&self, key: GroupKey) -> Option<usize> {
        let [number, 0, 0, 0] = key else { return None };
        (0..self.dense_keys).contains(&number).then_some(number as usize)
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
        self.make_room(key);
        let slot = match self.dense_place(key) {
            Some(place) => &mut self.dense[place],
            None => self.hashed.entry(key).or_insert(ABSENT),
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

    pub fn merge(&mut self, other: &Self) {
        for (index, &key) in other.keys.iter().enumerate() {
            let group = self.group(key);
            for measure in 0..self.statistics.len() {
                self.add_to(group, measure, other.value(index, measure));
            }
        }
    }
}
