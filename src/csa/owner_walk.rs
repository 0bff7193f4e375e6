//! Finds the trip of each of some visits, and its position there, by stepping back to the `$`.
//!
//! Neighbouring rows have gone on alike, and so have often come alike too. They walk as one
//! *party*. Where all the rows from its first member to its last go the same way, two ranks move
//! the whole party; only where they do not is each member looked at.

use std::ops::Range;

use super::lone_walkers::LoneWalkers;
use super::paths::END;
use super::predecessors::{Predecessor, PredecessorTrees};
use super::suffix_array::Csa;
use super::visit::{Owner, Visit};
use crate::cpu::dispatch;
use crate::format::damaged;
use crate::succinct::{Descent, Subtree};

/// Visits further apart than this do not set out together, since others between would part them.
const WIDEST_GAP: u32 = 64;

/// Fewer members than this are quicker alone.
const SMALLEST_PARTY: usize = 4;

/// A visit on its way back.
#[derive(Clone, Copy, Default)]
struct Member {
    /// Its offset in its party's subtree, less the party's `shift`.
    offset: u32,
    /// Which of the given visits it set out from.
    walker: u32,
}

/// Members in one subtree, in the order of their offsets.
struct Party {
    subtree: Subtree,
    /// Moves all members at once. The sums wrap round.
    shift: u32,
    members: Range<u32>,
}

struct OwnerWalk<'a> {
    csa: &'a Csa,
    trees: &'a PredecessorTrees,
    members: Vec<Member>,
    /// The parties that have yet to take this step.
    current: Vec<Party>,
    /// The parties that have taken it.
    next: Vec<Party>,
    /// Those who have left their parties, each with its `walker`.
    lone: LoneWalkers,
    /// Holds those who turn right, while a party is being parted.
    right_turners: Vec<Member>,
    steps: u32,
    owners: Vec<Owner>,
}

impl Csa {
    /// The owner of each of `visits`. Those that stand in the order of their rows share their work.
    /// No trip has more than `longest` visits.
    ///
    /// Before each step back it calls `check_stop`, whose error ends the walk.
    pub fn owners_of<E>(
        &self,
        visits: &[Visit],
        longest: u32,
        check_stop: impl Fn() -> Result<(), E>,
    ) -> Result<Vec<Owner>, E> {
        let mut walk = OwnerWalk::new(self, visits);
        dispatch(
            #[inline(always)]
            || {
                while !walk.current.is_empty() || !walk.lone.is_empty() {
                    check_stop()?;
                    if walk.steps == longest.min(self.visits.len()) {
                        damaged("a trip is longer than the manifest states");
                    }
                    walk.step_back();
                }
                Ok(())
            },
        )?;
        Ok(walk.owners)
    }
}

impl<'a> OwnerWalk<'a> {
    fn new(csa: &'a Csa, visits: &[Visit]) -> Self {
        let trees = csa.trees();
        let are_neighbours = |visit: &Visit, next: &Visit| {
            visit.symbol == next.symbol
                && (1..=WIDEST_GAP).contains(&next.row.wrapping_sub(visit.row))
        };
        let mut current = Vec::new();
        let mut first_member = 0;
        for party in visits.chunk_by(are_neighbours) {
            let tree = trees.tree(party[0].symbol);
            let members = first_member..first_member + party.len() as u32;
            first_member = members.end;
            current.push(Party {
                subtree: tree.root,
                shift: tree.first_row.wrapping_neg(),
                members,
            });
        }
        let member = |(walker, visit): (u32, &Visit)| Member { offset: visit.row, walker };
        Self {
            csa,
            trees,
            members: (0..).zip(visits).map(member).collect(),
            next: Vec::with_capacity(current.len()),
            current,
            lone: LoneWalkers::default(),
            right_turners: Vec::new(),
            steps: 0,
            owners: vec![Owner::default(); visits.len()],
        }
    }

