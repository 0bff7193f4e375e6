//! Looks over one file: its columns' roles, and as much of its data as decides their types.

use arrow::array::{Array, ArrayRef, AsArray, new_empty_array};
use arrow::datatypes::DataType;

use super::roles::{Place, Roles, normalized};
use crate::error::{Error, Result, invalid};
use crate::input::formats::{Input, is_untyped};
use crate::input::listing::SourceFile;
use crate::input::values::{
    SEPARATORS, TextEvidence, TimeEvidence, explode, keys, shown_type, times,
};
use crate::model::{KeyKind, Options, Shape, StageMeter, describe, is_text, item_type};

const CHUNK_BYTES: usize = 2 << 20;
/// The role under which the report lists how paths were split.
pub const PATH_SEPARATOR: &str = "path-separator";

/// What one file says of a column that comes along.
pub struct OtherType {
    pub data_type: DataType,
    /// The type was found from text, so the column can stay text without loss.
    pub untyped: bool,
    pub is_empty: bool,
}

pub struct Survey {
    pub input: Input,
    pub roles: Roles,
    pub rows: u64,
    /// What separates the items of lists that are text.
    pub separator: String,
    pub id: Option<KeyKind>,
    pub node: Option<KeyKind>,
    pub times: TimeEvidence,
    /// One for each of `roles.others`.
    pub others: Vec<OtherType>,
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Id,
    Node,
    Time,
    Date,
    Other(usize),
}

impl Survey {
    /// `None` for a file with nothing in it. Where `options` finds no columns, `fallback` may.
    pub fn of(
        file: &SourceFile,
        options: &Options,
        fallback: Option<&Options>,
        meter: &StageMeter<'_>,
    ) -> Result<Option<Self>> {
        let input = Input::open(file, options, &|fields| Roles::find("", fields, options).is_ok())?;
        if input.fields.is_empty() {
            return Ok(None);
        }
        let find = |options: &Options| Roles::find(&input.name, &input.fields, options);
        let mut roles =
            find(options).or_else(|error| fallback.and_then(|it| find(it).ok()).ok_or(error))?;
        if let Some(keep) = &options.keep {
            let is_id = |place: Place| roles.trip.contains(&place.column);
            roles.others.retain(|other| {
                is_id(other.place)
                    || keep.iter().any(|name| normalized(name) == normalized(&other.name))
            });
        }
        let separator =
            options.path_separator.clone().map_or_else(|| find_separator(&input, &roles), Ok)?;
        roles
            .used
            .extend((!separator.is_empty()).then(|| (PATH_SEPARATOR, format!("{separator:?}"))));
        let (id, node, times, others) = Default::default();
        let mut survey = Self { input, roles, rows: 0, separator, id, node, times, others };
        survey.examine(options, meter)?;
        Ok(Some(survey))
    }

    pub fn column_name(&self, place: Place) -> &str {
        self.input.fields[place.column].name()
    }

    fn is_untyped(&self, place: Place) -> bool {
        is_untyped(&self.input.fields[place.column])
    }

    /// The single values of a column of nodes or times, and whether they are untyped text.
    fn values(&self, place: Place, array: ArrayRef) -> Result<(ArrayRef, bool)> {
        if self.roles.shape != Shape::Lists {
            return Ok((array, self.is_untyped(place)));
        }
        let exploded = explode(&array, &self.separator)?
            .ok_or_else(|| self.unusable(place, &array, "a list or delimited text"))?;
        Ok((exploded.values, is_text(array.data_type())))
    }

    /// No values of the column at `place`, in the type that the file declares for them.
    fn declared(&self, place: Place) -> Option<ArrayRef> {
        let empty: Vec<ArrayRef> =
            self.input.fields.iter().map(|field| new_empty_array(field.data_type())).collect();
        let (values, is_untyped) = self.values(place, place.fetch(&empty).ok()?).ok()?;
        (!is_untyped).then_some(values)
    }

    /// The kind of nodes that the file's types say, for when no file has a node to go by.
    pub fn declared_node(&self) -> Option<KeyKind> {
        let kind = |&place: &Place| keys::kind_of(&self.declared(place)?, false, false).ok()?;
        self.roles.nodes.iter().filter_map(kind).max()
    }

    /// What the file's types say of its times, for when no file has a time to go by.
    pub fn declared_times(&self, options: &Options) -> TimeEvidence {
        let mut evidence = TimeEvidence::default();
        for values in self.roles.times.iter().flatten().filter_map(|&place| self.declared(place)) {
            // A type that holds no times says nothing.
            let _ = evidence.observe(&values, options, &self.input.name);
        }
        evidence
    }

    fn unusable(&self, place: Place, array: &ArrayRef, wanted: &str) -> Error {
        invalid!(
            "{}: column {:?} has type {}, and must be {wanted}",
            self.input.name,
            self.column_name(place),
            array.data_type()
        )
    }

