//! Zip archives, whose members are unpacked to temporary files.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use zip::ZipArchive;
use zip::result::ZipError;

use super::local_file::{LocalFile, open_file};
use crate::error::{Error, Result, invalid};

/// The member that makes an archive an `.xlsx` workbook.
const WORKBOOK: &str = "xl/workbook.xml";

pub struct Archive {
    zip: ZipArchive<BufReader<File>>,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self { zip: ZipArchive::new(BufReader::new(open_file(path)?)).map_err(zip_error)? })
    }

    pub fn is_workbook(&self) -> bool {
        self.zip.index_for_name(WORKBOOK).is_some()
    }

    /// The path and the index of each file, in name order.
    pub fn members(&self) -> Result<Vec<(String, usize)>> {
        let mut members = Vec::new();
        for (index, path) in self.zip.file_names().enumerate() {
            let path = path.map_err(zip_error)?.replace('\\', "/");
            let path = path.trim_start_matches("./");
            if !path.ends_with('/') {
                members.push((path.to_owned(), index));
            }
        }
        members.sort();
        Ok(members)
    }

    pub fn unpack(&mut self, index: usize) -> Result<LocalFile> {
        LocalFile::copy_of(self.zip.by_index(index).map_err(zip_error)?)
    }
}

fn zip_error(error: ZipError) -> Error {
    invalid!("{error}")
}
