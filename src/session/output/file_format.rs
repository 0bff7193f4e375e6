//! The format of a file of results, which its extension chooses.

use std::path::Path;

use super::result::Format;
use crate::error::{Result, invalid};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileFormat {
    Text(Format),
    Parquet,
    /// With a sheet for each result.
    Workbook,
    /// The same, with each result as a matrix.
    WorkbookOfMatrices,
}

impl FileFormat {
    /// The format that is `wanted` if `file` can hold it, and otherwise that of its extension.
    pub fn of(file: &Path, wanted: Option<Format>) -> Result<Self> {
        let extension = file.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        Ok(match (extension.as_str(), wanted) {
            ("csv", Some(Format::Matrix)) => Self::Text(Format::Matrix),
            ("csv", _) => Self::Text(Format::Csv),
            ("json", Some(Format::GeoJson)) | ("geojson", _) => Self::Text(Format::GeoJson),
            ("json", _) => Self::Text(Format::Json),
            ("parquet", _) => Self::Parquet,
            ("xlsx", Some(Format::Matrix)) => Self::WorkbookOfMatrices,
            ("xlsx", _) => Self::Workbook,
            (_, Some(wanted)) => Self::Text(wanted),
            ("txt", None) => Self::Text(Format::Table),
            (_, None) => {
                return Err(invalid!(
                    "the name {} says no format; end it in .csv, .json, .geojson, .parquet, .xlsx \
                     or .txt, or give --format",
                    file.display()
                ));
            }
        })
    }

    /// Whether results in it are written as `format` asks.
    pub fn is_of(self, format: Format) -> bool {
        self == Self::Text(format) || self == Self::WorkbookOfMatrices && format == Format::Matrix
    }

    /// Whether a second result after the first would spoil the file.
    pub(super) fn holds_one_result(self) -> bool {
        matches!(self, Self::Parquet | Self::Text(Format::GeoJson))
    }
}
