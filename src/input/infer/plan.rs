//! Settles one schema for all the files of a build, and for the index that they join.

use arrow::datatypes::{DataType, TimeUnit};

use super::roles::{UNNAMED, normalized};
use super::survey::Survey;
use crate::error::{Result, invalid};
use crate::input::advice::needs_rebuild;
use crate::input::values::{TimeEvidence, TimePlan, gives_way, widen};
use crate::model::{Column, IndexSchema, KeyKind, Options, Shape, Table};
use crate::store::{Manifest, SEQUENCE, Snapshot};

/// How far the schema of the index in hand binds new input.
#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    /// No trip of the index stays.
    Free,
    /// Some trips stay, and are all written again: types may widen and columns may move.
    Loose,
    /// Segments stay as they are: only columns may be added and their numbers widened.
    Fixed,
}

/// A column on its way through a build.
pub struct Carried {
    pub key: String,
    pub name: String,
    /// The type that the table will show.
    pub data_type: DataType,
    /// It travels with each visit, not once with each trip.
    pub per_visit: bool,
    /// Its table, unless the data are to decide.
    pub table: Option<Table>,
    /// It is in the index already, under this name.
    is_named: bool,
}

pub struct Plan<'a> {
    pub options: &'a Options,
    pub id: KeyKind,
    pub node: KeyKind,
    pub time: TimePlan<'a>,
    /// Rows with one id are one trip, rather than each row being a trip.
    pub grouped: bool,
    pub sequenced: bool,
    pub columns: Vec<Carried>,
    /// The sequence column's name, and whether the index shows it already.
    sequence: Option<(String, bool)>,
}

fn key_kind(
    role: &str,
    kinds: impl Iterator<Item = (Option<KeyKind>, String)>,
    old: KeyKind,
    binding: Binding,
) -> Result<KeyKind> {
    let (kind, file) = kinds.max_by_key(|it| it.0).unwrap_or_default();
    match (kind.unwrap_or(KeyKind::Integer), binding) {
        (new, Binding::Free) => Ok(new),
        (new, Binding::Fixed) if new > old => Err(needs_rebuild(format!(
            "the {role} of {file} are text, and the index's are integers"
        ))),
        (new, _) => Ok(new.max(old)),
    }
}

fn time_type(
    new: Option<DataType>,
    old: &Manifest,
    options: &Options,
    binding: Binding,
) -> Result<DataType> {
    let absent =
        DataType::Timestamp(TimeUnit::Microsecond, options.timezone.as_deref().map(Into::into));
    // Slots say nothing of the times that they were folded from.
    if binding == Binding::Free || options.clock.is_some() {
        return Ok(new.unwrap_or(absent));
    }
    let old = &old.schema.time;
    match new.as_ref().map_or(Some(old.clone()), |new| widen(old, new)) {
        Some(wide) if binding == Binding::Loose => Ok(wide),
        Some(_) => Ok(old.clone()),
        None => Err(needs_rebuild(format!(
            "the new times are {}, and the index's are {old}",
            new.unwrap_or(absent)
        ))),
    }
}

