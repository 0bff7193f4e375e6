//! Gives an existing index another lookup, or none. No segment is touched.

use super::draft::Draft;
use super::files::SurveyedFiles;
use super::lookup::LookupChange;
use super::lookup_file::key_choice;
use super::sources::FileToRead;
use super::writer::IndexWriter;
use crate::error::{Result, invalid};
use crate::input::SpooledBatches;
use crate::input::listing::list_present;
use crate::input::lookup::NewLookup;
use crate::model::NodesSource;

impl IndexWriter {
    /// `nodes` and `key` are what the options `nodes` and `node-key` of a build would be.
    pub fn set_nodes(&self, nodes: &str, key: Option<&str>) -> Result<()> {
        let mut draft = self.draft_without_lookup(nodes, key)?;
        draft.manifest.options.check()?;
        draft.lookup = match draft.manifest.options.nodes_source() {
            NodesSource::File(_) => {
                set_files_of_nodes_aside(&mut draft)?;
                self.lookup_of_file(nodes, &draft.manifest)?
            }
            NodesSource::Input => lookup_of_input(&draft)?,
            NodesSource::None | NodesSource::Feeds => LookupChange::Remove,
        };
        draft.commit()
    }

    pub fn set_nodes_from_batches(&self, rows: &SpooledBatches, key: Option<&str>) -> Result<()> {
        let mut draft = self.draft_without_lookup(SpooledBatches::NAME, key)?;
        let files = [rows.as_file()];
        let key = key_choice(&draft.manifest);
        let lookup = NewLookup::read(SpooledBatches::NAME, &files, &key, self.scratch())?;
        draft.lookup = LookupChange::Replace(Box::new(lookup), None);
        draft.commit()
    }

    fn draft_without_lookup(&self, nodes: &str, key: Option<&str>) -> Result<Draft<'_>> {
        let mut draft = Draft::of_latest(self)?;
        draft.manifest.options.nodes = Some(nodes.to_owned());
        draft.manifest.options.node_key = key.map(String::from);
        draft.manifest.set_lookup(None);
        Ok(draft)
    }
}

/// If the new file of nodes lies among the trips, sees to it that no refresh reads it.
fn set_files_of_nodes_aside(draft: &mut Draft<'_>) -> Result<()> {
    let manifest = &mut draft.manifest;
    let writer = draft.writer;
    // Sources that are out of reach are no reason to refuse the nodes.
    let listing = list_present(&manifest.inputs, &writer.stores, &manifest.options, None);
    let mut present = listing.unwrap_or_default().files;
    for source in &manifest.sources {
        present.remove(&source.location);
    }
    let files = writer.files_of_nodes_among(present.values(), &manifest.options)?;
    manifest.options.files_of_nodes.extend(files);
    Ok(())
}

/// Reads the index's source files again, for the names and coordinates in them.
fn lookup_of_input(draft: &Draft<'_>) -> Result<LookupChange> {
    let manifest = &draft.manifest;
    let writer = draft.writer;
    let mut present =
        list_present(&manifest.inputs, &writer.stores, &manifest.options, None)?.files;
    let mut files = Vec::new();
    for source in &manifest.sources {
        files.extend(present.remove(&source.location).map(|file| FileToRead::new(file, source.id)));
    }
    if files.is_empty() || manifest.query.is_some() {
        return Err(invalid!(
            "the index has a query, or its source files are gone, so its nodes cannot be taken \
             from them now; build it again with --nodes input"
        ));
    }
    // What a source that is gone has said of its nodes is known only to the old lookup.
    let read_again: Vec<u32> = files.iter().map(|file| file.source).collect();
    let has_gone_sources = read_again.len() < manifest.sources.len();
    let old = &draft.old.manifest;
    let keeps_old_claims = has_gone_sources && old.options.nodes_source() == NodesSource::Input;

    let files = SurveyedFiles::new(draft, files, &manifest.options, None)?;
    let sources = files.as_new_sources(manifest.schema.node);
    writer.lookup_of_sources(if keeps_old_claims { old } else { manifest }, sources, &read_again)
}
