//! Input that can be read only once: standard input, named pipes and process substitutions.
//!
//! A build reads its input twice, so a pipe is first copied to a temporary file.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use tempfile::{NamedTempFile, TempPath};

use super::file::SourceFile;
use crate::error::{Error, Result};

const STANDARD_INPUT: [&str; 2] = ["-", "/dev/stdin"];

/// Folders whose names stand for this process's open files, and mean something else in the next.
const DESCRIPTOR_FOLDERS: [&str; 2] = ["/dev/fd", "/proc/self/fd"];

/// Whether a file that is no folder gives its bytes only once.
pub fn is_fifo(metadata: &Metadata) -> bool {
    #[cfg(unix)]
    return std::os::unix::fs::FileTypeExt::is_fifo(&metadata.file_type());
    #[cfg(not(unix))]
    !metadata.is_file()
}

fn is_descriptor(path: &Path) -> bool {
    DESCRIPTOR_FOLDERS.iter().any(|folder| path.parent() == Some(Path::new(folder)))
}

/// Whether `input` can be read only once, so that no refresh can follow it.
pub fn is_pipe(input: &str) -> bool {
    let path = Path::new(input);
    STANDARD_INPUT.contains(&input)
        || is_descriptor(path)
        || path.metadata().is_ok_and(|metadata| is_fifo(&metadata))
}

/// A copy of what comes from each pipe among `inputs`, in their order. A pipe that is named twice
/// is read once.
pub fn copy_pipes(inputs: &[String]) -> Result<Vec<SourceFile>> {
    let mut files: Vec<SourceFile> = Vec::new();
    for pipe in inputs.iter().filter(|input| is_pipe(input)) {
        let name = display_name(pipe);
        if files.iter().any(|earlier| earlier.name == name) {
            continue;
        }
        let copy = copy_to_temporary_file(pipe)?;
        let mut file = SourceFile::untracked(name, &copy);
        file.pipe_copy = Some(Arc::new(copy));
        files.push(file);
    }
    Ok(files)
}

/// What `pipe` is called in messages.
fn display_name(pipe: &str) -> &str {
    if STANDARD_INPUT.contains(&pipe) { "standard input" } else { pipe }
}

fn copy_to_temporary_file(pipe: &str) -> Result<TempPath> {
    let name = display_name(pipe);
    let mut reader: Box<dyn Read> = if STANDARD_INPUT.contains(&pipe) {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(pipe).map_err(Error::io(name))?)
    };
    let folder = std::env::temp_dir();
    let (mut copy, path) = NamedTempFile::new().map_err(Error::io(folder.display()))?.into_parts();
    io::copy(&mut reader, &mut copy)
        .map_err(Error::io(format!("copying {name} to {}", folder.display())))?;
    Ok(path)
}
