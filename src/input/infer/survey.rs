//! Looks over one file before a build: the roles of its columns, and their types.

use arrow::array::Array;
use arrow::datatypes::FieldRef;

use super::file_columns::FileColumns;
use super::file_evidence::{FileEvidence, OtherType};
use super::key_kind::{Typing, holds_keys, key_kind};
use super::roles::Roles;
use super::separator::find_separator;
use super::time_evidence::TimeEvidence;
use crate::error::Result;
use crate::input::formats::SourceReader;
use crate::input::listing::SourceFile;
use crate::input::values::ColumnRef;
use crate::model::{KeyKind, Options, StageMeter};

/// The role under which the report lists how paths were split.
pub const PATH_SEPARATOR: &str = "path-separator";

/// All that one file says about itself. The types of the index follow from the surveys of all.
pub struct Survey {
    pub input: SourceReader,
    pub roles: Roles,
    pub rows: u64,
    /// What separates the items of lists that are text. It is empty if nothing does.
    pub separator: String,
    /// The kind that holds the file's trip ids. `None` if it has none to go by.
    pub id: Option<KeyKind>,
    /// The same for its nodes.
    pub node: Option<KeyKind>,
    pub times: TimeEvidence,
    /// One for each of `roles.others`.
    pub others: Vec<OtherType>,
}

impl Survey {
    /// Surveys a file, or gives `None` if there is nothing in it. If its columns are not found by
    /// `options`, they are looked for by `fallback`.
    pub fn of(
        file: &SourceFile,
        options: &Options,
        fallback: Option<&Options>,
        meter: &StageMeter<'_>,
    ) -> Result<Option<Self>> {
        let is_header = |fields: &[FieldRef]| Roles::find(&file.name, fields, options).is_ok();
        let input = SourceReader::open(file, options, &is_header)?;
        if input.fields.is_empty() {
            return Ok(None);
        }
        let mut roles = find_roles(&input, options, fallback)?;
        if let Some(names) = &options.keep {
            roles.keep_only(names);
        }
        let separator = match &options.path_separator {
            Some(separator) => separator.clone(),
            None => find_separator(&input, &roles)?,
        };
        if !separator.is_empty() {
            roles.used.push((PATH_SEPARATOR, format!("{separator:?}")));
        }

        let columns = FileColumns::new(&input, roles.shape, &separator);
        let FileEvidence { rows, id, node, times, others } =
            FileEvidence::gather(&columns, &roles, options, meter)?;
        Ok(Some(Self { input, roles, rows, separator, id, node, times, others }))
    }

    pub fn column_name(&self, place: ColumnRef) -> &str {
        self.input.fields[place.column].name()
    }

    /// The kind of nodes that the file's types say, for when no file has a node to go by.
    pub fn declared_node(&self) -> Option<KeyKind> {
        let columns = self.columns();
        let mut kind = None;
        for place in self.roles.nodes() {
            if let Some(nodes) = columns.declared_visit_values(place)
                && holds_keys(nodes.data_type())
            {
                kind = kind.max(key_kind(&nodes, Typing::Declared));
            }
        }
        kind
    }

    /// What the file's types say of its times, for when no file has a time to go by.
    pub fn declared_times(&self, options: &Options) -> TimeEvidence {
        let columns = self.columns();
        let mut evidence = TimeEvidence::default();
        for place in self.roles.times() {
            if let Some(times) = columns.declared_visit_values(place) {
                evidence.observe_type(times.data_type(), options, &self.input.name);
            }
        }
        evidence
    }

    fn columns(&self) -> FileColumns<'_> {
        FileColumns::new(&self.input, self.roles.shape, &self.separator)
    }
}

/// If both fail, the error is that of `options`, which are the ones that the user chose.
fn find_roles(
    input: &SourceReader,
    options: &Options,
    fallback: Option<&Options>,
) -> Result<Roles> {
    let found = Roles::find(&input.name, &input.fields, options);
    if found.is_err()
        && let Some(fallback) = fallback
        && let Ok(roles) = Roles::find(&input.name, &input.fields, fallback)
    {
        return Ok(roles);
    }
    found
}
