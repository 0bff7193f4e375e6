//! Pairs an index's sources with the files that they have become.
//!
//! A wrong pair loses trips, since the file's rows then take the place of the source's. A missed
//! pair only counts them twice until `--prune`. So a pair needs either proof, or the user's word
//! that the sources have moved and nothing that speaks against it.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::hash::Hash;
use std::io::Read;

use crate::error::{Result, invalid};
use crate::input::listing::{Partitions, Within, contradict, partitions};
use crate::store::Stamp;

/// So much of two files is compared.
const HEAD_BYTES: u64 = 64 << 10;

/// A source or a file that has no partner yet.
pub struct Candidate<'a> {
    pub location: &'a str,
    pub stamp: &'a Stamp,
    pub file_id: Option<u64>,
    /// The caller's number for it.
    pub at: usize,
}

/// Where a candidate lies within its inputs: a source in the old ones, and a file in the new.
struct Place {
    input: Option<usize>,
    /// How many of the last parts of its location lie within its input; all, if it has none.
    depth: usize,
    partitions: Partitions,
}

fn places(candidates: &[Candidate<'_>], inputs: &[String]) -> HashMap<usize, Place> {
    let place = |location: &str| {
        let within = Within::of(inputs, location);
        let relative = within.as_ref().map(|it| it.relative);
        Place {
            input: within.map(|it| it.input),
            depth: relative.unwrap_or(location).split('/').count(),
            partitions: partitions(location, relative.unwrap_or_default()),
        }
    };
    candidates.iter().map(|it| (it.at, place(it.location))).collect()
}

/// The last `count` parts of `location`, if it has more.
fn last_parts(location: &str, count: usize) -> Option<&str> {
    location.rmatch_indices('/').nth(count - 1).map(|(slash, _)| &location[slash..])
}

/// Whether a local source is still there, and `file` is neither a copy of it nor one that has grown.
fn begin_differently(source: &Candidate<'_>, file: &Candidate<'_>) -> bool {
    let head = |location: &str| {
        let mut bytes = Vec::new();
        File::open(location).ok()?.take(HEAD_BYTES).read_to_end(&mut bytes).ok()?;
        Some(bytes)
    };
    if source.stamp.matches(file.stamp) {
        return false;
    }
    head(source.location)
        .is_some_and(|old| head(file.location).is_some_and(|new| !new.starts_with(&old)))
}

/// Makes pairs by one test after another, the surest first.
pub struct Matcher<'a> {
    pub sources: Vec<Candidate<'a>>,
    pub files: Vec<Candidate<'a>>,
    /// The numbers of each source and of its file.
    pub pairs: Vec<(usize, usize)>,
}

