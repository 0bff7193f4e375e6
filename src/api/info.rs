//! What an index holds, and what was found in its input.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use arrow::datatypes::{DataType, Schema};
use serde::Serialize;

use crate::error::Result;
use crate::format::SEGMENT_VERSION;
use crate::model::{
    BUILT_IN_COLUMNS, Finding, Findings, HIDDEN_NODES, NODES_TABLE, SECOND, Table, UNLISTED_NODES,
    ZONE_RULES, nanoseconds_in, note_newer_zone_rules,
};
use crate::store::{APPENDED, Manifest, Snapshot, show_time};

/// A description of an index, with the report of its input. `Display` prints it for people.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// Where the index is.
    pub location: String,
    /// The version of its manifest's format.
    pub format_version: u64,
    /// For each version of the segments' format, how many segments have it.
    pub segments_by_version: BTreeMap<u64, u64>,
    /// The number of trips.
    pub trips: u64,
    /// The number of visits.
    pub visits: u64,
    /// The number of distinct nodes, NULL aside.
    pub nodes: u64,
    /// The earliest time, as the tables show it.
    pub first_time: Option<String>,
    /// The latest time.
    pub last_time: Option<String>,
    /// The release of the IANA rules for time zones that is in use, if the times have a zone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zone_rules: Option<String>,
    /// The number of segments.
    pub segments: u64,
    /// The size of the segments.
    pub bytes: u64,
    /// That size by part.
    pub bytes_by_part: BTreeMap<String, u64>,
    /// For each table, its columns as `name: type`.
    pub tables: BTreeMap<String, Vec<String>>,
    /// The number of rows in the `nodes` table, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes_rows: Option<u64>,
    /// Where those came from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes_source: Option<String>,
    /// The files, folders and patterns that a refresh looks in.
    pub inputs: Vec<String>,
    /// The query that their rows are put through, if the index was built with one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub query: Option<String>,
    /// The number of source files.
    pub files: u64,
    /// For each role, such as `node`, the input columns that filled it.
    pub columns_used: BTreeMap<String, Vec<String>>,
    /// The input rows that were read.
    pub rows_read: u64,
    /// Those of them that were not skipped.
    pub rows_indexed: u64,
    /// The deleted trips that a refresh leaves out, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deleted_trips: Option<u64>,
    /// What was unusual in the input, by kind.
    pub findings: BTreeMap<String, Finding>,
    /// The files that hold the rows that were left out.
    pub skipped_rows: Vec<String>,
}

