//! What the text of an input says: where its pattern begins, and where a file lies within it.

use std::path::Path;

const WILDCARDS: [char; 3] = ['*', '?', '['];

/// The `key=value` folders that a file is in, outermost first. They are columns of its rows.
pub type Partitions = Vec<(String, Option<String>)>;

/// The partitions of the file at `location`, whose path within its input is `relative`.
pub fn partitions(location: &str, relative: &str) -> Partitions {
    // A file that is named itself, as when a shell expands a pattern, keeps its partitions too.
    let nearest = location.rsplit('/').skip(1).take_while(|folder| folder.contains('=')).count();
    let within_input = relative.matches('/').count();
    let folders = location.rsplit('/').skip(1).take(nearest.max(within_input));

    let decode = |text: &str| {
        let escaped = text.replace('+', "%2B").replace('&', "%26").replace('=', "%3D");
        url::form_urlencoded::parse(escaped.as_bytes()).map(|pair| pair.0).collect::<String>()
    };
    let value =
        |text: &str| (!["", "__HIVE_DEFAULT_PARTITION__"].contains(&text)).then(|| decode(text));
    let pairs = folders.filter_map(|folder| folder.split_once('='));
    let mut found: Partitions = pairs.map(|(key, text)| (decode(key), value(text))).collect();
    found.reverse();
    found
}

/// Whether two files give one column different values, so that equal bytes are different rows.
pub fn contradict(first: &Partitions, second: &Partitions) -> bool {
    first.iter().any(|(key, value)| second.iter().any(|it| it.0 == *key && it.1 != *value))
}

/// The folder that `path` is in, with its final slash.
fn parent(path: &str) -> &str {
    &path[..path.rfind('/').map_or(0, |slash| slash + 1)]
}

/// The folder before the first wildcard of `input`, if it has one. The name of a file or folder
/// that exists, such as `lake [2024]`, has none.
pub fn before_wildcard(input: &str) -> Option<&str> {
    let is_in_a_name = |at: usize| {
        let end = input[at..].find('/').map_or(input.len(), |slash| at + slash);
        Path::new(&input[..end]).exists()
    };
    let (wildcard, _) = input.match_indices(WILDCARDS).find(|(at, _)| !is_in_a_name(*at))?;
    Some(parent(&input[..wildcard]))
}

/// The path of `location` below `folder`.
fn below<'a>(folder: &str, location: &'a str) -> Option<&'a str> {
    location.strip_prefix(folder.trim_end_matches('/'))?.strip_prefix('/')
}

/// The folder that the files of `input` are in or below. It may be missing, so the `known` files
/// tell whether `input` is a file, and which of its wildcards are only parts of names.
pub fn folder_of<'a>(input: &'a str, known: &[&str]) -> &'a str {
    if known.contains(&input) {
        return parent(input);
    }
    let Some(root) = before_wildcard(input) else { return input };
    let ends = input.match_indices('/').map(|(at, _)| at).chain([input.len()]);
    let folders = ends.filter(|&end| end > root.len()).map(|end| &input[..end]);
    let held_a_file = |folder: &&str| known.iter().any(|file| below(folder, file).is_some());
    folders.take_while(held_a_file).last().unwrap_or(root)
}

/// Where a file lies within a list of inputs.
pub struct Within<'a> {
    /// The number of the first input that could hold it.
    pub input: usize,
    /// Its path within that input; its name, if it is that input.
    pub relative: &'a str,
}

impl<'a> Within<'a> {
    pub fn of(inputs: &[String], location: &'a str) -> Option<Self> {
        let relative = |input: &String| {
            if input == location {
                return below(parent(input), location);
            }
            below(input, location).or_else(|| below(before_wildcard(input)?, location))
        };
        let mut inputs = inputs.iter().enumerate();
        inputs.find_map(|(input, text)| Some(Self { input, relative: relative(text)? }))
    }
}

/// The partitions that the file at `location` has when it is found through `inputs`.
pub fn partitions_within(inputs: &[String], location: &str) -> Partitions {
    partitions(location, Within::of(inputs, location).map_or("", |within| within.relative))
}