impl<'a> Matcher<'a> {
    /// Pairs each source and file that have the same key and pass `test`. Those that could have
    /// more than one partner are left for a later test, and the locations of one such source and
    /// file are returned.
    fn pair_by<K: Hash + Eq>(
        &mut self,
        key: impl Fn(&Candidate<'a>) -> Option<K>,
        test: impl Fn(&Candidate<'a>, &Candidate<'a>) -> bool,
    ) -> Option<(&'a str, &'a str)> {
        let mut by_key: HashMap<K, Vec<&Candidate<'a>>> = HashMap::new();
        for file in &self.files {
            if let Some(key) = key(file) {
                by_key.entry(key).or_default().push(file);
            }
        }
        let mut possible = Vec::new();
        let mut source_partners: HashMap<usize, usize> = HashMap::new();
        let mut file_partners: HashMap<usize, usize> = HashMap::new();
        for source in &self.sources {
            let files = key(source).and_then(|key| by_key.get(&key));
            for &file in files.into_iter().flatten().filter(|file| test(source, file)) {
                *source_partners.entry(source.at).or_default() += 1;
                *file_partners.entry(file.at).or_default() += 1;
                possible.push((source, file));
            }
        }
        let (certain, doubtful): (Vec<_>, Vec<_>) =
            possible.into_iter().partition(|(source, file)| {
                source_partners[&source.at] == 1 && file_partners[&file.at] == 1
            });
        let doubt = doubtful.first().map(|(source, file)| (source.location, file.location));
        let pairs: Vec<_> = certain.iter().map(|(source, file)| (source.at, file.at)).collect();
        let (sources, files): (HashSet<usize>, HashSet<usize>) = pairs.iter().copied().unzip();
        self.sources.retain(|source| !sources.contains(&source.at));
        self.files.retain(|file| !files.contains(&file.at));
        self.pairs.extend(pairs);
        doubt
    }

    /// A renamed file keeps its id and stamp, and a renamed object its ETag.
    pub fn pair_renamed(&mut self) {
        self.pair_by(|it| it.file_id, |source, file| source.stamp.matches(file.stamp));
        self.pair_by(|it| Some((it.stamp.etag.as_deref()?, it.stamp.size)), |_, _| true);
    }

    /// A file that was written again keeps only its location.
    pub fn pair_rewritten(&mut self) {
        self.pair_by(|it| Some(it.location), |_, _| true);
    }

    /// The user has said that the sources of `old_inputs` are now in `new_inputs`.
    pub fn pair_relocated(&mut self, old_inputs: &[String], new_inputs: &[String]) -> Result<()> {
        // A source whose folder is still an input has not moved with it: it may have been deleted.
        let (staying, moving) = std::mem::take(&mut self.sources)
            .into_iter()
            .partition(|source| Within::of(new_inputs, source.location).is_some());
        self.sources = moving;
        self.pair_by_path(old_inputs, new_inputs)?;
        if let ([old], [new]) = (old_inputs, new_inputs) {
            // The one input was a file, and has another name.
            self.pair_by(
                |it| Some(it.stamp.size),
                |source, file| {
                    source.location == old
                        && file.location == new
                        && !begin_differently(source, file)
                },
            );
        }
        self.sources.extend::<Vec<_>>(staying);

        // Any source may have been moved to another disk, which keeps these.
        let name_and_stamp = |it: &Candidate<'a>| {
            Some((last_parts(it.location, 1)?, it.stamp.size, it.stamp.modified))
        };
        self.pair_by(name_and_stamp, |_, _| true);
        Ok(())
    }

    /// Pairs by the path within the inputs, those with the most of it in common first.
    fn pair_by_path(&mut self, old_inputs: &[String], new_inputs: &[String]) -> Result<()> {
        let old_places = places(&self.sources, old_inputs);
        let new_places = places(&self.files, new_inputs);
        let is_one_for_one = old_inputs.len() == new_inputs.len();
        let longest = self.files.iter().map(|file| file.location.matches('/').count()).max();

        for count in (1..=longest.unwrap_or(0)).rev() {
            let ending = |it: &Candidate<'a>| last_parts(it.location, count);
            let has_same_path = |source: &Candidate<'_>, file: &Candidate<'_>| {
                let old = &old_places[&source.at];
                let new = &new_places[&file.at];
                let covers_both = count >= old.depth.max(new.depth);
                // The new input may be a folder above or below the old one. Then only the shorter
                // path is in common, and the size must agree too.
                let covers_one = count >= old.depth.min(new.depth);
                let is_alike = covers_both || covers_one && source.stamp.size == file.stamp.size;
                is_alike
                    && !contradict(&old.partitions, &new.partitions)
                    && !begin_differently(source, file)
            };
            // Where several have one path, their stamps may tell them apart, or the inputs' order.
            self.pair_by(ending, |source, file| {
                source.stamp.matches(file.stamp) && has_same_path(source, file)
            });
            self.pair_by(ending, |source, file| {
                let is_in_turn = old_places[&source.at].input == new_places[&file.at].input;
                is_one_for_one && is_in_turn && has_same_path(source, file)
            });
            if let Some((source, file)) = self.pair_by(ending, has_same_path) {
                return Err(invalid!(
                    "cannot tell whether {file} is the new place of {source}, since other files have that name; give exactly the new place of each old input, in the order that `dfctr info --json` lists them"
                ));
            }
        }
        Ok(())
    }
}
