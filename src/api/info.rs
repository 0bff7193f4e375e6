//! What an index holds, and what was found in its input.

use std::collections::BTreeMap;
use std::fmt::{Display, Formatter};

use serde::Serialize;

use crate::error::Result;
use crate::format::FORMAT_VERSION;
use crate::model::{Finding, Table};
use crate::store::{APPENDED, Snapshot, show_time};

/// A description of an index, with the report of its input. `Display` prints it for people.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// Where the index is.
    pub location: String,
    /// The version of its format.
    pub format_version: u64,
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
    /// The number of segments.
    pub segments: u64,
    /// The size of the segments.
    pub bytes: u64,
    /// That size by part.
    pub bytes_by_part: BTreeMap<String, u64>,
    /// For each table, its columns as `name: type`.
    pub tables: BTreeMap<String, Vec<String>>,
    /// The files, folders and patterns that a refresh looks in.
    pub inputs: Vec<String>,
    /// The number of source files.
    pub files: u64,
    /// For each role, such as `node`, the input columns that filled it.
    pub columns_used: BTreeMap<String, Vec<String>>,
    /// The input rows that were read.
    pub rows_read: u64,
    /// Those of them that are in the index.
    pub rows_indexed: u64,
    /// What was unusual in the input, by kind.
    pub findings: BTreeMap<String, Finding>,
    /// The files that hold the rows that were left out.
    pub skipped_rows: Vec<String>,
}

impl Snapshot {
    /// Describes the index. Counting its nodes opens every segment.
    pub fn info(&self) -> Result<Info> {
        let (manifest, mut parts) = (&self.manifest, BTreeMap::<String, u64>::new());
        let (segments, sources) = (|| manifest.segments.iter(), || manifest.sources.iter());
        segments()
            .flat_map(|it| &it.parts)
            .for_each(|(part, bytes)| *parts.entry(part.clone()).or_default() += bytes);
        let bytes: u64 = segments().map(|it| it.bytes).sum();
        parts.insert("checksums".to_owned(), bytes.saturating_sub(parts.values().sum()));
        let mut findings = manifest.findings.clone();
        sources()
            .map(|it| &it.findings)
            .chain(segments().map(|it| &it.findings))
            .for_each(|it| findings.merge(it));
        let spans = || segments().map(|it| &it.summary.times.known).filter(|it| !it.is_empty());
        let show = |time: Option<i64>| time.map(|time| show_time(time, &manifest.schema.time));
        let columns = |table: Table| {
            self.schema(table)
                .fields()
                .iter()
                .map(|it| format!("{}: {}", it.name(), it.data_type()))
                .collect()
        };
        Ok(Info {
            location: self.storage.location(),
            format_version: FORMAT_VERSION,
            trips: segments().map(|it| u64::from(it.summary.trips)).sum(),
            visits: segments().map(|it| u64::from(it.summary.visits)).sum(),
            nodes: self.node_count()?,
            first_time: show(spans().map(|it| it.start).min()),
            last_time: show(spans().map(|it| it.end - 1).max()),
            segments: manifest.segments.len() as u64,
            bytes,
            bytes_by_part: parts,
            tables: [Table::Trips, Table::Visits]
                .map(|table| (table.name().to_owned(), columns(table)))
                .into(),
            inputs: manifest.inputs.clone(),
            files: sources().filter(|it| it.id != APPENDED).count() as u64,
            columns_used: manifest.roles.clone(),
            rows_read: sources().map(|it| it.rows).sum(),
            rows_indexed: sources().map(|it| it.rows_indexed).sum(),
            findings: findings.0,
            skipped_rows: sources()
                .flat_map(|it| &it.skipped)
                .map(|file| self.storage.locate(file))
                .collect(),
        })
    }
}

fn with_commas(number: u64) -> String {
    let digits: Vec<char> = number.to_string().chars().collect();
    digits.rchunks(3).rev().map(String::from_iter).collect::<Vec<_>>().join(",")
}

impl Display for Info {
    fn fmt(&self, f: &mut Formatter<'_>) -> std::fmt::Result {
        let mut line = |label: &str, value: &str| {
            // Names and examples are the user's text, and must not steer a terminal.
            let escape = |c: char| {
                if c.is_control() { c.escape_default().to_string() } else { c.to_string() }
            };
            writeln!(f, "{label:<28}{}", value.chars().map(escape).collect::<String>())
        };
        let size = |bytes: u64| {
            format!(
                "{} bytes, {:.2} bits a visit",
                with_commas(bytes),
                8.0 * bytes as f64 / self.visits.max(1) as f64
            )
        };
        line("index", &self.location)?;
        for (label, count) in [
            ("trips", self.trips),
            ("visits", self.visits),
            ("nodes", self.nodes),
            ("segments", self.segments),
        ] {
            line(label, &with_commas(count))?;
        }
        line(
            "times",
            &self
                .first_time
                .iter()
                .zip(&self.last_time)
                .next()
                .map_or("none".to_owned(), |(first, last)| format!("{first} to {last}")),
        )?;
        line("size", &size(self.bytes))?;
        self.bytes_by_part
            .iter()
            .try_for_each(|(part, &bytes)| line(&format!("  {part}"), &size(bytes)))?;
        for (table, columns) in self.tables.iter().filter(|it| it.1.len() > 8) {
            line(&format!("other columns on {table}"), &columns[8..].join(", "))?;
        }
        let used: Vec<String> = self
            .columns_used
            .iter()
            .map(|(role, names)| format!("{role} = {}", names.join(", ")))
            .collect();
        line("columns used", &used.join("; "))?;
        line("source files", &with_commas(self.files))?;
        line(
            "rows",
            &format!(
                "{} read, {} indexed",
                with_commas(self.rows_read),
                with_commas(self.rows_indexed)
            ),
        )?;
        for (kind, finding) in &self.findings {
            line(
                &format!("  {kind}"),
                &format!(" {}, such as {}", with_commas(finding.count), finding.example),
            )?;
        }
        self.skipped_rows.iter().try_for_each(|file| line("rows left out are in", file))
    }
}
