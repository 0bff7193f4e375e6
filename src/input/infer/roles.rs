//! Finds which of a file's columns are the trip, the nodes and the times.

use arrow::datatypes::{DataType, FieldRef};

use crate::error::{Error, Result, invalid};
use crate::model::{NO_COLUMN, Options, Shape, item_type};

/// For each option, the usual names of its column, in tiers. The first tier with a match
/// decides, so ids win over names and an arrival over a departure.
const USUAL_NAMES: &[(&str, &[&str])] = &[
    ("trip", &["tripid", "rideid journeyid trajectoryid rentalid tripnumber tripno trip"]),
    (
        "node",
        &[
            "node",
            "nodeid stopid stationid zoneid edgeid linkid segmentid locationid",
            "stop station zone edge link segment stopcode",
            "stopname stationname",
        ],
    ),
    (
        "time",
        &[
            "ts",
            "time timestamp datetime eventtime visittime stoptimestamp arrivaltime",
            "departuretime",
        ],
    ),
    ("seq", &["seq", "sequence stopsequence stopseq visitseq sequencenumber seqno"]),
    (
        "origin",
        &[
            "origin",
            "originid pulocationid pickuplocationid startstationid fromstationid startstationnumber startstationcode originstopid fromstopid originzone",
            "startstationname fromstationname startstation fromstation",
        ],
    ),
    (
        "destination",
        &[
            "destination",
            "destinationid dolocationid dropofflocationid endstationid tostationid endstationnumber endstationcode destinationstopid tostopid destinationzone",
            "endstationname tostationname endstation tostation",
        ],
    ),
    (
        "start-time",
        &[
            "starttime",
            "startedat pickupdatetime lpeppickupdatetime tpeppickupdatetime pickuptime starttimestamp tripstarttimestamp tripstarttime departuretime",
            "startdate",
        ],
    ),
    (
        "end-time",
        &[
            "endtime",
            "endedat stoptime dropoffdatetime lpepdropoffdatetime tpepdropoffdatetime dropofftime endtimestamp tripendtimestamp tripendtime tripstoptime arrivaltime",
            "enddate",
        ],
    ),
    ("path", &["path", "nodes stops edges links segments stopids nodeids edgeids"]),
    ("times", &["times", "timestamps"]),
];

/// A name without case, spaces or punctuation.
pub fn normalized(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A column or, in a list of structs, the list of one of their fields.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub column: usize,
    pub field: Option<usize>,
}

impl From<usize> for Place {
    fn from(column: usize) -> Self {
        Self { column, field: None }
    }
}

/// A column that comes along.
pub struct Other {
    pub place: Place,
    pub name: String,
    /// What identifies it from file to file.
    pub key: String,
}

pub struct Roles {
    pub shape: Shape,
    pub trip: Vec<usize>,
    /// Two of each for a trip's ends, else one.
    pub nodes: Vec<Place>,
    pub times: Vec<Option<Place>>,
    pub sequence: Option<usize>,
    pub date: Option<usize>,
    pub others: Vec<Other>,
    /// Each option that was settled, and the column's name.
    pub used: Vec<(&'static str, String)>,
}

struct Finder<'a> {
    file: &'a str,
    fields: &'a [FieldRef],
    options: &'a Options,
    used: Vec<(&'static str, String)>,
}

impl Finder<'_> {
    fn choices(&self) -> String {
        self.fields.iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(", ")
    }

