//! Infers one plan for all the files of a build, and for the index that they join.

use arrow::datatypes::DataType;

use super::plan::{Binding, Plan, SequenceColumn, default_time_type, least_key_kind};
use super::plan_columns::plan_columns;
use super::survey::Survey;
use super::time_evidence::TimeEvidence;
use super::widening::widen;
use crate::error::{Result, invalid};
use crate::input::advice::needs_rebuild;
use crate::input::values::TimeConverter;
use crate::model::{KeyKind, Options, Shape};
use crate::store::{Manifest, Snapshot};

impl<'a> Plan<'a> {
    /// The plan that holds the rows of `surveys` and, as far as `binding` asks, the trips of
    /// `index`. `shape` is that of the rows or, if there are no files, that of the index.
    pub fn infer(
        surveys: &[Survey],
        shape: Option<Shape>,
        index: &Snapshot,
        binding: Binding,
        options: &'a Options,
    ) -> Result<Self> {
        let inference = Inference { surveys, old: &index.manifest, binding, options };
        let sequence = inference.sequence();
        let mut plan = Self {
            options,
            id: inference.id_kind()?,
            node: inference.node_kind()?,
            time: inference.times()?,
            rows_share_ids: shape == Some(Shape::Visits),
            has_sequence_numbers: sequence.is_some(),
            columns: Vec::new(),
            sequence,
        };
        plan.columns = plan_columns(&plan, surveys, index, binding)?;
        Ok(plan)
    }

    /// A plan for the ids, nodes and times of `surveys` alone, by which to tell their bad rows.
    pub fn provisional(surveys: &[Survey], old: &Manifest, options: &'a Options) -> Result<Self> {
        let inference = Inference { surveys, old, binding: Binding::Free, options };
        let evidence = times_of_all(surveys);
        let data_type = evidence.data_type(options)?.unwrap_or_else(|| default_time_type(options));
        let day_first = evidence.dates.day_first(None).or_else(|error| match old.day_first {
            Some(known) => Ok(Some(known)),
            None => Err(error),
        })?;
        Ok(Self {
            options,
            id: inference.id_kind()?,
            node: inference.node_kind()?,
            time: TimeConverter { options, data_type, day_first },
            rows_share_ids: false,
            has_sequence_numbers: false,
            columns: Vec::new(),
            sequence: None,
        })
    }
}

pub(super) fn times_of_all(surveys: &[Survey]) -> TimeEvidence {
    let mut evidence = TimeEvidence::default();
    for survey in surveys {
        evidence.merge(survey.times.clone());
    }
    evidence
}

/// The files and the index that a plan must suit.
///
/// A column of NULLs has no say against values, or against an index. The type that its file
/// declares counts only where there is nothing else to go by.
struct Inference<'s, 'a> {
    surveys: &'s [Survey],
    old: &'s Manifest,
    binding: Binding,
    options: &'a Options,
}

impl<'a> Inference<'_, 'a> {
    fn id_kind(&self) -> Result<KeyKind> {
        self.key_kind("trip ids", self.old.schema.id, |survey| {
            let is_composite = survey.roles.trip.len() > 1;
            if is_composite { Some(KeyKind::Text) } else { survey.id.kind }
        })
    }

    fn node_kind(&self) -> Result<KeyKind> {
        let has_no_nodes = self.surveys.iter().all(|survey| survey.node.kind.is_none());
        if has_no_nodes && self.binding == Binding::Free {
            self.key_kind("nodes", self.old.schema.node, Survey::declared_node)
        } else {
            self.key_kind("nodes", self.old.schema.node, |survey| survey.node.kind)
        }
    }

    /// The kind that holds the index's keys, of the kind `old`, and those that `kind_in` finds in
    /// each file. `role` is what messages call them.
    fn key_kind(
        &self,
        role: &str,
        old: KeyKind,
        kind_in: impl Fn(&Survey) -> Option<KeyKind>,
    ) -> Result<KeyKind> {
        let is_text_forced = least_key_kind(self.options) == KeyKind::Text;
        let has_text = |survey: &&Survey| is_text_forced || kind_in(survey) == Some(KeyKind::Text);
        match (self.surveys.iter().rfind(has_text), self.binding) {
            (Some(survey), Binding::Fixed) if old == KeyKind::Integer => {
                let file = &survey.input.name;
                Err(needs_rebuild(format!(
                    "the {role} of {file} are text, and the index's are integers"
                )))
            }
            (Some(_), _) => Ok(KeyKind::Text),
            (None, Binding::Free) => Ok(KeyKind::Integer),
            (None, Binding::Loose | Binding::Fixed) => Ok(old),
        }
    }

    fn times(&self) -> Result<TimeConverter<'a>> {
        let evidence = times_of_all(self.surveys);
        let mut found = evidence.data_type(self.options)?;
        let mut day_first = self.old.day_first;
        if self.binding == Binding::Free {
            found = found.or_else(|| self.declared_time_type());
            day_first = None;
        }
        if day_first.is_none() && !self.options.rules.are_literal() {
            evidence.dates.check_year_is_last()?;
        }
        Ok(TimeConverter {
            options: self.options,
            data_type: self.time_type(found)?,
            day_first: evidence.dates.day_first(day_first)?,
        })
    }

    fn declared_time_type(&self) -> Option<DataType> {
        let mut declared = TimeEvidence::default();
        for survey in self.surveys {
            declared.merge(survey.declared_times(self.options));
        }
        declared.data_type(self.options).ok().flatten()
    }

    /// The type for the index's times and for new ones, which were `found` to have a type.
    fn time_type(&self, found: Option<DataType>) -> Result<DataType> {
        // A clock's slots say nothing of the times that they were folded from.
        if self.binding == Binding::Free || self.options.clock.is_some() {
            return Ok(found.unwrap_or_else(|| default_time_type(self.options)));
        }
        let old = &self.old.schema.time;
        let Some(new) = found else { return Ok(old.clone()) };
        match widen(old, &new) {
            Some(wide) if self.binding == Binding::Loose => Ok(wide),
            Some(_) => Ok(old.clone()),
            None => {
                Err(needs_rebuild(format!("the new times are {new}, and the index's are {old}")))
            }
        }
    }

    /// A name that the index shows stays. Otherwise that of the new files comes first.
    fn sequence(&self) -> Option<SequenceColumn> {
        let of_files = self.surveys.iter().find_map(|survey| {
            let name = survey.column_name(survey.roles.sequence?.into());
            Some(SequenceColumn { name: name.to_owned(), is_shown: false })
        });
        if self.binding == Binding::Free {
            return of_files;
        }
        match SequenceColumn::of_index(self.old) {
            Some(of_index) if of_index.is_shown => Some(of_index),
            of_index => of_files.or(of_index),
        }
    }
}

/// The shape of the first file, if there is one. All must agree on whether a row is a visit, and on
/// whether trips have ids.
pub fn common_shape(surveys: &[Survey]) -> Result<Option<Shape>> {
    let Some(first) = surveys.first() else { return Ok(None) };
    let has_visit_rows = |survey: &Survey| survey.roles.shape == Shape::Visits;
    let has_ids = |survey: &Survey| !survey.roles.trip.is_empty();
    for other in surveys {
        let difference = if has_visit_rows(other) != has_visit_rows(first) {
            "a row for each visit"
        } else if has_ids(other) != has_ids(first) {
            "a trip id column"
        } else {
            continue;
        };
        return Err(invalid!(
            "of {} and {}, only one has {difference}; index them apart, or name the columns",
            first.input.name,
            other.input.name
        ));
    }
    Ok(Some(first.roles.shape))
}
