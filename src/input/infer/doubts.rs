//! What the surveys of a build show that its user may not expect, with the remedy for each.

use arrow::datatypes::DataType;

use super::column_names::is_for_names;
use super::key_kind::KeyEvidence;
use super::number_tally::NumberTally;
use super::plan::Plan;
use super::plan_files::times_of_all;
use super::roles::NODE_ROLES;
use super::survey::Survey;
use super::tally::Tally;
use crate::model::{
    Findings, IDS_AND_NAMES, KeyKind, MAYBE_THOUSANDS, ONLY_MISSING_WORDS, ROUNDED_IDS,
    ROUNDED_NUMBERS, SHORT_YEARS, SPOILT_NUMBERS, Shape, UNUSED_TIMES, item_type,
};
use crate::store::Manifest;

/// The findings of each of `surveys`. `manifest` has the roles of their columns, and of those of
/// the index's other sources.
pub fn doubts(surveys: &[Survey], plan: &Plan<'_>, manifest: &Manifest) -> Vec<Findings> {
    let mut doubts = Doubts { surveys, plan, findings: vec![Findings::default(); surveys.len()] };
    doubts.note_keys("trip ids", plan.id, |survey| &survey.id);
    doubts.note_keys("nodes", plan.node, |survey| &survey.node);
    doubts.note_other_columns();
    doubts.note_short_years();
    for (survey, findings) in surveys.iter().zip(&mut doubts.findings) {
        note_names_among_ids(survey, plan, manifest, findings);
        note_unused_times(survey, plan, findings);
    }
    doubts.findings
}

struct Doubts<'a> {
    surveys: &'a [Survey],
    plan: &'a Plan<'a>,
    /// One for each survey.
    findings: Vec<Findings>,
}

impl<'a> Doubts<'a> {
    fn note_keys(&mut self, role: &str, kind: KeyKind, keys_of: fn(&Survey) -> &KeyEvidence) {
        if kind == KeyKind::Text && !self.plan.options.text_ids {
            self.note_spoilt(&format!("the {role}"), |survey| Some(&keys_of(survey).numbers));
        }
        let remedy = "export them again with all their digits";
        self.note_tallies(ROUNDED_IDS, &format!("the {role}"), remedy, |survey| {
            Some(&keys_of(survey).rounded)
        });
    }

    fn note_other_columns(&mut self) {
        for column in &self.plan.columns {
            let what = format!("column {:?}", column.name);
            let text_of = |survey: &'a Survey| Some(&survey.other(&column.key)?.1.text);
            match column.data_type {
                DataType::Utf8View => {
                    self.note_spoilt(&what, |survey| Some(&text_of(survey)?.numbers));
                }
                DataType::Float64 => {
                    let remedy = "a float keeps 15 digits; for more, use csv_as_text in --query";
                    self.note_tallies(ROUNDED_NUMBERS, &what, remedy, |survey| {
                        Some(&text_of(survey)?.rounded)
                    });
                    let remedy = "its point is read as a decimal one; if it separates thousands, \
                                  export the column without, or use csv_as_text in --query";
                    self.note_tallies(MAYBE_THOUSANDS, &what, remedy, |survey| {
                        text_of(survey)?.doubtful_points().filter(|_| may_group_by_points(survey))
                    });
                }
                DataType::Null => {
                    let remedy = "it is read as NULL, unless --null names other words";
                    self.note_tallies(ONLY_MISSING_WORDS, &what, remedy, |survey| {
                        Some(&text_of(survey)?.missing_words)
                    });
                }
                _ => {}
            }
        }
    }

