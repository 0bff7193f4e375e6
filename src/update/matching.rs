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
use crate::input::listing::{Partition, PathInInput, SourceFile, partitions, partitions_conflict};
use crate::store::{Source, Stamp};

/// So much of two files is compared, which is enough to get past a header that they share.
const COMPARED_BYTES: u64 = 64 << 10;

/// A source or a file that has no partner yet.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    /// Its place in the caller's list of sources, or of files.
    pub index: usize,
    pub location: &'a str,
    stamp: &'a Stamp,
    file_id: Option<u64>,
}

impl<'a> Candidate<'a> {
    pub fn of_source(index: usize, source: &'a Source) -> Self {
        Self { index, location: &source.location, stamp: &source.stamp, file_id: source.file_id }
    }

    pub fn of_file(index: usize, file: &'a SourceFile) -> Self {
        Self { index, location: &file.name, stamp: &file.facts.stamp, file_id: file.facts.file_id }
    }

    /// The last `components` names of the location, if it has more than that. `components` must
    /// not be 0.
    fn path_suffix(&self, components: usize) -> Option<&'a str> {
        let (slash, _) = self.location.rmatch_indices('/').nth(components - 1)?;
        Some(&self.location[slash..])
    }

    /// `None` if it is remote, gone or unreadable.
    fn first_bytes(&self) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        File::open(self.location).ok()?.take(COMPARED_BYTES).read_to_end(&mut bytes).ok()?;
        Some(bytes)
    }
}

/// A source and the file that it has become, each by its [`Candidate::index`].
pub struct Pair {
    pub source: usize,
    pub file: usize,
}

/// A source and a file that pass a test, which either may also pass with another partner.
struct PossiblePair<'a> {
    source: Candidate<'a>,
    file: Candidate<'a>,
}

/// Makes pairs by one test after another, the surest first. Each pair that is made leaves
/// `sources` and `files`, so later tests do not see it.
#[derive(Default)]
pub struct Matcher<'a> {
    pub sources: Vec<Candidate<'a>>,
    pub files: Vec<Candidate<'a>>,
    pub pairs: Vec<Pair>,
}