impl Snapshot {
    /// Describes the index.
    pub fn info(&self) -> Result<Info> {
        let manifest = &self.manifest;
        let summaries = || manifest.segments.iter().map(|segment| &segment.summary);
        let sources = || manifest.sources.iter();
        let time_ranges =
            || summaries().map(|summary| &summary.times.known).filter(|times| !times.is_empty());
        let show = |time: i64| show_time(time, &manifest.schema.time);
        let bytes = manifest.segments.iter().map(|segment| segment.bytes).sum();
        let skipped_files = sources().flat_map(|source| &source.skipped);
        let first_time = time_ranges().map(|times| times.start).min();
        let last_time = time_ranges().map(|times| times.end - 1).max();
        let files = sources().filter(|source| source.id != APPENDED).count() as u64;

        let mut findings = all_findings(manifest);
        let mut zone_rules = None;
        if let DataType::Timestamp(unit, Some(zone)) = &manifest.schema.time {
            zone_rules = Some(ZONE_RULES.to_owned());
            if let (Some(first), Some(last)) = (first_time, last_time) {
                let ticks_a_second = (SECOND / nanoseconds_in(*unit)) as i64;
                let seconds = first / ticks_a_second..=last / ticks_a_second;
                note_newer_zone_rules(zone, seconds, &mut findings);
            }
        }
        let nodes = self.node_counts()?;
        if let Some(example) = nodes.unlisted_example {
            findings.note(UNLISTED_NODES, nodes.unlisted, || example);
        }
        let nodes_rows = self.describe_lookup(&mut findings)?;
        let origin = manifest.lookup.as_ref().map(|entry| &entry.origin);
        let mut columns_used = manifest.roles.clone();
        columns_used.extend(origin.map(|origin| ("node-key".to_owned(), vec![origin.key.clone()])));
        Ok(Info {
            location: self.storage.location(),
            format_version: manifest.stored_version,
            segments_by_version: segments_by_version(manifest),
            trips: summaries().map(|summary| u64::from(summary.trips)).sum(),
            visits: summaries().map(|summary| u64::from(summary.visits)).sum(),
            nodes: nodes.distinct,
            first_time: first_time.map(show),
            last_time: last_time.map(show),
            zone_rules,
            segments: manifest.segments.len() as u64,
            bytes,
            bytes_by_part: bytes_by_part(manifest, bytes),
            tables: self.columns_by_table(),
            nodes_rows,
            nodes_source: origin.map(|origin| origin.source.clone()),
            inputs: manifest.inputs.clone(),
            query: manifest.query.as_ref().map(|query| query.sql.clone()),
            files: if manifest.has_files_as_sources() { files } else { 0 },
            columns_used,
            rows_read: sources().map(|source| source.rows).sum(),
            rows_indexed: sources().map(|source| source.rows_indexed).sum(),
            deleted_trips: manifest.deleted.as_ref().map(|entry| entry.facts.trips),
            findings: findings.by_kind,
            skipped_rows: skipped_files.map(|file| self.storage.locate(file)).collect(),
        })
    }

    /// Adds the lookup's findings, and returns how many rows it shows. `None` if there is none.
    fn describe_lookup(&self, findings: &mut Findings) -> Result<Option<u64>> {
        let Some(entry) = &self.manifest.lookup else { return Ok(None) };
        let lookup = self.lookup()?;
        let shown = lookup.rows.num_rows() as u64;
        findings.merge(&entry.origin.findings);
        if let Some(key) = &lookup.hidden_key {
            findings.note(HIDDEN_NODES, entry.rows.saturating_sub(shown), || {
                format!("{key:?}, which the nodes table leaves out, since no trip can have it")
            });
        }
        Ok(Some(shown))
    }

    fn columns_by_table(&self) -> BTreeMap<String, Vec<String>> {
        let mut tables = BTreeMap::new();
        for table in Table::BOTH {
            tables.insert(table.name().to_owned(), columns_of(&self.schema(table)));
        }
        tables
            .extend(self.nodes_schema().map(|schema| (NODES_TABLE.to_owned(), columns_of(schema))));
        tables
    }
}

/// Each column as `name: type`.
fn columns_of(schema: &Schema) -> Vec<String> {
    let fields = schema.fields().iter();
    fields.map(|field| format!("{}: {}", field.name(), field.data_type())).collect()
}

fn segments_by_version(manifest: &Manifest) -> BTreeMap<u64, u64> {
    let mut counts = BTreeMap::new();
    for segment in &manifest.segments {
        *counts.entry(segment.version).or_default() += 1;
    }
    counts
}

/// What the sections leave of the `total` is the headers, which are mostly checksums.
fn bytes_by_part(manifest: &Manifest, total: u64) -> BTreeMap<String, u64> {
    let mut parts: BTreeMap<String, u64> = BTreeMap::new();
    for (part, bytes) in manifest.segments.iter().flat_map(|segment| &segment.parts) {
        *parts.entry(part.clone()).or_default() += bytes;
    }
    let in_sections = parts.values().sum();
    parts.insert("checksums".to_owned(), total.saturating_sub(in_sections));
    parts
}

fn all_findings(manifest: &Manifest) -> Findings {
    let mut findings = manifest.findings.clone();
    for source in &manifest.sources {
        findings.merge(&source.findings);
    }
    for segment in &manifest.segments {
        findings.merge(&segment.findings);
    }
    findings
}

