//! The program's commands and flags. The doc comments of variants and fields are its help text.

use std::net::{IpAddr, Ipv4Addr};
use std::num::{NonZeroU16, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches, Parser};

use super::generate::GenerateArguments;
use crate::api::IndexBuilder;
use crate::model::{parse_bytes, parse_span};
use crate::session::{Format, Formulas};

/// `--null NA --null -` is the same as `--null NA,-`.
const REPEATABLE_FLAG: &str = "null";

const ENVIRONMENT_HELP: &str = "With DFCTR_LOG=debug in the environment, the program says why a query is not counted in the index.";

const TOKEN_HELP: &str = "Clients need a token, which is also the Postgres password: DFCTR_TOKEN from the environment, or else a random one that the printed URL carries.";

/// Index trips, and answer SQL from the index.
#[derive(Parser)]
#[command(name = "dfctr", version, after_help = ENVIRONMENT_HELP)]
pub enum Command {
    /// Make a small city, index it, and show questions and answers
    #[command(mut_group("ServerArguments", |group| group.requires("serve")))]
    Demo {
        /// Keep the trips and their index in this folder
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
        /// Explore a city in the browser instead
        #[arg(long)]
        serve: bool,
        #[command(flatten, next_help_heading = "With --serve")]
        server: ServerArguments,
    },
    /// Write synthetic trips as Parquet
    Generate(GenerateArguments),
    /// Build an index from trip files
    Build(BuildArguments),
    /// Run SQL on indexes: from -c, from -f, from a pipe or in a shell
    Sql(SqlArguments),
    /// Explore an index in the browser, and answer SQL over HTTP and the Postgres protocol
    #[command(after_help = TOKEN_HELP)]
    Serve {
        /// The index's folder or URL
        index: String,
        #[command(flatten)]
        server: ServerArguments,
    },
    /// Describe an index, and what was found in its input
    Info {
        /// The index's folder or URL
        index: String,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Check every byte of an index, and its structure
    Verify {
        /// The index's folder or URL
        index: String,
    },
    /// Merge small segments and remove unused files
    Compact {
        /// The index's folder or URL
        index: String,
        /// Also rewrite the segments that have an earlier format
        #[arg(long)]
        upgrade: bool,
        /// Also delete a remote index's replaced files now, and not an hour later
        #[arg(long)]
        purge: bool,
    },
    /// Start a Ballista scheduler or executor with the plugin loaded
    #[cfg(feature = "ballista")]
    #[command(subcommand)]
    Cluster(super::cluster::Server),
    /// Take in new and changed source files
    Refresh(RefreshArguments),
    /// Give an index the names and places of its nodes, as the table nodes
    Nodes {
        /// The index's folder or URL
        index: String,
        /// A table in any input format, GeoJSON, GeoParquet or a GTFS feed; 'input' for the names and
        /// coordinates in the trips' own files; or 'none' to remove the table
        file: String,
        /// The column of ids in the file [default: detected]
        #[arg(long, value_name = "COL")]
        node_key: Option<String>,
    },
}

#[derive(Args)]
pub struct BuildArguments {
    /// Files, folders, glob patterns, URLs or pipes (- is standard input): Parquet, CSV, TSV,
    /// JSON, Arrow IPC, xlsx, zip archives of them, GTFS feeds or Delta tables
    #[arg(value_name = "INPUT", required_unless_present = "query")]
    pub inputs: Vec<String>,
    /// The folder or URL of the new index
    #[arg(short, long, value_name = "INDEX")]
    pub output: String,
    /// Index the rows of this SQL, in which the inputs are the table `input`. A refresh follows the
    /// files if it works row by row
    #[arg(long, value_name = "SQL")]
    pub query: Option<String>,
    /// Have the work done by the Ballista scheduler at this URL, such as df://127.0.0.1:50050
    #[cfg(feature = "ballista")]
    #[arg(long, value_name = "URL", conflicts_with = "query")]
    pub cluster: Option<String>,
    /// Replace an index that is already there
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub options: BuildOptions,
}

/// The options of [`IndexBuilder`], each as a flag. The builder lists and checks them, so that
/// the program, SQL and Python take the same ones.
pub struct BuildOptions {
    /// The name and value of each flag that was given.
    given: Vec<(&'static str, String)>,
}

impl BuildOptions {
    pub fn apply_to(&self, mut builder: IndexBuilder) -> IndexBuilder {
        for (name, value) in &self.given {
            builder = builder.option(name, value);
        }
        builder
    }
}

impl Args for BuildOptions {
    fn augment_args(mut command: clap::Command) -> clap::Command {
        for (name, value_form, help) in IndexBuilder::option_names() {
            let flag = Arg::new(name).long(name).help(help).help_heading("Input and index options");
            let is_switch = value_form.is_empty();
            let flag = if is_switch {
                // The builder takes every value as text, even that of a switch.
                flag.action(ArgAction::Set).num_args(0).default_missing_value("true")
            } else {
                let action =
                    if name == REPEATABLE_FLAG { ArgAction::Append } else { ArgAction::Set };
                flag.action(action).value_name(value_form).allow_hyphen_values(true)
            };
            command = command.arg(flag);
        }
        command
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for BuildOptions {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for (name, ..) in IndexBuilder::option_names() {
            if let Some(values) = matches.get_many::<String>(name) {
                given.push((name, values.cloned().collect::<Vec<_>>().join(",")));
            }
        }
        Ok(Self { given })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

#[derive(Args)]
pub struct RefreshArguments {
    /// The index's folder or URL
    pub index: String,
    /// Also remove the trips of source files that are gone
    #[arg(long)]
    pub prune: bool,
    /// Read every source again, and let the schema change
    #[arg(long)]
    pub rebuild: bool,
    /// Prune even if the folder of every input is missing
    #[arg(long, requires = "prune")]
    pub force: bool,
    /// Forget which trips were deleted, so that they come back when their files are read again
    #[arg(long)]
    pub forget_deleted: bool,
    /// The sources' new place, which the index follows from now on
    #[arg(long, value_name = "INPUT", num_args = 1..)]
    pub inputs: Option<Vec<String>>,
    /// The memory to use [default: as when the index was built]
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    pub memory_limit: Option<u64>,
}

#[derive(Args)]
pub struct SqlArguments {
    /// One index gives the tables trips, visits and perhaps nodes; several give NAME.trips and so on
    #[arg(value_name = "INDEX")]
    pub indexes: Vec<String>,
    /// Run these statements, after any files, and exit
    #[arg(short, long = "command", value_name = "SQL", allow_hyphen_values = true)]
    pub commands: Vec<String>,
    /// Run the statements in this file, and exit
    #[arg(short, long = "file", value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// First run this file, such as one of saved views, without printing its results
    #[arg(long, value_name = "FILE")]
    pub init: Option<PathBuf>,
    /// How results are written [default: table, or by the extension of --output]
    #[arg(long, value_enum)]
    pub format: Option<Format>,
    /// Write results to this file, once they are complete: .csv, .json, .geojson, .parquet, .xlsx or
    /// .txt
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// In CSV, do not guard text that a spreadsheet would run as a formula
    #[arg(long)]
    raw: bool,
    /// Run queries on the Ballista scheduler at this URL, such as df://localhost:50050
    #[cfg(feature = "ballista")]
    #[arg(long, value_name = "URL")]
    pub cluster: Option<String>,
    /// The memory that queries may reserve [default: no limit]
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    pub memory_limit: Option<u64>,
}

impl SqlArguments {
    pub fn formulas(&self) -> Formulas {
        if self.raw { Formulas::Keep } else { Formulas::Guard }
    }
}

#[derive(Args)]
pub struct ServerArguments {
    /// The port of the explorer and of POST /sql; 0 is any [default: 8742 if it is free, else any]
    #[arg(long, value_name = "N")]
    pub port: Option<u16>,
    /// The address to listen on. Nothing is encrypted, so keep to a trusted network
    #[arg(long, value_name = "ADDRESS", default_value_t = Ipv4Addr::LOCALHOST.into())]
    pub bind: IpAddr,
    /// Also speak the Postgres protocol, on this port
    #[arg(long, value_name = "PORT")]
    pub postgres: Option<u16>,
    /// Draw a basemap of raster tiles from a URL with {z}, {x} and {y} in it
    #[arg(long, value_name = "URL")]
    pub tiles: Option<String>,
    /// The credit to show for those tiles
    #[arg(long, value_name = "TEXT", requires = "tiles")]
    pub tiles_credit: Option<String>,
    /// Do not open the browser
    #[arg(long)]
    pub no_open: bool,
    /// How long a statement may run
    #[arg(long, value_name = "SPAN", default_value = "60s", value_parser = parse_duration)]
    pub time_limit: Duration,
    /// The memory that a statement may reserve, its result included
    #[arg(long, value_name = "BYTES", default_value = "1GiB", value_parser = parse_size)]
    pub memory_limit: u64,
    /// The most rows of a result
    #[arg(long, value_name = "N", default_value = "1000000")]
    pub row_limit: NonZeroUsize,
    /// How many statements may run at once
    #[arg(long, value_name = "N", default_value = "16")]
    pub concurrency: NonZeroU16,
}

fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    parse_span(text).ok_or("expected a span with its unit, such as 30s or 5m")
}

fn parse_size(text: &str) -> Result<u64, &'static str> {
    parse_bytes(text).ok_or("expected a size such as 512MiB")
}
