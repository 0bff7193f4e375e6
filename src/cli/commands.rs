//! Starts each command, and holds those that build, describe and maintain an index.

use super::arguments::{BuildArguments, Command, RefreshArguments};
use super::console::{print_line, print_text};
use super::progress::ProgressDisplay;
use super::{demo, generate, serve, sql};
use crate::api::{Changes, Index, IndexBuilder, RefreshOptions};
use crate::error::{Error, Result};
use crate::query::Engine;
use crate::session::object_stores;

pub async fn run(command: Command) -> Result<()> {
    match command {
        Command::Demo { output, serve: false, .. } => demo::answer_questions(output).await,
        Command::Demo { output, serve: true, server } => demo::explore(output, server).await,
        Command::Generate(arguments) => print_line(generate::write_trips(&arguments)?),
        Command::Build(arguments) => build(arguments),
        Command::Sql(arguments) => sql::run(arguments).await,
        Command::Serve { index, server } => serve::run(open(&index)?, server).await,
        Command::Info { index, json: false } => print_info(&open(&index)?),
        Command::Info { index, json: true } => print_info_as_json(&open(&index)?),
        Command::Verify { index } => verify(&index),
        Command::Compact { index, upgrade, purge } => compact(&index, upgrade, purge),
        #[cfg(feature = "ballista")]
        Command::Cluster(server) => super::cluster::run(server).await,
        Command::Refresh(arguments) => refresh(arguments),
        Command::Nodes { index, file, node_key } => set_nodes(&index, &file, node_key.as_deref()),
    }
}

/// Opens an index, and warns if its sources have changed.
fn open(location: &str) -> Result<Index> {
    Index::open_with(location, object_stores())
}

/// Opens an index for long work, without looking at its sources.
fn open_with_progress(location: &str, progress: &ProgressDisplay) -> Result<Index> {
    let index = Index::open_at(location, Some(object_stores()))?;
    Ok(index.on_progress(progress.observer()))
}

fn print_info(index: &Index) -> Result<()> {
    print_text(index.snapshot().info()?)
}

fn print_info_as_json(index: &Index) -> Result<()> {
    let info = index.snapshot().info()?;
    print_line(serde_json::to_string(&info).map_err(Error::io("the report"))?)
}

fn build(arguments: BuildArguments) -> Result<()> {
    let progress = ProgressDisplay::start();
    let builder = IndexBuilder::new(&arguments.output)
        .force(arguments.force)
        .object_stores(object_stores())
        .on_progress(progress.observer());
    let builder = arguments.options.apply_to(builder);
    let index = build_with(builder, &arguments)?;
    progress.finish();
    print_info(&index)
}

fn build_with(builder: IndexBuilder, arguments: &BuildArguments) -> Result<Index> {
    #[cfg(feature = "ballista")]
    if let Some(url) = &arguments.cluster {
        return builder.build_on_cluster(url, &arguments.inputs);
    }
    match &arguments.query {
        Some(query) => builder.build_from_query(&arguments.inputs, query, &Engine),
        None => builder.build(&arguments.inputs),
    }
}

fn verify(location: &str) -> Result<()> {
    let progress = ProgressDisplay::start();
    open_with_progress(location, &progress)?.verify()?;
    progress.finish();
    print_line(format_args!("{location} is sound"))
}

fn compact(location: &str, upgrade: bool, purge: bool) -> Result<()> {
    let progress = ProgressDisplay::start();
    let index = open_with_progress(location, &progress)?;
    let before = segment_count(&index);
    let outdated_before = outdated_segment_count(&index);
    if upgrade {
        index.upgrade()?;
    } else {
        index.compact()?;
    }
    if purge {
        index.purge()?;
    }
    progress.finish();
    print_line(format_args!("segments: {before} before, {} now", segment_count(&index)))?;
    if outdated_before > 0 {
        let outdated = outdated_segment_count(&index);
        print_line(format_args!("of an earlier format: {outdated_before} before, {outdated} now"))?;
    }
    if purge {
        print_line("no replaced file remains")?;
    }
    Ok(())
}

fn outdated_segment_count(index: &Index) -> usize {
    index.snapshot().manifest.segments.iter().filter(|entry| entry.is_outdated()).count()
}

fn segment_count(index: &Index) -> usize {
    index.snapshot().manifest.segments.len()
}

fn refresh(arguments: RefreshArguments) -> Result<()> {
    let mut options = RefreshOptions::default()
        .prune(arguments.prune)
        .rebuild(arguments.rebuild)
        .force(arguments.force)
        .forget_deleted(arguments.forget_deleted);
    if let Some(bytes) = arguments.memory_limit {
        options = options.memory_limit(bytes);
    }
    let progress = ProgressDisplay::start();
    let index = open_with_progress(&arguments.index, &progress)?;
    let changes = match arguments.inputs {
        Some(inputs) => index.refresh_from(inputs, options)?,
        None => index.refresh(options)?,
    };
    progress.finish();
    print_line(describe_changes(&changes))?;
    print_info(&index)
}

fn set_nodes(location: &str, file: &str, key: Option<&str>) -> Result<()> {
    let progress = ProgressDisplay::start();
    let index = open_with_progress(location, &progress)?;
    index.set_nodes(file, key)?;
    progress.finish();
    print_info(&index)
}

fn describe_changes(changes: &Changes) -> String {
    let mut text = format!(
        "source files: {} new, {} changed, {} gone",
        changes.added.len(),
        changes.changed.len(),
        changes.removed.len()
    );
    if !changes.moved.is_empty() {
        text += &format!(", {} moved", changes.moved.len());
    }
    text
}