    fn matching(&self, test: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.fields.len()).filter(|&at| test(self.fields[at].name())).collect()
    }

    fn usual(&self, option: &str) -> Vec<usize> {
        let tiers = USUAL_NAMES.iter().filter(|it| it.0 == option).flat_map(|it| it.1);
        let mut matches = tiers.map(|tier| {
            self.matching(|name| tier.split(' ').any(|usual| usual == normalized(name)))
        });
        matches.find(|found| !found.is_empty()).unwrap_or_default()
    }

    fn only(&mut self, option: &'static str, found: &[usize]) -> Result<Option<usize>> {
        if let [first, second, ..] = found {
            let (first, second) = (self.fields[*first].name(), self.fields[*second].name());
            return Err(invalid!(
                "{}: both {first:?} and {second:?} could be the {option} column; choose one with --{option}",
                self.file
            ));
        }
        self.used.extend(found.first().map(|&at| (option, self.fields[at].name().clone())));
        Ok(found.first().copied())
    }

    fn named(&mut self, option: &'static str, name: &str) -> Result<usize> {
        let exact = self.matching(|own| own == name);
        let found = if exact.is_empty() {
            self.matching(|own| normalized(own) == normalized(name))
        } else {
            exact
        };
        self.only(option, &found)?.ok_or_else(|| {
            invalid!(
                "{} has no column {name:?}, which --{option} names; its columns are: {}",
                self.file,
                self.choices()
            )
        })
    }

    fn optional(&mut self, option: &'static str) -> Result<Option<usize>> {
        match self.options.columns.get(option) {
            Some(name) if name == NO_COLUMN => Ok(None),
            Some(name) => self.named(option, name).map(Some),
            None => self.only(option, &self.usual(option)),
        }
    }

    fn missing(&self, option: &str) -> Error {
        invalid!(
            "{}: no {option} column was found; name one with --{option}. Its columns are: {}",
            self.file,
            self.choices()
        )
    }

    fn required(&mut self, option: &'static str) -> Result<usize> {
        self.optional(option)?.ok_or_else(|| self.missing(option))
    }

    fn shape(&self) -> Result<Shape> {
        let given = |options: &[&str]| {
            options.iter().any(|option| self.options.columns.contains_key(*option))
        };
        let found = |option: &str| !self.usual(option).is_empty();
        let has_list =
            self.usual("path").iter().any(|&at| item_type(self.fields[at].data_type()).is_some());
        match (
            given(&["path", "times"]),
            given(&["origin", "destination", "start-time", "end-time"]),
            given(&["node", "seq", "time"]),
        ) {
            (true, true, _) | (_, true, true) => Err(invalid!(
                "the column options mix input shapes; use --node and --time, or --origin and --destination, or --path"
            )),
            (true, ..) => Ok(Shape::Lists),
            (_, true, _) => Ok(Shape::Ends),
            (.., true) => Ok(if has_list && !found("node") { Shape::Lists } else { Shape::Visits }),
            _ if self
                .usual("node")
                .iter()
                .any(|&at| normalized(self.fields[at].name()) == "node") =>
            {
                Ok(Shape::Visits)
            }
            _ if has_list || !self.matching(|name| normalized(name) == "path").is_empty() => {
                Ok(Shape::Lists)
            }
            _ if found("origin") && found("destination") && !(found("node") && found("seq")) => {
                Ok(Shape::Ends)
            }
            _ if found("node") => Ok(Shape::Visits),
            _ if found("path") => Ok(Shape::Lists),
            _ if found("origin") || found("destination") => Ok(Shape::Ends),
            _ => Err(invalid!(
                "{}: no column of nodes was found; name it with --node (a row a visit), --origin and --destination (a row a trip) or --path. Its columns are: {}",
                self.file,
                self.choices()
            )),
        }
    }

    /// In a list of structs, the fields that hold the node and the time.
    fn struct_fields(
        &mut self,
        column: usize,
        fields: &[FieldRef],
    ) -> Result<(Place, Option<Place>)> {
        let file = format!("{}, column {:?}", self.file, self.fields[column].name());
        let mut inner = Finder { file: &file, fields, options: self.options, used: Vec::new() };
        let (node, time) = (inner.required("node")?, inner.optional("time")?);
        self.used.append(&mut inner.used);
        let place = |field: usize| Place { column, field: Some(field) };
        Ok((place(node), time.map(place)))
    }
}

fn struct_item(field: &FieldRef) -> Option<&[FieldRef]> {
    if let DataType::Struct(fields) = item_type(field.data_type())? { Some(fields) } else { None }
}

