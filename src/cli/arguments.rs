//! The program's commands and flags.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches, Parser};

use super::output::Format;
use crate::api::IndexBuilder;
use crate::cli::generate::Recipe;
use crate::model::parse_bytes;

/// Index trips, and answer SQL from the index.
#[derive(Parser)]
#[command(name = "dfctr", version)]
pub enum Command {
    /// Make a small city, index it, and show questions and answers
    Demo {
        /// Keep the trips and their index in this folder
        #[arg(short, long, value_name = "DIR")]
        output: Option<PathBuf>,
    },
    /// Write synthetic trips as Parquet
    Generate(Recipe),
    /// Build an index from trip files
    Build(Build),
    /// Run SQL on indexes: from -c, from -f, from a pipe or in a shell
    Sql(Sql),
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
    },
    /// Start a Ballista scheduler or executor with the plugin loaded
    #[cfg(feature = "ballista")]
    #[command(subcommand)]
    Cluster(super::cluster::Server),
    /// Take in new and changed source files
    Refresh {
        /// The index's folder or URL
        index: String,
        /// Also remove the trips of source files that are gone
        #[arg(long)]
        prune: bool,
        /// Read every source again, and let the schema change
        #[arg(long)]
        rebuild: bool,
        /// Prune even if the folder of every input is missing
        #[arg(long, requires = "prune")]
        force: bool,
        /// The sources' new place, which the index follows from now on
        #[arg(long, value_name = "INPUT", num_args = 1..)]
        inputs: Option<Vec<String>>,
        /// The memory to use [default: as when the index was built]
        #[arg(long, value_name = "BYTES", value_parser = bytes)]
        memory_limit: Option<u64>,
    },
}

fn bytes(text: &str) -> Result<u64, &'static str> {
    parse_bytes(text).ok_or("expected a size such as 512MiB")
}

#[derive(Args)]
pub struct Build {
    /// Files, folders, glob patterns, s3:// URLs or pipes (- is standard input): Parquet, CSV, TSV, JSON Lines or Arrow IPC
    #[arg(value_name = "INPUT", required_unless_present = "query")]
    pub inputs: Vec<String>,
    /// The folder or URL of the new index
    #[arg(short, long, value_name = "INDEX")]
    pub output: String,
    /// Index the rows of this SQL, in which the inputs are the table `input`
    #[arg(long, value_name = "SQL")]
    pub query: Option<String>,
    /// Replace an index that is already there
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub options: BuildOptions,
}

/// The builder's options, each as a flag.
pub struct BuildOptions(pub Vec<(&'static str, String)>);

impl Args for BuildOptions {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(IndexBuilder::option_names().map(|(name, form, help)| {
            let flag = Arg::new(name).long(name).help(help).help_heading("Input and index options");
            if form.is_empty() {
                flag.action(ArgAction::Set).num_args(0).default_missing_value("true")
            } else {
                flag.value_name(form).allow_hyphen_values(true)
            }
        }))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for BuildOptions {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(
            IndexBuilder::option_names()
                .filter_map(|(name, ..)| Some((name, matches.get_one::<String>(name)?.clone())))
                .collect(),
        ))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

#[derive(Args)]
pub struct Sql {
    /// One index gives the tables trips and visits; several give NAME.trips and NAME.visits
    #[arg(value_name = "INDEX")]
    pub indexes: Vec<String>,
    /// Run these statements, after any files, and exit
    #[arg(short, long = "command", value_name = "SQL", allow_hyphen_values = true)]
    pub commands: Vec<String>,
    /// Run the statements in this file, and exit
    #[arg(short, long = "file", value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// How results are printed
    #[arg(long, value_enum, default_value = "table")]
    pub format: Format,
    /// In CSV, do not guard text that a spreadsheet would run as a formula
    #[arg(long)]
    pub raw: bool,
    /// Run queries on the Ballista scheduler at this URL, such as df://localhost:50050
    #[cfg(feature = "ballista")]
    #[arg(long, value_name = "URL")]
    pub cluster: Option<String>,
    /// The memory that queries may reserve [default: no limit]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    pub memory_limit: Option<u64>,
}
