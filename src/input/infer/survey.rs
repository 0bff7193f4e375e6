//! Looks over one file before a build: the roles of its columns, and their types.

use arrow::array::Array;
use arrow::datatypes::FieldRef;
use serde::{Deserialize, Serialize};

use super::file_columns::FileColumns;
use super::file_evidence::{FileEvidence, OtherType};
use super::key_kind::{KeyEvidence, declared_key_kind, holds_keys};
use super::other_columns::OtherColumn;
use super::roles::Roles;
use super::separator::find_list_syntax;
use super::storable::check_is_storable;
use super::time_evidence::TimeEvidence;
use crate::error::Result;
use crate::input::formats::{Chunk, CopySpace, SourceReader};
use crate::input::listing::{SourceFile, is_stop_times, schedule_files_beside};
use crate::input::values::{ColumnRef, ListSyntax};
use crate::model::{Findings, KeyKind, Options, PARTIAL_FEED, PASSED_OVER, StageMeter};

/// The role under which the report lists how paths were split.
pub const PATH_SEPARATOR: &str = "path-separator";

/// All that one table says about itself. The types of the index follow from the surveys of all.
#[derive(Serialize, Deserialize)]
pub struct Survey {
    pub input: SourceReader,
    pub roles: Roles,
    pub rows: u64,
    /// How the lists that are text are written.
    pub syntax: ListSyntax,
    pub id: KeyEvidence,
    pub node: KeyEvidence,
    pub times: TimeEvidence,
    /// One for each of `roles.others`.
    pub others: Vec<OtherType>,
}

impl Survey {
    /// Surveys each table of a file that has anything in it. If its columns are not found by
    /// `options`, they are looked for by `fallback`.
    ///
    /// No pattern can choose among the tables of an archive or a workbook. So those that lack the
    /// columns are passed over, with a finding, as long as some table has them.
    pub fn of(
        file: &SourceFile,
        options: &Options,
        fallback: Option<&Options>,
        copies: &CopySpace,
        meter: &StageMeter<'_>,
    ) -> Result<Vec<Self>> {
        let is_header = |fields: &[FieldRef]| Roles::find(&file.name, fields, options).is_ok();
        let mut surveys = Vec::new();
        let mut findings = Findings::default();
        let mut first_error = None;
        for input in SourceReader::open_all(file, options, &is_header, copies)? {
            if input.fields.is_empty() {
                findings.merge(&input.findings);
                continue;
            }
            match find_roles(&input, options, fallback) {
                Ok(roles) => surveys.push(Self::of_table(input, roles, options, meter)?),
                Err(error) => {
                    findings.merge(&input.findings);
                    findings.note(PASSED_OVER, 1, || error.to_string());
                    first_error.get_or_insert(error);
                }
            }
        }
        let Some(first) = surveys.first_mut() else {
            return first_error.map_or(Ok(surveys), Err);
        };
        first.input.findings.merge(&findings);
        if first.roles.is_timetable && !first.input.holds_runs {
            note_rest_of_feed(file, &mut first.input.findings);
        }
        Ok(surveys)
    }

    fn of_table(
        input: SourceReader,
        mut roles: Roles,
        options: &Options,
        meter: &StageMeter<'_>,
    ) -> Result<Self> {
        if input.holds_runs || is_stop_times(&input.name) && !options.rules.are_literal() {
            roles.read_as_timetable(&input.fields, options);
        }
        if let Some(names) = &options.keep {
            roles.keep_only(names);
        }
        let syntax = find_list_syntax(&input, &roles, options)?;
        if !syntax.separator.is_empty() {
            roles.used.push((PATH_SEPARATOR.to_owned(), format!("{:?}", syntax.separator)));
        }

        let columns = FileColumns::new(&input, roles.shape, &syntax);
        let left_out = |chunk: &Chunk| Ok(rows_without_id(chunk, &roles, options));
        let FileEvidence { rows, id, node, times, others } =
            FileEvidence::gather(&columns, &roles, options, &left_out, meter)?;
        let survey = Self { input, roles, rows, syntax, id, node, times, others };
        for (column, found) in survey.roles.others.iter().zip(&survey.others) {
            check_is_storable(&survey.input.name, &column.name, &found.data_type)?;
        }
        Ok(survey)
    }

    /// Surveys the file again, without the rows of each chunk that are `left_out`.
    pub fn without_rows(
        self,
        options: &Options,
        left_out: impl Fn(&Self, &Chunk) -> Result<Vec<usize>>,
        meter: &StageMeter<'_>,
    ) -> Result<Self> {
        let left_out = |chunk: &Chunk| left_out(&self, chunk);
        let FileEvidence { rows, id, node, times, others } =
            FileEvidence::gather(&self.columns(), &self.roles, options, &left_out, meter)?;
        Ok(Self { rows, id, node, times, others, ..self })
    }

    /// The other column `key` and its type, if the file has it.
    pub fn other(&self, key: &str) -> Option<(&OtherColumn, &OtherType)> {
        self.roles.others.iter().zip(&self.others).find(|(column, _)| column.key == key)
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
                kind = kind.max(declared_key_kind(&nodes));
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
        FileColumns::new(&self.input, self.roles.shape, &self.syntax)
    }
}

/// The rows of a query are one table, although it is run on each file alone. So if the paths from
/// some files have one usual separator, a space in those from the others separates nothing.
pub fn with_one_separator(
    surveys: Vec<Survey>,
    options: &Options,
    meter: &StageMeter<'_>,
) -> Result<Vec<Survey>> {
    let mut separators = surveys.iter().map(|survey| &survey.syntax.separator);
    let Some(usual) = separators.find(|separator| !separator.trim().is_empty()) else {
        return Ok(surveys);
    };
    let options = Options { path_separator: Some(usual.clone()), ..options.clone() };
    let with_usual = |mut survey: Survey| {
        if survey.syntax.separator != " " {
            return Ok(survey);
        }
        survey.roles.used.retain(|(role, _)| *role != PATH_SEPARATOR);
        Survey::of_table(survey.input, survey.roles, &options, meter)
    };
    surveys.into_iter().map(with_usual).collect()
}

/// Says so if `stop_times.txt` is read alone, although its feed tells when its trips run.
fn note_rest_of_feed(stop_times: &SourceFile, findings: &mut Findings) {
    let unread = schedule_files_beside(stop_times);
    findings.note(PARTIAL_FEED, u64::from(!unread.is_empty()), || {
        format!(
            "{} is read without {}, so each trip runs once on --date; name its folder to read the \
             whole feed",
            stop_times.name,
            unread.join(", ")
        )
    });
}

/// If both fail, the error is that of `options`, which are the ones that the user chose.
fn find_roles(
    input: &SourceReader,
    options: &Options,
    fallback: Option<&Options>,
) -> Result<Roles> {
    if input.holds_runs {
        // Its times have their dates already.
        return Roles::find(&input.name, &input.fields, &Options { date: None, ..options.clone() });
    }
    let found = Roles::find(&input.name, &input.fields, options);
    if found.is_err()
        && let Some(fallback) = fallback
        && let Ok(roles) = Roles::find(&input.name, &input.fields, fallback)
    {
        return Ok(roles);
    }
    found
}

/// The rows that lack a trip id, which never get into an index.
fn rows_without_id(chunk: &Chunk, roles: &Roles, options: &Options) -> Vec<usize> {
    if options.rules.are_literal() {
        return Vec::new();
    }
    let mut rows = Vec::new();
    for nulls in roles.trip.iter().filter_map(|&column| chunk.columns[column].logical_nulls()) {
        rows.extend((!nulls.inner()).set_indices());
    }
    rows
}
