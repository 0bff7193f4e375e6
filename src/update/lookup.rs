//! Stores an index's lookup.

use arrow::array::Array;

use crate::error::Result;
use crate::input::lookup::{Claims, NewLookup};
use crate::model::{KeyKind, LookupColumn};
use crate::store::{LookupEntry, Manifest, NewFiles, stored_batch};

/// What a commit does with the lookup.
pub enum LookupChange {
    Keep,
    Remove,
    /// The claims are those that it was made from, if it comes from the index's sources.
    Replace(Box<NewLookup>, Option<Claims>),
}

impl LookupChange {
    /// Writes the files, and records them in `manifest`, which has its final schema.
    pub fn apply(self, files: &NewFiles, manifest: &mut Manifest) -> Result<()> {
        let (mut lookup, claims) = match self {
            Self::Keep => return Ok(()),
            Self::Remove => {
                manifest.set_lookup(None);
                return Ok(());
            }
            Self::Replace(lookup, claims) => (lookup, claims),
        };
        // An index with no trips has yet to learn the type of its nodes, and text holds any.
        let has_trips = !manifest.segments.is_empty();
        lookup.check_keys(if has_trips { manifest.schema.node } else { KeyKind::Text })?;

        let columns = lookup.rows.fields.iter().map(|field| LookupColumn {
            name: field.name().clone(),
            data_type: field.data_type().clone(),
        });
        let claims = claims.map(|claims| files.put_nodes(&claims.to_batch()?));
        manifest.set_lookup(Some(LookupEntry {
            table: files.put_nodes(&stored_batch(&lookup.rows)?)?,
            rows: lookup.rows.text_keys.len() as u64,
            columns: columns.collect(),
            claims: claims.transpose()?,
            origin: lookup.origin.clone(),
        }));
        Ok(())
    }
}