    /// Moves every party back by one visit.
    #[inline(always)]
    fn step_back(&mut self) {
        self.steps += 1;
        while let Some(party) = self.current.pop() {
            if party.members.len() < SMALLEST_PARTY {
                self.disband(party);
            } else if let Some(leaf) = party.subtree.leaf() {
                self.leave_tree(leaf, party);
            } else {
                self.descend_one_fork(party);
            }
        }
        std::mem::swap(&mut self.current, &mut self.next);

        let arrive =
            |trip, walker: u32| self.owners[walker as usize] = Owner { trip, seq: self.steps };
        self.lone.step_back(self.csa, self.trees, |_, walker| walker, arrive);
    }

    #[inline(always)]
    fn offset_of(&self, party: &Party, member: u32) -> u32 {
        self.members[member as usize].offset.wrapping_add(party.shift)
    }

    #[inline(always)]
    fn disband(&mut self, party: Party) {
        for member in party.members.clone() {
            let descent =
                Descent { subtree: party.subtree, offset: self.offset_of(&party, member) };
            self.lone.push(descent, self.members[member as usize].walker);
        }
    }

    #[inline(always)]
    fn descend_one_fork(&mut self, party: Party) {
        let first = self.offset_of(&party, party.members.start);
        let last = self.offset_of(&party, party.members.end - 1);
        let split = self.trees.forest.split(&self.csa.tree_bits, party.subtree, first..last + 1);
        let common_way = match (split.left.offsets.is_empty(), split.right.offsets.is_empty()) {
            (_, true) => split.left,
            (true, _) => split.right,
            _ => return self.part_at_fork(party, [split.left.subtree, split.right.subtree]),
        };
        let shift = party.shift.wrapping_add(common_way.offsets.start).wrapping_sub(first);
        self.current.push(Party { subtree: common_way.subtree, shift, ..party });
    }

    /// Sends each member to its own one of the fork's `children`.
    #[inline(always)]
    fn part_at_fork(&mut self, party: Party, children: [Subtree; 2]) {
        let Range { start, end } = party.members;
        let members = &mut self.members[start as usize..end as usize];
        if self.right_turners.len() < members.len() {
            self.right_turners.resize(members.len(), Member::default());
        }
        let mut lefts = 0;
        for at in 0..members.len() {
            let offset = members[at].offset.wrapping_add(party.shift);
            let (turns_right, offset) =
                self.trees.forest.step_down(&self.csa.tree_bits, party.subtree, offset);
            // It is written to both sides and counted on one, which saves a branch.
            let member = Member { offset, ..members[at] };
            members[lefts] = member;
            self.right_turners[at - lefts] = member;
            lefts += usize::from(!turns_right);
        }
        let rights = members.len() - lefts;
        members[lefts..].copy_from_slice(&self.right_turners[..rights]);

        let middle = start + lefts as u32;
        for (subtree, members) in children.into_iter().zip([start..middle, middle..end]) {
            if !members.is_empty() {
                self.current.push(Party { subtree, shift: 0, members });
            }
        }
    }

    /// Moves a party whose offsets are ranks in `leaf` on to its predecessors, or ends its walk.
    #[inline(always)]
    fn leave_tree(&mut self, leaf: u32, party: Party) {
        let Predecessor { symbol, first_row, root, first_offset } = self.trees.predecessor(leaf);
        if symbol == END {
            for member in party.members.clone() {
                let trip = self.csa.trip_of_first_visit(first_row, self.offset_of(&party, member));
                let walker = self.members[member as usize].walker;
                self.owners[walker as usize] = Owner { trip, seq: self.steps };
            }
            return;
        }
        let party = Party { subtree: root, shift: party.shift.wrapping_add(first_offset), ..party };
        let first = self.offset_of(&party, party.members.start);
        self.trees.forest.prefetch(&self.csa.tree_bits, root, first);
        self.next.push(party);
    }
}
