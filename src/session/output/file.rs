//! A file of results, which is replaced only when what it is to hold is complete.
//!
//! Each result is first written to a *part*, a temporary file with no name. So a statement that fails,
//! or a program that is killed, leaves nothing behind.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use rust_xlsxwriter::{Workbook, Worksheet};

use super::file_format::FileFormat;
use super::parquet::ParquetEncoder;
use super::pivot::Pivot;
use super::result::{Style, encode, write_result};
use super::sheet::{SheetWriter, workbook_error};
use crate::error::{Error, Result, invalid};

/// The name of the file that is about to be moved into place begins so, which hides it.
const STAGING_PREFIX: &str = ".dfctr-output-";

/// One result, written and not yet in its file.
pub struct ResultPart {
    format: FileFormat,
    content: Content,
}

enum Content {
    Bytes(File),
    Sheet(Box<Worksheet>),
}

pub struct OutputFile {
    /// As the user wrote it.
    pub path: PathBuf,
    /// The file to replace, with any links followed.
    target: PathBuf,
    /// The results so far are in one of these two.
    bytes: Option<File>,
    workbook: Option<Workbook>,
    /// That of the last result, if there is one. `.mode` may have changed since.
    last_format: Option<FileFormat>,
}

impl OutputFile {
    /// Nothing is written yet. It fails if it is plain that nothing could be.
    pub fn new(path: &Path) -> Result<Self> {
        if path.to_string_lossy().contains("://") {
            return Err(invalid!(
                "{} is not a local file; COPY … TO writes to a URL",
                path.display()
            ));
        }
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path));
        let target = target.map_err(Error::io(path.display()))?;
        if target.exists() && !target.is_file() {
            return Err(invalid!(
                "{} is not a plain file, so it cannot be replaced",
                path.display()
            ));
        }
        let file =
            Self { path: path.to_owned(), target, bytes: None, workbook: None, last_format: None };
        if !file.folder().is_dir() {
            return Err(invalid!("{}: its folder does not exist", path.display()));
        }
        file.unnamed_file()?;
        Ok(file)
    }

    /// It is beside the target, since the temporary folder may be small.
    fn unnamed_file(&self) -> Result<File> {
        tempfile::tempfile_in(self.folder()).map_err(|error| self.error(&error))
    }

    fn folder(&self) -> &Path {
        self.target.parent().unwrap_or(&self.target)
    }

    /// The whole error could name a temporary file, which means nothing to the user.
    fn error(&self, error: &io::Error) -> Error {
        Error::io(self.path.display())(error.kind())
    }

    pub fn is_empty(&self) -> bool {
        self.last_format.is_none()
    }

    /// What writes the next result.
    pub fn part_writer(&self, format: FileFormat) -> Result<PartWriter> {
        let is_full = self
            .last_format
            .is_some_and(|last| last.holds_one_result() || format.holds_one_result());
        Ok(PartWriter {
            format,
            name: self.path.display().to_string(),
            is_full,
            file: self.unnamed_file()?,
        })
    }

    pub fn add(&mut self, part: ResultPart) -> Result<()> {
        match (part.content, &mut self.bytes) {
            (Content::Sheet(sheet), _) => {
                self.workbook.get_or_insert_with(Workbook::new).push_worksheet(*sheet);
            }
            (Content::Bytes(bytes), None) => self.bytes = Some(bytes),
            (Content::Bytes(mut bytes), Some(earlier)) => {
                append_whole(&mut bytes, earlier).map_err(|error| self.error(&error))?;
            }
        }
        self.last_format = Some(part.format);
        Ok(())
    }

    /// Replaces the file with the results so far, unless there are none.
    pub fn publish(&mut self) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let workbook = self.workbook.as_mut().map(Workbook::save_to_buffer);
        let workbook = workbook.transpose().map_err(workbook_error)?;
        self.replace_target(&workbook.unwrap_or_default()).map_err(|error| self.error(&error))
    }

    /// It gets `workbook`, or the bytes of the results if they are in no workbook.
    fn replace_target(&mut self, workbook: &[u8]) -> io::Result<()> {
        let mut builder = tempfile::Builder::new();
        // A temporary file is private. This one gets what any new file would.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut staged = builder.prefix(STAGING_PREFIX).tempfile_in(self.folder())?;
        if let Ok(replaced) = self.target.metadata() {
            staged.as_file().set_permissions(replaced.permissions())?;
        }
        match &mut self.bytes {
            Some(results) => append_whole(results, staged.as_file_mut())?,
            None => staged.write_all(workbook)?,
        }
        staged.as_file().sync_all()?;
        staged.persist(&self.target)?;
        Ok(())
    }
}

/// Puts all of `from` at the end of `to`, or else leaves that as it was.
fn append_whole(from: &mut File, to: &mut File) -> io::Result<()> {
    from.rewind()?;
    let length_before = to.seek(io::SeekFrom::End(0))?;
    io::copy(from, to).map(drop).or_else(|error| to.set_len(length_before).and(Err(error)))
}

/// Writes one result, on any thread.
pub struct PartWriter {
    format: FileFormat,
    /// Of the file, for messages.
    name: String,
    /// The file has a result, and can hold no other.
    is_full: bool,
    file: File,
}

impl PartWriter {
    /// Also returns how many rows the result had.
    pub async fn write(
        mut self,
        mut batches: SendableRecordBatchStream,
        style: Style,
    ) -> Result<(usize, ResultPart)> {
        if self.is_full {
            return Err(invalid!("{} can hold only one result, and it has one", self.name));
        }
        let schema = batches.schema();
        let part = |content| ResultPart { format: self.format, content };
        let mut rows = 0;
        let sheet = match self.format {
            FileFormat::Text(format) => {
                let style = Style { format, screen: None, ..style };
                rows = write_result(batches, &style, &mut self.file, &self.name).await?;
                return Ok((rows, part(Content::Bytes(self.file))));
            }
            FileFormat::Parquet => {
                let encoder = Box::new(ParquetEncoder::new(&schema)?);
                rows = encode(batches, encoder, &mut self.file, &self.name).await?;
                return Ok((rows, part(Content::Bytes(self.file))));
            }
            FileFormat::Workbook => {
                let mut sheet = SheetWriter::with_header(&schema)?;
                while let Some(batch) = batches.try_next().await? {
                    rows += batch.num_rows();
                    sheet.push(&batch)?;
                }
                sheet
            }
            FileFormat::WorkbookOfMatrices => {
                let mut pivot = Pivot::new(schema)?;
                while let Some(batch) = batches.try_next().await? {
                    rows += batch.num_rows();
                    pivot.push(batch)?;
                }
                SheetWriter::of_matrix(&pivot.finish()?)?
            }
        };
        Ok((rows, part(Content::Sheet(Box::new(sheet.finish()?)))))
    }
}
