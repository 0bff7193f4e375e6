//! The manifest's record of source files.

use super::draft::Draft;
use super::numbering::Numbers;
use super::traces::erase_from_report;
use crate::error::Result;
use crate::input::SpooledBatches;
use crate::input::convert::ConversionReport;
use crate::input::formats::StopsFile;
use crate::input::listing::SourceFile;
use crate::model::Findings;
use crate::store::{APPENDED, Manifest, Source};

pub struct FileToRead {
    pub file: SourceFile,
    /// The id of the source that its visits will belong to.
    pub source: u32,
    /// What is read in place of the file's own rows.
    pub query_rows: Option<QueryRows>,
}

/// What a query made of some files.
pub struct QueryRows {
    pub batches: SpooledBatches,
    /// What reading those files showed.
    pub findings: Findings,
    /// They were GTFS feeds.
    pub are_runs: bool,
    /// The stops of those feeds.
    pub stops: Vec<StopsFile>,
}

impl FileToRead {
    pub fn new(file: SourceFile, source: u32) -> Self {
        Self { file, source, query_rows: None }
    }

    /// A file that no refresh will follow, such as the copy of a pipe.
    pub fn appended(file: SourceFile) -> Self {
        Self::new(file, APPENDED)
    }

    /// The file that has the rows to be indexed.
    pub fn content(&self) -> SourceFile {
        let Some(rows) = &self.query_rows else { return self.file.clone() };
        // The words come last, so that the name no longer has the extension of a format.
        let name = format!("{} after --query", self.file.name);
        SourceFile { name, holds_runs: rows.are_runs, ..rows.batches.as_file() }
    }
}

/// Gives a file that has been read a fresh entry. Appended files share one, which adds up.
pub fn record_file(manifest: &mut Manifest, read: &FileToRead) {
    let findings = read.query_rows.as_ref().map(|rows| rows.findings.clone());
    let fresh = Source {
        findings: findings.unwrap_or_default(),
        id: read.source,
        location: read.file.name.clone(),
        stamp: read.file.facts.stamp.clone(),
        file_id: read.file.facts.file_id,
        ..Source::default()
    };
    match manifest.sources.iter_mut().find(|source| source.id == read.source) {
        Some(source) if source.id == APPENDED => source.findings.merge(&fresh.findings),
        // A file that is empty for now holds its numbers for when its rows come back.
        Some(source) => *source = Source { numbers: std::mem::take(&mut source.numbers), ..fresh },
        None => manifest.sources.push(fresh),
    }
}

/// Adds to the entry of the source `id` what became of its rows, and stores the skipped ones.
pub fn record_conversion(
    draft: &mut Draft<'_>,
    id: u32,
    mut report: ConversionReport,
    numbers: &Numbers,
) -> Result<()> {
    if let Some(deleted) = &draft.deleted {
        erase_from_report(&mut report, &draft.manifest, deleted);
    }
    let Some(source) = draft.manifest.sources.iter_mut().find(|source| source.id == id) else {
        return Ok(());
    };
    source.rows += report.rows;
    source.rows_indexed += report.rows_indexed;
    source.numbers.clone_from(numbers);
    source.findings.merge(&report.findings);
    if !report.skipped.is_empty() {
        source.skipped.push(draft.transaction.files.put_skipped_rows(report.skipped.into())?);
    }
    Ok(())
}
