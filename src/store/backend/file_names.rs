//! The names of the files in an index's folder.
//!
//! Beside the manifest and the lock, every file is named `<generation>-<random id><suffix>`, as in
//! `000007-17553b665099b76e.seg`. The generation is the number of the commit that the file was
//! written for. Such a file is written once and never changed.

/// The file that lists all the others. Replacing it commits a change.
pub const MANIFEST: &str = "ctr-manifest.json";

/// The file that a writer locks in a local folder.
pub const LOCK: &str = "ctr.lock";

/// The hexadecimal digits of the random id in a name, which has 64 bits.
const ID_DIGITS: usize = 16;

/// What a file with a generated name holds.
#[derive(Clone, Copy)]
pub enum FileKind {
    Segment,
    /// The rows of a source that could not be indexed.
    SkippedRows,
    /// The lookup, or the claims that it was made from.
    Nodes,
    /// The hashes of deleted trips.
    Deleted,
    /// A manifest before it is renamed into place, or a probe of an object store.
    Temporary,
}

impl FileKind {
    const ALL: [Self; 5] =
        [Self::Segment, Self::SkippedRows, Self::Nodes, Self::Deleted, Self::Temporary];

    fn suffix(self) -> &'static str {
        match self {
            Self::Segment => ".seg",
            Self::SkippedRows => ".skipped.jsonl",
            Self::Nodes => ".nodes",
            Self::Deleted => ".deleted",
            Self::Temporary => ".tmp",
        }
    }
}

/// A name for a file of `generation` that no other writer will choose.
pub fn new_file_name(generation: u64, kind: FileKind) -> String {
    let id: u64 = rand::random();
    format!("{generation:06}-{id:0ID_DIGITS$x}{}", kind.suffix())
}

/// The generation in a name that [`new_file_name`] could have made, and `None` for any other name.
/// Only files with such names are ever opened or deleted on a manifest's word, so a manifest cannot
/// point outside its folder.
pub fn generation_of(file: &str) -> Option<u64> {
    let stem = FileKind::ALL.iter().find_map(|kind| file.strip_suffix(kind.suffix()))?;
    let (generation, id) = stem.split_once('-')?;
    let is_id = id.len() == ID_DIGITS && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    // Parsing alone would accept a sign.
    let is_number = generation.bytes().all(|byte| byte.is_ascii_digit());
    if is_id && is_number { generation.parse().ok() } else { None }
}

/// Whether an index writes files of this name.
pub fn is_index_file(file: &str) -> bool {
    file == MANIFEST || file == LOCK || generation_of(file).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_generated_names_have_a_generation() {
        for kind in FileKind::ALL {
            assert_eq!(generation_of(&new_file_name(7, kind)), Some(7));
        }
        assert_eq!(generation_of("000007-17553b665099b76e.seg"), Some(7));
        for name in [
            MANIFEST,
            "000007-17553b665099b76e.csv",
            "000007-17553b66.seg",
            "+00007-17553b665099b76e.seg",
            "../000007-17553b665099b76e.seg",
        ] {
            assert_eq!(generation_of(name), None, "{name}");
        }
    }
}