/// The width of the labels on the left.
const LABEL_WIDTH: usize = 28;

/// Writes one labelled line. Names and examples are the user's text, and must not steer a terminal.
fn line(f: &mut Formatter<'_>, label: &str, value: &str) -> fmt::Result {
    write!(f, "{label:<LABEL_WIDTH$}")?;
    for character in value.chars() {
        if character.is_control() {
            write!(f, "{}", character.escape_default())?;
        } else {
            write!(f, "{character}")?;
        }
    }
    writeln!(f)
}

pub(crate) fn with_commas(number: u64) -> String {
    let digits: Vec<char> = number.to_string().chars().collect();
    let thousands: Vec<String> = digits.rchunks(3).rev().map(String::from_iter).collect();
    thousands.join(",")
}

impl Info {
    fn format(&self) -> String {
        let version = self.format_version;
        let older: u64 = self.segments_by_version.range(..SEGMENT_VERSION).map(|(_, n)| n).sum();
        if older == 0 {
            return format!("version {version}");
        }
        format!(
            "version {version}; {} of {} segments are of an earlier format, which `dfctr compact \
             --upgrade` rewrites",
            with_commas(older),
            with_commas(self.segments)
        )
    }

    fn size(&self, bytes: u64) -> String {
        let bits_a_visit = 8.0 * bytes as f64 / self.visits.max(1) as f64;
        format!("{} bytes, {bits_a_visit:.2} bits a visit", with_commas(bytes))
    }

    fn write_contents(&self, f: &mut Formatter<'_>) -> fmt::Result {
        line(f, "index", &self.location)?;
        line(f, "format", &self.format())?;
        line(f, "trips", &with_commas(self.trips))?;
        line(f, "visits", &with_commas(self.visits))?;
        line(f, "nodes", &with_commas(self.nodes))?;
        line(f, "segments", &with_commas(self.segments))?;
        match (&self.first_time, &self.last_time) {
            (Some(first), Some(last)) => line(f, "times", &format!("{first} to {last}"))?,
            _ => line(f, "times", "none")?,
        }
        if let Some(release) = &self.zone_rules {
            line(f, "zone rules", &format!("IANA {release}"))?;
        }
        line(f, "size", &self.size(self.bytes))?;
        for (part, &bytes) in &self.bytes_by_part {
            line(f, &format!("  {part}"), &self.size(bytes))?;
        }
        for (table, columns) in &self.tables {
            let built_in = if table == NODES_TABLE { 1 } else { BUILT_IN_COLUMNS };
            if columns.len() > built_in {
                line(f, &format!("other columns on {table}"), &columns[built_in..].join(", "))?;
            }
        }
        if let (Some(rows), Some(source)) = (self.nodes_rows, &self.nodes_source) {
            line(f, "nodes table", &format!("{} rows, from {source}", with_commas(rows)))?;
        }
        Ok(())
    }

    fn write_input_report(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let describe_role =
            |(role, names): (&String, &Vec<String>)| format!("{role} = {}", names.join(", "));
        let roles: Vec<String> = self.columns_used.iter().map(describe_role).collect();
        line(f, "columns used", &roles.join("; "))?;
        if let Some(query) = &self.query {
            line(f, "query", query)?;
        }
        line(f, "source files", &with_commas(self.files))?;
        let read = with_commas(self.rows_read);
        let indexed = with_commas(self.rows_indexed);
        line(f, "rows", &format!("{read} read, {indexed} indexed"))?;
        for (kind, finding) in &self.findings {
            let count = with_commas(finding.count);
            line(f, &format!("  {kind}"), &format!(" {count}, such as {}", finding.example))?;
        }
        for file in &self.skipped_rows {
            line(f, "rows left out are in", file)?;
        }
        if let Some(trips) = self.deleted_trips {
            line(f, "trips deleted since", &with_commas(trips))?;
        }
        Ok(())
    }
}

impl Display for Info {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write_contents(f)?;
        self.write_input_report(f)
    }
}
