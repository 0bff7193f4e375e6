//! The names of the options, and their help texts.

/// One option, as users see it.
pub struct OptionSpec {
    /// Its flag, without the leading hyphens.
    pub name: &'static str,
    /// The form of its value, which is empty for a switch.
    pub form: &'static str,
    /// What it does.
    pub help: &'static str,
}

impl OptionSpec {
    pub fn is_switch(&self) -> bool {
        self.form.is_empty()
    }
}

const fn option(name: &'static str, form: &'static str, help: &'static str) -> OptionSpec {
    OptionSpec { name, form, help }
}

const fn switch(name: &'static str, help: &'static str) -> OptionSpec {
    OptionSpec { name, form: "", help }
}

/// Every option, in the order in which help shows them.
pub const OPTION_SPECS: &[OptionSpec] = &[
    option("trip", "COL[,COL]", "Column, or columns, that identify a trip, or 'none'"),
    option("node", "COL", "One row a visit: the stop, zone or segment"),
    option("time", "COL", "One row a visit: its time, or 'none'"),
    option("seq", "COL", "One row a visit: its place in the trip, or 'none'"),
    option("origin", "COL", "One row a trip: its first node"),
    option("destination", "COL", "One row a trip: its last node"),
    option("start-time", "COL", "One row a trip: its first time, or 'none'"),
    option("end-time", "COL", "One row a trip: its last time, or 'none'"),
    option("path", "COL", "One row a trip: its nodes, as a list or delimited text"),
    option("times", "COL", "One row a trip: its times, as a list or delimited text, or 'none'"),
    option("path-separator", "TEXT", "What separates the nodes of a path given as text"),
    option("id-type", "auto|text", "With 'text', nodes and trip ids are always text"),
    option("keep", "COL[,COL]", "The other columns to keep, or 'none' [default: all]"),
    option("trip-columns", "COL[,COL]", "The other columns that belong on trips, or 'none'"),
    option(
        "nodes",
        "FILE|input|none",
        "The nodes' names and places: from a table, GeoJSON or GeoParquet, or from the trips' own \
         columns [default: a GTFS feed's stops]",
    ),
    option("node-key", "NAME", "The column of ids in that file [default: detected]"),
    option("timezone", "ZONE", "The zone that local times belong to and instants are shown in"),
    option(
        "time-unit",
        "s|ms|us|ns|excel",
        "Numbers are times since 1970 (or since --date) in this unit, or serial dates",
    ),
    option("time-format", "FORMAT", "How times are spelled, as in '%d/%m/%Y %H:%M'"),
    option(
        "date",
        "COL[,COL]|DAY[..DAY]",
        "The day (YYYY-MM-DD) that clock times such as 25:30:00 count from, or the service days \
         of a GTFS feed",
    ),
    option("resolution", "SPAN", "Floor times to this, as in 5m; a plain number for integer times"),
    option("clock", "day|week", "Fold times into integer slots of --resolution"),
    option(
        "day-types",
        "FILE",
        "With --clock day: a CSV of date and type; each type has its own slots",
    ),
    option("delimiter", "CHAR", "The field delimiter of text files [default: detected]"),
    option("encoding", "NAME", "The encoding of text files [default: detected]"),
    option("quotes", "standard|backslash|none", "How text files quote values [default: detected]"),
    option("columns", "NAME[,NAME]", "The names of the columns, if text files have no header"),
    option("null", "WORD[,WORD]", "The words for a missing value [default: NA and the like]"),
    switch("skip-bad-rows", "Go on past rows that cannot be read, and write them to a file"),
    option("preset", "fast|small", "Favour speed or size [default: fast]"),
    option("wavelet", "matrix|hu-tucker", "The structure that holds times [default: by preset]"),
    option(
        "time-bits",
        "plain|rrr[N]",
        "How its bits are stored; N is the sampling [default: by preset]",
    ),
    option("path-bits", "plain|rrr[N]", "How the paths' bits are stored [default: by preset]"),
    option(
        "memory-limit",
        "BYTES",
        "The memory that building may use, as in 512MiB [default: 2GiB]",
    ),
    option(
        "segment-visits",
        "N",
        "The most visits in a segment [default: 8388608; 2097152 with --preset small, unless \
         --wavelet, --time-bits or --path-bits is given]",
    ),
];