impl Roles {
    pub fn find(file: &str, fields: &[FieldRef], options: &Options) -> Result<Self> {
        let mut finder = Finder { file, fields, options, used: Vec::new() };
        let (shape, mut sequence) = (finder.shape()?, None);
        let (nodes, times): (Vec<Place>, Vec<Option<Place>>) = match shape {
            Shape::Visits => {
                let found = (
                    vec![finder.required("node")?.into()],
                    vec![finder.optional("time")?.map(Place::from)],
                );
                sequence = finder.optional("seq")?;
                found
            }
            Shape::Ends => (
                vec![finder.required("origin")?.into(), finder.required("destination")?.into()],
                vec![
                    finder.optional("start-time")?.map(Place::from),
                    finder.optional("end-time")?.map(Place::from),
                ],
            ),
            Shape::Lists => {
                let column = finder.required("path")?;
                let (node, time) = struct_item(&fields[column])
                    .map_or(Ok((column.into(), None)), |it| finder.struct_fields(column, it))?;
                (
                    vec![node],
                    vec![if time.is_some() {
                        time
                    } else {
                        finder.optional("times")?.map(Place::from)
                    }],
                )
            }
        };
        let mut trip = options
            .trip
            .iter()
            .map(|name| finder.named("trip", name))
            .collect::<Result<Vec<_>>>()?;
        if trip.is_empty() {
            trip.extend(if shape == Shape::Visits {
                Some(finder.required("trip")?)
            } else {
                finder.optional("trip")?
            });
        }
        let date = options.date.as_ref().filter(|date| date.parse::<chrono::NaiveDate>().is_err());
        let date = date.map(|name| finder.named("date", name)).transpose()?;

        let mut taken: Vec<Place> = nodes.iter().chain(times.iter().flatten()).copied().collect();
        taken.extend(
            sequence
                .into_iter()
                .chain(trip.first().copied().filter(|_| trip.len() == 1))
                .map(Place::from),
        );
        let others = others(fields, &taken);
        // Times that are there under some other name must not be left out in silence.
        let option = if shape == Shape::Ends { "start-time" } else { "time" };
        let is_time = |other: &&Other| {
            matches!(fields[other.place.column].data_type(), DataType::Timestamp(..))
        };
        if shape != Shape::Lists
            && times.iter().all(Option::is_none)
            && !options.columns.contains_key(option)
            && others.iter().any(|it| is_time(&it))
        {
            return Err(invalid!("{}; or use --{option} none", finder.missing(option)));
        }
        Ok(Self { shape, trip, nodes, times, sequence, date, others, used: finder.used })
    }
}

fn others(fields: &[FieldRef], taken: &[Place]) -> Vec<Other> {
    let mut others: Vec<Other> = Vec::new();
    for (column, field) in fields.iter().enumerate() {
        let opened = struct_item(field)
            .filter(|_| taken.iter().any(|it| it.column == column && it.field.is_some()));
        let inner = |(at, inner): (usize, &FieldRef)| {
            (Place { column, field: Some(at) }, format!("{}_{}", field.name(), inner.name()))
        };
        let places = opened.map_or(vec![(column.into(), field.name().clone())], |it| {
            it.iter().enumerate().map(inner).collect()
        });
        for (place, name) in places.into_iter().filter(|(place, _)| !taken.contains(place)) {
            let name =
                if name.trim().is_empty() { format!("{UNNAMED}{}", column + 1) } else { name };
            let mut copies =
                std::iter::once(name.clone()).chain((2..).map(|copy| format!("{name}_{copy}")));
            let name =
                copies.find(|it| others.iter().all(|other| other.name != *it)).unwrap_or(name);
            others.push(Other { place, key: normalized(&name), name });
        }
    }
    // Names that differ only in case or punctuation are told apart by their exact spelling.
    let keys: Vec<String> = others.iter().map(|other| other.key.clone()).collect();
    for other in &mut others {
        if other.key.is_empty() || keys.iter().filter(|key| **key == other.key).count() > 1 {
            other.key = format!("#{}", other.name);
        }
    }
    others
}

/// How a column with no name is called, before its number.
pub const UNNAMED: &str = "unnamed_";