    /// Notes the few cells, if there are such, that make text of the numbers in `what`.
    fn note_spoilt(
        &mut self,
        what: &str,
        tally_of: impl Fn(&'a Survey) -> Option<&'a NumberTally>,
    ) {
        let mut all = NumberTally::default();
        for tally in self.surveys.iter().filter_map(&tally_of) {
            all.merge(tally);
        }
        if !all.is_spoilt() {
            return;
        }
        for (survey, findings) in self.surveys.iter().zip(&mut self.findings) {
            let Some((count, cell)) = tally_of(survey).and_then(NumberTally::others) else {
                continue;
            };
            findings.note(SPOILT_NUMBERS, count, || {
                let file = &survey.input.name;
                format!("{cell:?} in {file} makes {what} text; if it means missing, use --null")
            });
        }
    }

    fn note_tallies(
        &mut self,
        kind: &str,
        what: &str,
        remedy: &str,
        tally_of: impl Fn(&'a Survey) -> Option<&'a Tally>,
    ) {
        for (survey, findings) in self.surveys.iter().zip(&mut self.findings) {
            if let Some(tally) = tally_of(survey) {
                let file = &survey.input.name;
                tally.note(findings, kind, |example| {
                    format!("{example} in {what} of {file}; {remedy}")
                });
            }
        }
    }

    fn note_short_years(&mut self) {
        if times_of_all(self.surveys).dates.with_doubtful_year().is_none() {
            return;
        }
        for (survey, findings) in self.surveys.iter().zip(&mut self.findings) {
            if let Some(dates) = survey.times.dates.with_doubtful_year() {
                dates.note(findings, SHORT_YEARS, |example| {
                    format!("{example} is read with its year last; --time-format can say otherwise")
                });
            }
        }
    }
}

/// Whether the file seems to come from where a comma is the decimal mark.
fn may_group_by_points(survey: &Survey) -> bool {
    survey.input.has_semicolons()
        || survey.others.iter().any(|other| other.text.has_decimal_commas())
}

/// A place that has its id in one column and its name in another becomes two nodes.
fn note_names_among_ids(
    survey: &Survey,
    plan: &Plan<'_>,
    manifest: &Manifest,
    findings: &mut Findings,
) {
    if plan.node != KeyKind::Text {
        return;
    }
    let is_detected = |role: &str| !plan.options.columns.contains_key(role);
    let mut of_all_files = Vec::new();
    for role in NODE_ROLES.into_iter().filter(|role| is_detected(role)) {
        of_all_files
            .extend(manifest.roles.get(role).into_iter().flatten().map(|name| (role, name)));
    }
    let for_names = of_all_files.iter().find(|(role, name)| is_for_names(role, name));
    let for_ids = of_all_files.iter().find(|(role, name)| !is_for_names(role, name));
    let (Some((_, names)), Some((_, ids))) = (for_names, for_ids) else { return };

    let own_for_names = survey.roles.used.iter().find(|(role, name)| is_for_names(role, name));
    // If the names are in older sources, it is the files with ids that are new.
    let names_are_old = own_for_names.is_none() && survey.node.kind == Some(KeyKind::Integer);
    if own_for_names.is_some() && survey.node.kind == Some(KeyKind::Text) || names_are_old {
        findings.note(IDS_AND_NAMES, 1, || {
            let flags = match survey.roles.shape {
                Shape::Ends => "--origin and --destination",
                Shape::Visits | Shape::Lists => "--node",
            };
            format!(
                "nodes come from both {ids:?} and {names:?}, so a place may be two nodes; choose \
                 columns that every file has with {flags}"
            )
        });
    }
}

fn note_unused_times(survey: &Survey, plan: &Plan<'_>, findings: &mut Findings) {
    let roles = &survey.roles;
    let options: &[&str] = match roles.shape {
        Shape::Visits => &["time"],
        Shape::Ends => &["start-time", "end-time"],
        Shape::Lists => &["times"],
    };
    let mut unfilled = options.iter().zip(&roles.visits).filter(|(_, visit)| visit.time.is_none());
    let Some((option, _)) =
        unfilled.find(|(option, _)| !plan.options.columns.contains_key(**option))
    else {
        return;
    };
    for (column, found) in roles.others.iter().zip(&survey.others) {
        let holds_times = match roles.shape {
            Shape::Lists => item_type(&found.data_type).is_some_and(is_clock_time),
            _ => is_clock_time(&found.data_type),
        };
        let has_lists = roles.shape == Shape::Lists;
        if holds_times || found.text.looks_like_times(has_lists) {
            findings.note(UNUSED_TIMES, 1, || {
                format!(
                    "{:?} in {} holds times; use them with --{option}, or say --{option} none",
                    column.name, survey.input.name
                )
            });
            return;
        }
    }
}

fn is_clock_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(..) | DataType::Time32(_) | DataType::Time64(_))
}
