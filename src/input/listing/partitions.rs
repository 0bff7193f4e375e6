//! Hive-style partitions: `key=value` folders, which are columns of the rows below them.

use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};

use super::patterns::PathInInput;

/// The ways in which a folder's name spells NULL.
const NULL_VALUES: [&str; 2] = ["", "__HIVE_DEFAULT_PARTITION__"];

/// One `key=value` folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Partition {
    pub key: String,
    /// `None` stands for NULL.
    pub value: Option<String>,
    /// Its table declares it to be text. Otherwise the column's values give it a type.
    pub is_text: bool,
}

impl Partition {
    fn parse(folder: &str) -> Option<Self> {
        let (key, value) = folder.split_once('=')?;
        let value = if NULL_VALUES.contains(&value) { None } else { Some(unescape(value)) };
        Some(Self { key: unescape(key), value, is_text: false })
    }
}

fn unescape(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

/// The partitions of the file at `location`, outermost first. `relative` is its path within its
/// input.
///
/// All the `key=value` folders within the input count. So do those directly above the file, so
/// that a file that is named itself, as when a shell expands a pattern, keeps its partitions.
pub fn partitions(location: &str, relative: &str) -> Vec<Partition> {
    let folders_upwards = location.rsplit('/').skip(1);
    let directly_above = folders_upwards.clone().take_while(|folder| folder.contains('=')).count();
    let within_input = relative.matches('/').count();

    let folders = folders_upwards.take(directly_above.max(within_input));
    let mut partitions: Vec<Partition> = folders.filter_map(Partition::parse).collect();
    partitions.reverse();
    partitions
}

/// The partitions that the file at `location` has when it is found through `inputs`.
pub fn partitions_within(inputs: &[String], location: &str) -> Vec<Partition> {
    let relative = PathInInput::of(inputs, location).map_or("", |path| path.relative);
    partitions(location, relative)
}

/// Whether two files give one column different values, so that equal bytes are different rows.
pub fn partitions_conflict(first: &[Partition], second: &[Partition]) -> bool {
    first
        .iter()
        .any(|one| second.iter().any(|other| one.key == other.key && one.value != other.value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_percent_escapes_are_decoded() {
        let partition = Partition::parse("a%20b=c+d&e=f%2F%zz%C3%A9").unwrap();
        assert_eq!(partition.key, "a b");
        assert_eq!(partition.value.as_deref(), Some("c+d&e=f/%zzé"));
    }
}
