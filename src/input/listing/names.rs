//! What a file's name says about whether it holds trips.

use crate::store::is_index_file;

pub const PARQUET_EXTENSIONS: &[&str] = &["parquet", "parq", "pq"];
pub const IPC_EXTENSIONS: &[&str] = &["arrow", "arrows", "feather", "ipc"];
pub const DELIMITED_EXTENSIONS: &[&str] = &["csv", "tsv", "tab", "txt"];
const JSON_EXTENSIONS: &[&str] = &["json", "jsonl", "ndjson"];

/// What lies beside data, and holds no trips: notes, pictures, maps, code, logs and checksums.
const OTHER_EXTENSIONS: &[&str] = &[
    "md", "rst", "pdf", "doc", "docx", "html", "png", "jpg", "jpeg", "svg", "py", "r", "ipynb",
    "sh", "sql", "toml", "yaml", "yml", "ini", "log", "crc", "md5", "sha256", "lock", "geojson",
    "geojsonl",
];
const OTHER_NAMES: &[&str] = &["readme", "license", "licence", "makefile", "thumbs"];

/// `dfctr generate` writes this beside its trips, for `--day-types`.
pub const DAY_TYPES_FILE: &str = "_day_types.csv";

const COMPRESSION_SUFFIXES: &[&str] = &[".gz", ".zst"];

pub fn supported_extensions() -> impl Iterator<Item = &'static str> {
    [PARQUET_EXTENSIONS, DELIMITED_EXTENSIONS, JSON_EXTENSIONS, IPC_EXTENSIONS].concat().into_iter()
}

/// The extension that names a file's format, in lower case: `csv` for `trips.CSV.gz`.
pub fn extension(path: &str) -> Option<String> {
    let path = path.to_lowercase();
    let uncompressed = COMPRESSION_SUFFIXES.iter().find_map(|suffix| path.strip_suffix(suffix));
    let (_, extension) = uncompressed.unwrap_or(&path).rsplit_once('.')?;
    if extension.contains('/') {
        // The last dot is in the name of a folder.
        return None;
    }
    Some(extension.to_owned())
}

/// Whether a file that is found below a folder is taken to hold data.
pub fn is_data_file(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    match extension(name) {
        Some(extension) if !is_spark_counter(&extension) => {
            let is_supported = supported_extensions().any(|supported| supported == extension);
            is_supported && name.to_lowercase() != "readme.txt"
        }
        // Hive, Trino and Spark write names with no extension, such as `000000_0` and `part-00000`.
        _ => name.starts_with(|first: char| first.is_ascii_digit()) || name.starts_with("part-"),
    }
}

/// Spark ends some names in a counter, such as `.c000`, which looks like an extension.
fn is_spark_counter(extension: &str) -> bool {
    extension.strip_prefix('c').is_some_and(|digits| digits.parse::<u32>().is_ok())
}

/// Whether a file that is not read could hold trips all the same, so that its user should be told.
pub fn may_hold_trips(path: &str) -> bool {
    let name = split_folder(path).1.to_lowercase();
    let stem = name.split('.').next().unwrap_or_default();
    let has_other_extension =
        extension(&name).is_some_and(|extension| OTHER_EXTENSIONS.contains(&extension.as_str()));
    !has_other_extension && !OTHER_NAMES.contains(&stem)
}

/// Whether a file that is ignored for the underscore that it begins with may hold trips.
pub fn is_data_with_underscore(path: &str) -> bool {
    let name = split_folder(path).1;
    name.starts_with('_')
        && name != DAY_TYPES_FILE
        && extension(name).is_some()
        && is_data_file(name)
}

/// The folder that `path` is in, without its final slash, and its name there.
pub fn split_folder(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

/// Whether a search ignores the file or folder `name`, even if a pattern matches it.
pub fn is_ignored(name: &str) -> bool {
    let is_hidden = name.starts_with('.');
    let is_office_lock = name.starts_with("~$");
    // Jobs leave such things as `_SUCCESS` and `_temporary`, but `_day=1` is a partition.
    let is_job_marker = name.starts_with('_') && !name.contains('=');
    is_hidden || is_office_lock || is_job_marker || is_index_file(name)
}
