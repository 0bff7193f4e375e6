//! Gives an existing index another lookup, or none. No segment is touched.

use super::draft::Draft;
use super::files::SurveyedFiles;
use super::lookup::{LookupChange, key_choice, with_absolute_nodes};
use super::sources::FileToRead;
use super::writer::IndexWriter;
use crate::error::{Result, invalid};
use crate::input::SpooledBatches;
use crate::input::listing::list_present;
use crate::input::lookup::NewLookup;
use crate::model::{NO_COLUMN, NodesSource, Options};

impl IndexWriter {
    /// `nodes` and `key` are what the options `nodes` and `node-key` of a build would be.
    pub fn set_nodes(&self, nodes: &str, key: Option<&str>) -> Result<()> {
        let mut draft = self.draft_without_lookup(nodes, key)?;
        draft.manifest.options.check()?;
        draft.lookup = match draft.manifest.options.nodes_source() {
            NodesSource::File(_) => self.lookup_of_file(nodes, &draft.manifest)?,
            NodesSource::Input => lookup_of_input(&draft)?,
            NodesSource::None | NodesSource::Feeds => LookupChange::Remove,
        };
        draft.commit()
    }

    pub fn set_nodes_from_batches(&self, rows: &SpooledBatches, key: Option<&str>) -> Result<()> {
        // There is no file to remember, and no source is to change the lookup.
        let mut draft = self.draft_without_lookup(NO_COLUMN, key)?;
        let files = [rows.as_file()];
        let key = key_choice(&draft.manifest);
        let lookup = NewLookup::read(SpooledBatches::NAME, &files, &key, self.scratch())?;
        draft.lookup = LookupChange::Replace(Box::new(lookup), None);
        draft.manifest.options.node_key = None;
        draft.commit()
    }

    fn draft_without_lookup(&self, nodes: &str, key: Option<&str>) -> Result<Draft<'_>> {
        let mut draft = Draft::of_latest(self)?;
        let options = Options {
            nodes: Some(nodes.to_owned()),
            node_key: key.map(String::from),
            ..draft.manifest.options.clone()
        };
        draft.manifest.options = with_absolute_nodes(options, &self.stores)?;
        draft.manifest.set_lookup(None);
        Ok(draft)
    }
}

/// Reads the index's source files again, for the names and coordinates in them.
fn lookup_of_input(draft: &Draft<'_>) -> Result<LookupChange> {
    let (manifest, writer) = (&draft.manifest, draft.writer);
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
    let files = SurveyedFiles::new(draft, files, &manifest.options, None)?;
    writer.lookup_of_sources(manifest, files.as_new_sources(manifest.schema.node), &[])
}
