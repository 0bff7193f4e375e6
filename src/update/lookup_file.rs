//! Makes a lookup from a file, and keeps that file from being taken for trips.

use arrow::datatypes::FieldRef;

use super::lookup::LookupChange;
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::formats::{CopySpace, SourceReader, TEXT_CHUNK_BYTES};
use crate::input::infer::{NODE_ROLES, Roles};
use crate::input::listing::{SourceFile, copy_pipes, list_distinct};
use crate::input::lookup::{KeyChoice, NewLookup};
use crate::model::{FileOfNodes, NodesSource, Options};
use crate::store::Manifest;

/// How the keys of a file are found, for the index that `manifest` describes.
pub fn key_choice(manifest: &Manifest) -> KeyChoice<'_> {
    let columns = NODE_ROLES.iter().filter_map(|&role| manifest.roles.get(role)).flatten();
    KeyChoice {
        named: manifest.options.node_key.as_deref(),
        node_columns: columns.cloned().collect(),
    }
}

impl IndexWriter {
    /// The lookup in `file`, which may be any input.
    pub(super) fn lookup_of_file(&self, file: &str, manifest: &Manifest) -> Result<LookupChange> {
        let inputs = [file.to_owned()];
        let mut files = list_distinct(&inputs, &self.stores, &Options::default())?;
        files.extend(copy_pipes(&inputs)?);
        let lookup = NewLookup::read(file, &files, &key_choice(manifest), self.scratch())?;
        Ok(LookupChange::Replace(Box::new(lookup), None))
    }

    /// Those of the `listed` files that are the file of `--nodes`, and hold no trips as well.
    pub(super) fn files_of_nodes_among<'a>(
        &self,
        listed: impl Iterator<Item = &'a SourceFile>,
        options: &Options,
    ) -> Result<Vec<FileOfNodes>> {
        let NodesSource::File(nodes) = options.nodes_source() else { return Ok(Vec::new()) };
        let own = list_distinct(&[nodes.to_owned()], &self.stores, &Options::default())?;
        let is_of_nodes =
            |file: &&SourceFile| own.iter().any(|own| own.facts.identity == file.facts.identity);
        Ok(listed
            .filter(is_of_nodes)
            .filter(|file| !self.has_columns_of_trips(file, options))
            .map(|file| FileOfNodes { location: file.name.clone(), size: file.facts.stamp.size })
            .collect())
    }

    fn has_columns_of_trips(&self, file: &SourceFile, options: &Options) -> bool {
        let is_header = |fields: &[FieldRef]| Roles::find(&file.name, fields, options).is_ok();
        let copies = CopySpace::new(self.scratch(), TEXT_CHUNK_BYTES);
        let tables = SourceReader::open_all(file, options, &is_header, &copies);
        tables.is_ok_and(|all| all.iter().any(|table| table.holds_runs || is_header(&table.fields)))
    }
}