impl<'a> Matcher<'a> {
    /// Removes and returns the unpaired sources that pass `test`.
    pub fn take_sources(&mut self, test: impl Fn(&Candidate<'a>) -> bool) -> Vec<Candidate<'a>> {
        self.sources.extract_if(.., |source| test(source)).collect()
    }

    /// A renamed file keeps its id and stamp, and a renamed object its ETag and size.
    pub fn pair_renamed(&mut self) {
        self.pair_where(|candidate| candidate.file_id, have_same_stamp);
        self.pair_by(|Candidate { stamp, .. }| Some((stamp.etag.as_deref()?, stamp.size)));
    }

    /// A file that was written again keeps only its location.
    pub fn pair_rewritten(&mut self) {
        self.pair_by(|candidate| Some(candidate.location));
    }

    /// The user has said that the sources of `old_inputs` are now in `new_inputs`.
    pub fn pair_relocated(&mut self, old_inputs: &[String], new_inputs: &[String]) -> Result<()> {
        // A source whose folder is still an input has not moved with it: it may have been deleted.
        let still_in_inputs =
            self.take_sources(|source| PathInInput::of(new_inputs, source.location).is_some());
        self.pair_by_path(old_inputs, new_inputs)?;
        if let ([old_input], [new_input]) = (old_inputs, new_inputs) {
            self.pair_only_input(old_input, new_input);
        }
        self.sources.extend(still_in_inputs);

        // Any source may have been moved to another disk, which keeps its name, size and time.
        self.pair_by(|candidate| {
            let name = candidate.path_suffix(1)?;
            Some((name, candidate.stamp.size, candidate.stamp.modified))
        });
        Ok(())
    }

    /// Where the one input was a file and still is one, the file may have another name.
    fn pair_only_input(&mut self, old_input: &str, new_input: &str) {
        self.pair_where(
            |candidate| Some(candidate.stamp.size),
            |source, file| {
                source.location == old_input
                    && file.location == new_input
                    && !begin_differently(source, file)
            },
        );
    }

    /// Pairs by the path within the inputs, those with the most of it in common first.
    fn pair_by_path(&mut self, old_inputs: &[String], new_inputs: &[String]) -> Result<()> {
        let relocation = Relocation {
            old_positions: Position::of_each(&self.sources, old_inputs),
            new_positions: Position::of_each(&self.files, new_inputs),
            has_as_many_inputs: old_inputs.len() == new_inputs.len(),
        };
        let deepest = self.files.iter().map(|file| file.location.matches('/').count()).max();
        for components in (1..=deepest.unwrap_or(0)).rev() {
            self.pair_by_path_suffix(&relocation, components)?;
        }
        Ok(())
    }

    /// Pairs those whose paths end in the same `components` names. It fails rather than guess.
    fn pair_by_path_suffix(&mut self, relocation: &Relocation, components: usize) -> Result<()> {
        let suffix = |candidate: &Candidate<'a>| candidate.path_suffix(components);
        let could_have_moved = |source: &Candidate<'_>, file: &Candidate<'_>| {
            relocation.could_have_moved(source, file, components)
        };

        // Where several have one path, their stamps may tell them apart, or the inputs' order.
        self.pair_where(suffix, |source, file| {
            have_same_stamp(source, file) && could_have_moved(source, file)
        });
        self.pair_where(suffix, |source, file| {
            relocation.are_in_corresponding_inputs(source, file) && could_have_moved(source, file)
        });

        let ambiguous = self.pair_where(suffix, could_have_moved);
        if let Some(PossiblePair { source, file }) = ambiguous.first() {
            return Err(invalid!(
                "cannot tell whether {} is the new place of {}, since other files have that name; \
                 give exactly the new place of each old input, in the order that \
                 `dfctr info --json` lists them",
                file.location,
                source.location
            ));
        }
        Ok(())
    }

    /// As [`Self::pair_where`], for a key that is proof enough.
    fn pair_by<K: Hash + Eq>(&mut self, key: impl Fn(&Candidate<'a>) -> Option<K>) {
        self.pair_where(key, |_, _| true);
    }

    /// Pairs each source and file that have the same key and pass `test`. Those that could have
    /// more than one partner stay unpaired for a later test, and are returned.
    fn pair_where<K: Hash + Eq>(
        &mut self,
        key: impl Fn(&Candidate<'a>) -> Option<K>,
        test: impl Fn(&Candidate<'a>, &Candidate<'a>) -> bool,
    ) -> Vec<PossiblePair<'a>> {
        let possible = self.possible_pairs(key, test);
        let mut partners_of_source: HashMap<usize, usize> = HashMap::new();
        let mut partners_of_file: HashMap<usize, usize> = HashMap::new();
        for PossiblePair { source, file } in &possible {
            *partners_of_source.entry(source.index).or_default() += 1;
            *partners_of_file.entry(file.index).or_default() += 1;
        }

        let mut certain = Vec::new();
        let mut ambiguous = Vec::new();
        for pair in possible {
            let source = pair.source.index;
            let file = pair.file.index;
            if partners_of_source[&source] == 1 && partners_of_file[&file] == 1 {
                certain.push(Pair { source, file });
            } else {
                ambiguous.push(pair);
            }
        }
        self.add_pairs(certain);
        ambiguous
    }

    /// Every source and file that have the same key and pass `test`. The key spares testing each
    /// source against each file.
    fn possible_pairs<K: Hash + Eq>(
        &self,
        key: impl Fn(&Candidate<'a>) -> Option<K>,
        test: impl Fn(&Candidate<'a>, &Candidate<'a>) -> bool,
    ) -> Vec<PossiblePair<'a>> {
        let mut files_by_key: HashMap<K, Vec<Candidate<'a>>> = HashMap::new();
        for &file in &self.files {
            if let Some(key) = key(&file) {
                files_by_key.entry(key).or_default().push(file);
            }
        }

        let mut possible = Vec::new();
        for &source in &self.sources {
            let Some(files) = key(&source).and_then(|key| files_by_key.get(&key)) else { continue };
            for &file in files {
                if test(&source, &file) {
                    possible.push(PossiblePair { source, file });
                }
            }
        }
        possible
    }

    fn add_pairs(&mut self, pairs: Vec<Pair>) {
        let paired_sources: HashSet<usize> = pairs.iter().map(|pair| pair.source).collect();
        let paired_files: HashSet<usize> = pairs.iter().map(|pair| pair.file).collect();
        self.sources.retain(|source| !paired_sources.contains(&source.index));
        self.files.retain(|file| !paired_files.contains(&file.index));
        self.pairs.extend(pairs);
    }
}

fn have_same_stamp(source: &Candidate<'_>, file: &Candidate<'_>) -> bool {
    source.stamp.matches(file.stamp)
}

/// Whether a local source is still there, and `file` is neither a copy of it nor one that has
/// grown.
fn begin_differently(source: &Candidate<'_>, file: &Candidate<'_>) -> bool {
    if have_same_stamp(source, file) {
        return false;
    }
    let Some(old_bytes) = source.first_bytes() else { return false };
    let Some(new_bytes) = file.first_bytes() else { return false };
    !new_bytes.starts_with(&old_bytes)
}

/// Where a candidate lies within its inputs.
struct Position {
    /// The index of the input that holds it, if any does.
    input: Option<usize>,
    /// How many of the last names of its location lie within that input. With no input, all do.
    depth: usize,
    partitions: Vec<Partition>,
}

impl Position {
    fn of(location: &str, inputs: &[String]) -> Self {
        match PathInInput::of(inputs, location) {
            Some(PathInInput { input, relative }) => Self {
                input: Some(input),
                depth: relative.split('/').count(),
                partitions: partitions(location, relative),
            },
            None => Self {
                input: None,
                depth: location.split('/').count(),
                partitions: partitions(location, ""),
            },
        }
    }

    /// The positions of `candidates`, by [`Candidate::index`].
    fn of_each(candidates: &[Candidate<'_>], inputs: &[String]) -> HashMap<usize, Self> {
        candidates
            .iter()
            .map(|candidate| (candidate.index, Self::of(candidate.location, inputs)))
            .collect()
    }
}

/// Where the sources lie within the old inputs, and the files within the new ones.
struct Relocation {
    old_positions: HashMap<usize, Position>,
    new_positions: HashMap<usize, Position>,
    /// Whether there are as many new inputs as old ones, so that they correspond in order.
    has_as_many_inputs: bool,
}

impl Relocation {
    fn are_in_corresponding_inputs(&self, source: &Candidate<'_>, file: &Candidate<'_>) -> bool {
        let old = &self.old_positions[&source.index];
        let new = &self.new_positions[&file.index];
        self.has_as_many_inputs && old.input == new.input
    }

    /// Whether `source` could have become `file`, given that their paths end in the same
    /// `components` names.
    fn could_have_moved(
        &self,
        source: &Candidate<'_>,
        file: &Candidate<'_>,
        components: usize,
    ) -> bool {
        let old = &self.old_positions[&source.index];
        let new = &self.new_positions[&file.index];
        let covers_both_paths = components >= old.depth.max(new.depth);
        // The new input may be a folder above or below the old one. Then only the shorter path is
        // in common, and the size must agree too.
        let covers_shorter_path = components >= old.depth.min(new.depth);
        let have_same_size = source.stamp.size == file.stamp.size;

        let are_alike = covers_both_paths || (covers_shorter_path && have_same_size);
        are_alike
            && !partitions_conflict(&old.partitions, &new.partitions)
            && !begin_differently(source, file)
    }
}
