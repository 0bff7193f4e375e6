//! The names that `--encoding` takes.

use encoding_rs::Encoding;

/// Names that Python and Windows use, and their labels in the Encoding Standard.
const OTHER_NAMES: [(&str, &str); 6] = [
    ("latin-1", "latin1"),
    ("utf-8-sig", "utf-8"),
    ("cp932", "shift_jis"),
    ("cp936", "gbk"),
    ("cp949", "euc-kr"),
    ("cp950", "big5"),
];

pub fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let plain = name.to_ascii_lowercase().replace('_', "-");
    let other = OTHER_NAMES.iter().find(|(other, _)| *other == plain);
    let label = other.map_or(plain.as_str(), |(_, label)| label);
    Encoding::for_label(name.as_bytes()).or_else(|| Encoding::for_label(label.as_bytes()))
}