/// Whether any segment of `index` has a value in the column `key`.
fn has_values(index: &Snapshot, key: &str) -> Result<bool> {
    for at in 0..index.manifest.segments.len() {
        let segment = index.segment(at)?;
        if segment.stores(Table::Trips, key)? || segment.stores(Table::Visits, key)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl<'a> Plan<'a> {
    /// `grouped` says whether the rows to be read, old and new, are gathered by trip id.
    pub fn new(
        surveys: &[Survey],
        index: &Snapshot,
        options: &'a Options,
        binding: Binding,
        grouped: bool,
    ) -> Result<Self> {
        let old = &index.manifest;
        let forced = options.text_ids.then_some(KeyKind::Text);
        let ids = surveys.iter().map(|it| {
            (
                it.id.max(forced).max((it.roles.trip.len() > 1).then_some(KeyKind::Text)),
                it.input.name.clone(),
            )
        });
        // A column of NULLs has no say against values, or against an index, but its type is kept
        // where there is nothing else.
        let is_free = binding == Binding::Free;
        let has_no_nodes = is_free && surveys.iter().all(|it| it.node.is_none());
        let nodes = surveys.iter().map(|it| {
            let kind = if has_no_nodes { it.declared_node() } else { it.node };
            (kind.max(forced), it.input.name.clone())
        });
        let (id, node) = (
            key_kind("trip ids", ids, old.schema.id, binding)?,
            key_kind("nodes", nodes, old.schema.node, binding)?,
        );

        let mut evidence = TimeEvidence::default();
        surveys.iter().for_each(|survey| evidence.merge(survey.times.clone()));
        let found = evidence.data_type(options)?.or_else(|| {
            let mut declared = TimeEvidence::default();
            surveys.iter().for_each(|survey| declared.merge(survey.declared_times(options)));
            declared.data_type(options).ok().flatten().filter(|_| is_free)
        });
        let data_type = time_type(found, old, options, binding)?;
        let time = TimePlan {
            options,
            data_type,
            day_first: evidence.day_first(old.day_first.filter(|_| binding != Binding::Free))?,
        };

        let kept = old.schema.columns.iter().filter(|_| binding != Binding::Free);
        let (shown, kept): (Vec<&Column>, Vec<&Column>) =
            kept.partition(|column| column.key == SEQUENCE);
        let named = surveys
            .iter()
            .find_map(|it| Some(it.column_name(it.roles.sequence?.into()).to_owned()));
        let named = named.or_else(|| {
            old.roles.get("seq")?.first().cloned().filter(|_| binding != Binding::Free)
        });
        let sequence =
            shown.first().map(|it| (it.name.clone(), true)).or(named.map(|name| (name, false)));
        let carried = |column: &Column| Carried {
            key: column.key.clone(),
            name: column.name.clone(),
            data_type: column.data_type.clone(),
            per_visit: grouped || column.table == Table::Visits,
            table: Some(column.table)
                .filter(|&table| binding == Binding::Fixed || table == Table::Visits),
            is_named: true,
        };
        let columns = kept.into_iter().map(carried).collect();
        let mut plan = Self {
            options,
            id,
            node,
            time,
            grouped,
            sequenced: sequence.is_some(),
            columns,
            sequence,
        };
        plan.add_columns(surveys, index, binding)?;
        if binding == Binding::Free && !surveys.is_empty() {
            plan.check_named_columns(surveys)?;
        }
        Ok(plan)
    }

    fn add_columns(
        &mut self,
        surveys: &[Survey],
        index: &Snapshot,
        binding: Binding,
    ) -> Result<()> {
        let mut found: Vec<(&str, Vec<_>)> = Vec::new();
        for survey in surveys {
            for (other, own) in survey.roles.others.iter().zip(&survey.others) {
                let at = found.iter().position(|it| it.0 == other.key).unwrap_or(found.len());
                found.extend((at == found.len()).then(|| (other.key.as_str(), Vec::new())));
                found[at].1.push((survey, other, own));
            }
        }
        for (key, files) in found {
            let (survey, first, _) = files[0];
            let declared = files.iter().map(|file| &file.2.data_type).find(|it| !it.is_null());
            let is_empty = files.iter().all(|file| file.2.is_empty);
            let known = self.columns.iter().position(|column| column.key == key);
            if is_empty && (known.is_some() || first.name.starts_with(UNNAMED)) {
                if let Some((at, declared)) = known.zip(declared)
                    && self.columns[at].data_type.is_null()
                {
                    self.columns[at].data_type = declared.clone();
                }
                continue;
            }
            let listed = self.options.trip_columns.as_ref().filter(|_| self.grouped);
            let on_trips = !self.grouped
                || survey.roles.trip.contains(&first.place.column)
                || listed.is_some_and(|names| {
                    names.iter().any(|it| normalized(it) == normalized(&first.name))
                });
            let table = if on_trips { Some(Table::Trips) } else { listed.map(|_| Table::Visits) };
            let new = Carried {
                key: key.to_owned(),
                name: first.name.clone(),
                data_type: DataType::Null,
                per_visit: self.grouped,
                table,
                is_named: false,
            };
            self.columns.extend(known.is_none().then_some(new));
            let at = known.unwrap_or(self.columns.len() - 1);
            let column = &mut self.columns[at];
            if column.per_visit && !self.grouped {
                return Err(needs_rebuild(format!(
                    "column {:?} is on visits, and {} gives it once for each trip",
                    column.name, survey.input.name
                )));
            }
            // Text can take back what was only guessed to be something else.
            let mut guessed = known.is_none() || binding == Binding::Loose;
            let mut has_new_values = false;
            for (survey, other, own) in &files {
                let (had, has) = (&column.data_type, &own.data_type);
                // The first type is kept even if only NULLs come in it. Later ones need values.
                if own.is_empty && !had.is_null() {
                    continue;
                }
                if !has_new_values
                    && gives_way(had, has, own.untyped)
                    && (known.is_none() || !has_values(index, key)?)
                {
                    column.data_type = DataType::Null;
                }
                let had = &column.data_type;
                let as_text = (guessed || *had == DataType::Utf8View)
                    && (own.untyped || *has == DataType::Utf8View);
                let conflict = || {
                    format!(
                        "{}: column {:?} has type {has}, which cannot be combined with its type elsewhere, {had}",
                        survey.input.name, other.name
                    )
                };
                column.data_type = widen(had, has)
                    .or(as_text.then_some(DataType::Utf8View))
                    .ok_or_else(|| match known {
                        Some(_) if binding == Binding::Fixed => needs_rebuild(conflict()),
                        _ => invalid!(
                            "{}; leave it out with --keep, or cast it with --query",
                            conflict()
                        ),
                    })?;
                guessed &= own.untyped || own.is_empty;
                has_new_values |= !own.is_empty;
            }
        }
        Ok(())
    }

    fn check_named_columns(&self, surveys: &[Survey]) -> Result<()> {
        let mut names: Vec<&str> = Vec::new();
        for name in surveys
            .iter()
            .flat_map(|survey| &survey.input.fields)
            .map(|field| field.name().as_str())
        {
            names.extend(Some(name).filter(|name| !names.contains(name)));
        }
        for (option, listed) in
            [("keep", &self.options.keep), ("trip-columns", &self.options.trip_columns)]
        {
            let is_known = |name: &str| {
                self.columns.iter().any(|it| it.key == normalized(name))
                    || names.iter().any(|it| normalized(it) == normalized(name))
            };
            if let Some(name) = listed.iter().flatten().find(|name| !is_known(name)) {
                return Err(invalid!(
                    "the input has no column {name:?}, which --{option} names; its columns are: {}",
                    names.join(", ")
                ));
            }
        }
        Ok(())
    }

    /// The index's schema. `varying` holds, for each column, a trip within which it varies, if
    /// there is one; `renumbered` says whether any sequence number differs from `seq`.
    pub fn schema(
        &self,
        old: &IndexSchema,
        varying: &[Option<String>],
        renumbered: bool,
    ) -> Result<IndexSchema> {
        let time = if self.options.clock.is_some() {
            DataType::Int64
        } else {
            self.time.data_type.clone()
        };
        let mut columns = Vec::new();
        for (column, varying) in self.columns.iter().zip(varying) {
            let table = match (column.table, varying) {
                (Some(Table::Trips), Some(trip)) => {
                    let what = format!(
                        "column {:?} belongs on trips, but varies within trip {trip}",
                        column.name
                    );
                    return Err(if column.is_named {
                        needs_rebuild(what)
                    } else if self.options.trip_columns.is_some() {
                        invalid!("{what}; leave it out of --trip-columns")
                    } else {
                        invalid!("{what}")
                    });
                }
                (Some(table), _) => table,
                (None, varying) => varying.as_ref().map_or(Table::Trips, |_| Table::Visits),
            };
            columns.push(Column {
                name: column.name.clone(),
                key: column.key.clone(),
                table,
                data_type: column.data_type.clone(),
            });
        }
        let is_kept = |name: &str| {
            self.options
                .keep
                .as_ref()
                .is_none_or(|keep| keep.iter().any(|it| normalized(it) == normalized(name)))
        };
        if let Some((name, _)) =
            self.sequence.as_ref().filter(|(name, shown)| *shown || renumbered && is_kept(name))
        {
            columns.push(Column {
                name: name.clone(),
                key: SEQUENCE.to_owned(),
                table: Table::Visits,
                data_type: DataType::Int64,
            });
        }
        // Columns that the index has keep their places, so new ones only ever come after.
        columns.sort_by_key(|column| {
            old.columns.iter().position(|it| it.key == column.key).unwrap_or(usize::MAX)
        });
        let mut schema = IndexSchema { id: self.id, node: self.node, time, columns: Vec::new() };
        for column in columns {
            schema
                .columns
                .push(Column { name: schema.free_name(column.table, &column.name), ..column });
        }
        Ok(schema)
    }
}

/// The one shape of all the files, which must agree on whether trips have ids too.
pub fn common_shape(surveys: &[Survey]) -> Result<Option<Shape>> {
    let Some(first) = surveys.first() else { return Ok(None) };
    let traits = |it: &Survey| (it.roles.shape == Shape::Visits, it.roles.trip.is_empty());
    match surveys.iter().find(|other| traits(other) != traits(first)) {
        None => Ok(Some(first.roles.shape)),
        Some(other) => {
            let what = if traits(other).0 == traits(first).0 {
                "a trip id column"
            } else {
                "a row for each visit"
            };
            Err(invalid!(
                "of {} and {}, only one has {what}; index them apart, or name the columns",
                first.input.name,
                other.input.name
            ))
        }
    }
}
