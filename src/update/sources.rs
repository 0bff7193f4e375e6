//! The manifest's record of source files.

use super::draft::Draft;
use super::numbering::Numbers;
use crate::error::Result;
use crate::input::convert::ConversionReport;
use crate::input::listing::SourceFile;
use crate::store::{APPENDED, Manifest, Source};

pub struct FileToRead {
    pub file: SourceFile,
    /// The id of the source that its visits will belong to.
    pub source: u32,
}

impl FileToRead {
    /// A file that no refresh will follow, such as the copy of a pipe.
    pub fn appended(file: SourceFile) -> Self {
        Self { file, source: APPENDED }
    }
}

/// Gives a file that has been read a fresh entry. Appended files share one, which adds up.
pub fn record_file(manifest: &mut Manifest, read: &FileToRead) {
    let fresh = Source {
        id: read.source,
        location: read.file.name.clone(),
        stamp: read.file.facts.stamp.clone(),
        file_id: read.file.facts.file_id,
        ..Source::default()
    };
    match manifest.sources.iter_mut().find(|source| source.id == read.source) {
        Some(source) if source.id == APPENDED => {}
        // A file that is empty for now holds its numbers for when its rows come back.
        Some(source) => *source = Source { numbers: std::mem::take(&mut source.numbers), ..fresh },
        None => manifest.sources.push(fresh),
    }
}

/// Adds to the entry of the source `id` what became of its rows, and stores the skipped ones.
pub fn record_conversion(
    draft: &mut Draft<'_>,
    id: u32,
    report: ConversionReport,
    numbers: &Numbers,
) -> Result<()> {
    let Some(source) = draft.manifest.sources.iter_mut().find(|source| source.id == id) else {
        return Ok(());
    };
    source.rows += report.rows;
    source.rows_indexed += report.rows_indexed;
    source.numbers.clone_from(numbers);
    source.findings.merge(&report.findings);
    if !report.skipped.is_empty() {
        source.skipped.push(draft.transaction.put_skipped_rows(report.skipped.into())?);
    }
    Ok(())
}