    fn examine(&mut self, options: &Options, meter: &StageMeter<'_>) -> Result<()> {
        let (roles, input) = (&self.roles, &self.input);
        let mut uses: Vec<(Place, Use)> =
            roles.trip.iter().map(|&column| (column.into(), Use::Id)).collect();
        uses.extend(roles.nodes.iter().map(|&place| (place, Use::Node)));
        uses.extend(roles.times.iter().flatten().map(|&place| (place, Use::Time)));
        uses.extend(roles.date.map(|column| (column.into(), Use::Date)));
        uses.extend(
            roles.others.iter().enumerate().map(|(index, other)| (other.place, Use::Other(index))),
        );

        let (mut id, mut node, mut evidence) = (None, None, TimeEvidence::default());
        let mut texts = vec![TextEvidence::new(input.allows_decimal_comma()); roles.others.len()];
        let mut filled = vec![false; roles.others.len()];
        let mut observe = |place: Place, role: Use, array: ArrayRef| -> Result<()> {
            let origin = format!("{}, column {:?}", input.name, self.column_name(place));
            match role {
                Use::Id | Use::Node => {
                    let (values, untyped) = if role == Use::Id {
                        (array, self.is_untyped(place))
                    } else {
                        self.values(place, array)?
                    };
                    let kind = keys::kind_of(&values, untyped, input.has_typed_numbers())
                        .map_err(|()| self.unusable(place, &values, "integers or text"))?;
                    let known = if role == Use::Id { &mut id } else { &mut node };
                    *known = kind.max(*known);
                }
                Use::Time => {
                    let values = self.values(place, array)?.0;
                    if !evidence.observe(&values, options, &origin)? {
                        return Err(self.unusable(
                            place,
                            &values,
                            "timestamps, dates, numbers or text",
                        ));
                    }
                }
                Use::Date => {
                    for (at, date) in times::dates(&array)?.into_iter().enumerate() {
                        date.into_iter().for_each(|date| {
                            evidence.note_date(date, || {
                                format!("{:?} in {origin}", describe(&array, at))
                            })
                        });
                    }
                }
                Use::Other(index) => {
                    filled[index] |= array.logical_null_count() < array.len();
                    if self.is_untyped(place) {
                        texts[index].observe(&array);
                    }
                }
            }
            Ok(())
        };

        let empty: Vec<ArrayRef> =
            input.fields.iter().map(|field| new_empty_array(field.data_type())).collect();
        let (stated, mut to_read, mut rows) = (input.stated_rows(), Vec::new(), 0);
        for &(place, role) in &uses {
            let array = place.fetch(&empty)?;
            let is_list = roles.shape == Shape::Lists && matches!(role, Use::Node | Use::Time);
            let values =
                item_type(array.data_type()).filter(|_| is_list).unwrap_or(array.data_type());
            let needs_values = match role {
                _ if stated.is_none()
                    || self.is_untyped(place)
                    || is_list && is_text(array.data_type()) =>
                {
                    true
                }
                Use::Id | Use::Node => keys::depends_on_values(values, false),
                Use::Time => times::depends_on_values(values, options),
                Use::Date => is_text(values),
                Use::Other(_) => false,
            };
            // A column of NULLs says nothing, unless it is all that there is to go by.
            if stated == Some(0) || !needs_values && !input.states_empty(place.column) {
                observe(place, role, array)?;
            } else if needs_values {
                to_read.push((place, role));
            }
        }
        let wanted: Vec<usize> = to_read.iter().map(|it| it.0.column).collect();
        for part in (0..input.parts()).filter(|_| !wanted.is_empty()) {
            input.read(part, &wanted, CHUNK_BYTES, |chunk| {
                rows += chunk.len as u64;
                for &(place, role) in &to_read {
                    let array = place.fetch(&chunk.columns)?;
                    if array.logical_null_count() < array.len() {
                        observe(place, role, array)?;
                    }
                }
                meter.advance(0)
            })?;
        }

        for &(place, role) in to_read.iter().filter(|_| rows == 0) {
            observe(place, role, place.fetch(&empty)?)?;
        }

        let mut others = Vec::new();
        for ((other, text), filled) in roles.others.iter().zip(texts).zip(filled) {
            let (place, untyped) = (other.place, self.is_untyped(other.place));
            let data_type = if untyped {
                text.data_type()
            } else {
                shown_type(place.fetch(&empty)?.data_type())
            };
            let is_empty = if wanted.contains(&place.column) {
                !filled
            } else {
                input.states_empty(place.column) || data_type.is_null()
            };
            others.push(OtherType { data_type, untyped, is_empty });
        }
        (self.id, self.node, self.times, self.others, self.rows) =
            (id, node, evidence, others, stated.unwrap_or(rows));
        Ok(())
    }
}

/// The one usual separator that the file's first paths hold, or else a space if they hold one.
fn find_separator(input: &Input, roles: &Roles) -> Result<String> {
    let (column, mut found, mut has_space) = (roles.nodes[0].column, Vec::new(), false);
    for part in (0..input.parts())
        .filter(|_| roles.shape == Shape::Lists && is_text(input.fields[column].data_type()))
    {
        let outcome = input.read(part, &[column], CHUNK_BYTES, |chunk| {
            let paths = keys::to_text(&chunk.columns[column])?;
            has_space |=
                paths.as_string::<i64>().iter().flatten().any(|path| path.trim().contains(' '));
            found.extend(SEPARATORS.iter().filter(|it| {
                paths.as_string::<i64>().iter().flatten().any(|path| path.contains(**it))
            }));
            if found.is_empty() { Ok(()) } else { Err(Error::Cancelled) }
        });
        match (&found[..], outcome) {
            ([], outcome) => outcome?,
            ([only] | [only @ "->", ">"], _) => return Ok(String::from(*only)),
            ([first, second, ..], _) => {
                let name = input.fields[column].name();
                return Err(invalid!(
                    "{}: the paths in column {name:?} hold both {first:?} and {second:?}; say which separates nodes with --path-separator",
                    input.name
                ));
            }
        }
    }
    Ok(if has_space { " " } else { "" }.to_owned())
}
