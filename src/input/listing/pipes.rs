//! Input that can be read only once: standard input, named pipes and process substitutions.
//!
//! A build reads its input twice, so a pipe is first copied to a temporary file.

use std::io::Read;
use std::path::Path;

use tempfile::{NamedTempFile, TempPath};

use crate::error::{Error, Result};

const STANDARD_INPUT: [&str; 2] = ["-", "/dev/stdin"];
/// Folders whose names stand for this process's open files, and mean something else in the next.
const DESCRIPTORS: [&str; 2] = ["/dev/fd", "/proc/self/fd"];

/// Whether a file that is no folder gives its bytes only once.
pub fn is_stream(metadata: &std::fs::Metadata) -> bool {
    #[cfg(unix)]
    return std::os::unix::fs::FileTypeExt::is_fifo(&metadata.file_type());
    #[cfg(not(unix))]
    !metadata.is_file()
}

pub fn is_pipe(input: &str) -> bool {
    let path = Path::new(input);
    STANDARD_INPUT.contains(&input)
        || path.parent().is_some_and(|folder| DESCRIPTORS.iter().any(|it| folder == Path::new(it)))
        || path.metadata().is_ok_and(|metadata| is_stream(&metadata))
}

/// What the pipe `input` is called in messages.
pub fn name(input: &str) -> &str {
    if STANDARD_INPUT.contains(&input) { "standard input" } else { input }
}

/// Copies all that comes from the pipe `input`.
pub fn drain(input: &str) -> Result<TempPath> {
    let name = name(input);
    let mut pipe: Box<dyn Read> = if STANDARD_INPUT.contains(&input) {
        Box::new(std::io::stdin())
    } else {
        Box::new(std::fs::File::open(input).map_err(Error::io(name))?)
    };
    let folder = std::env::temp_dir();
    let (mut copy, path) = NamedTempFile::new().map_err(Error::io(folder.display()))?.into_parts();
    std::io::copy(&mut pipe, &mut copy)
        .map_err(Error::io(format!("copying {name} to {}", folder.display())))?;
    Ok(path)
}
