//! What the text of an input says: where its pattern begins, and where a file lies within it.

use std::path::Path;

const WILDCARDS: [char; 3] = ['*', '?', '['];

/// The folder that `path` is in, with its final slash.
fn parent(path: &str) -> &str {
    match path.rfind('/') {
        Some(slash) => &path[..=slash],
        None => "",
    }
}

/// The path of `location` from `folder`, if it is below that.
fn path_below<'a>(folder: &str, location: &'a str) -> Option<&'a str> {
    location.strip_prefix(folder.trim_end_matches('/'))?.strip_prefix('/')
}

/// The folder before the first wildcard of `input`, or `None` if `input` is no pattern. The name
/// of a file or folder that exists, such as `lake [2024]`, holds no wildcard.
pub fn pattern_root(input: &str) -> Option<&str> {
    for (wildcard, _) in input.match_indices(WILDCARDS) {
        let name_end = input[wildcard..].find('/').map_or(input.len(), |slash| wildcard + slash);
        if !Path::new(&input[..name_end]).exists() {
            return Some(parent(&input[..wildcard]));
        }
    }
    None
}

/// The folder that the files of `input` are in or below.
///
/// The folder may be missing. So it is the `known_files` that tell whether `input` is a file, and
/// which of its wildcards are only parts of names.
pub fn folder_of<'a>(input: &'a str, known_files: &[&str]) -> &'a str {
    if known_files.contains(&input) {
        return parent(input);
    }
    let Some(root) = pattern_root(input) else { return input };

    let mut deepest = root;
    let name_ends = input.match_indices('/').map(|(slash, _)| slash).chain([input.len()]);
    for end in name_ends.filter(|&end| end > root.len()) {
        let folder = &input[..end];
        if !known_files.iter().any(|file| path_below(folder, file).is_some()) {
            break;
        }
        deepest = folder;
    }
    deepest
}

/// Where a file lies within a list of inputs.
pub struct PathInInput<'a> {
    /// The index of the first input that could hold the file.
    pub input: usize,
    /// The file's path within that input, or its name if it is that input.
    pub relative: &'a str,
}

impl<'a> PathInInput<'a> {
    /// `None` if the file at `location` lies outside all of `inputs`.
    pub fn of(inputs: &[String], location: &'a str) -> Option<Self> {
        for (index, input) in inputs.iter().enumerate() {
            if let Some(relative) = path_within(input, location) {
                return Some(Self { input: index, relative });
            }
        }
        None
    }
}

/// The path of `location` within `input`, which may be that file, a folder or a pattern.
fn path_within<'a>(input: &str, location: &'a str) -> Option<&'a str> {
    if input == location {
        return path_below(parent(input), location);
    }
    if let Some(relative) = path_below(input, location) {
        return Some(relative);
    }
    path_below(pattern_root(input)?, location)
}
