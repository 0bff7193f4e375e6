//! Makes an index's lookup, from a file or from its own sources, and stores it.

use std::num::NonZero;

use arrow::array::Array;

use super::writer::IndexWriter;
use crate::error::{Result, invalid};
use crate::input::formats::StopsFile;
use crate::input::infer::Survey;
use crate::input::listing::{absolute_input, copy_pipes, is_pipe, list_distinct};
use crate::input::lookup::{
    Claims, KeyChoice, NewLookup, claims_of_trips, has_claims, no_claims_in,
};
use crate::model::{KeyKind, LookupColumn, NodesSource, Options, Stage};
use crate::store::{LookupEntry, Manifest, Stores, Transaction, stored_batch};
use crate::threads::parallel;

/// The roles whose columns hold nodes.
const NODE_ROLES: [&str; 3] = ["node", "origin", "destination"];

/// What a commit does with the lookup.
#[derive(Default)]
pub enum LookupChange {
    #[default]
    Keep,
    Remove,
    /// The claims are those that it was made from, if it comes from the index's sources.
    Replace(Box<NewLookup>, Option<Claims>),
}

impl LookupChange {
    /// Writes the files, and records them in `manifest`, which has its final schema.
    pub fn apply(self, transaction: &Transaction, manifest: &mut Manifest) -> Result<()> {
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
        let claims = claims.map(|claims| transaction.put_table(&claims.to_batch()?));
        manifest.set_lookup(Some(LookupEntry {
            table: transaction.put_table(&stored_batch(&lookup.rows)?)?,
            rows: lookup.rows.text_keys.len() as u64,
            columns: columns.collect(),
            claims: claims.transpose()?,
            origin: lookup.origin.clone(),
        }));
        Ok(())
    }
}

/// `options` with the file of `--nodes` as a listing names it, so that it is not taken for trips.
pub fn with_absolute_nodes(mut options: Options, stores: &Stores) -> Result<Options> {
    if let NodesSource::File(file) = options.nodes_source()
        && !is_pipe(file)
    {
        options.nodes = Some(absolute_input(file, stores)?);
    }
    Ok(options)
}

/// How the keys of a file are found, for the index that `manifest` describes.
pub fn key_choice(manifest: &Manifest) -> KeyChoice<'_> {
    let columns = NODE_ROLES.iter().filter_map(|&role| manifest.roles.get(role)).flatten();
    KeyChoice {
        named: manifest.options.node_key.as_deref(),
        node_columns: columns.cloned().collect(),
    }
}

/// What the sources that are being read may say of their nodes. Each part has its source's id.
pub struct NewSources<'a> {
    pub tables: Vec<(u32, &'a Survey)>,
    pub stops: Vec<(u32, StopsFile)>,
    /// The type that their nodes will have.
    pub kind: KeyKind,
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

    /// The lookup of an index that takes it from its sources, once the `new` ones have come and the
    /// `dropped` ones have gone.
    pub(super) fn lookup_of_sources(
        &self,
        manifest: &Manifest,
        new: NewSources<'_>,
        dropped: &[u32],
    ) -> Result<LookupChange> {
        let options = &manifest.options;
        let stored = manifest.lookup.as_ref().and_then(|entry| entry.claims.as_ref());
        let new_claims = match options.nodes_source() {
            NodesSource::None | NodesSource::File(_) => return Ok(LookupChange::Keep),
            NodesSource::Feeds => self.claims_of_feeds(&new.stops, options)?,
            NodesSource::Input => {
                let has_any = new.tables.iter().any(|(_, survey)| has_claims(survey));
                if let Some((_, first)) =
                    new.tables.first().filter(|_| !has_any && stored.is_none())
                {
                    return Err(no_claims_in(first));
                }
                self.claims_of_tables(new, options)?
            }
        };
        if new_claims.is_empty() && (dropped.is_empty() || stored.is_none()) {
            return Ok(LookupChange::Keep);
        }

        let mut claims = match stored {
            Some(file) => Claims::from_batch(&file.read(self.storage.as_ref())?, dropped)?,
            None => Claims::default(),
        };
        claims.add(new_claims);
        if claims.is_empty() {
            return Ok(LookupChange::Remove);
        }
        let is_of_feeds = options.nodes_source() == NodesSource::Feeds;
        let lookup = if is_of_feeds { claims.latest_stops()? } else { claims.most_frequent()? };
        Ok(LookupChange::Replace(Box::new(lookup), Some(claims)))
    }

    fn claims_of_feeds(&self, stops: &[(u32, StopsFile)], options: &Options) -> Result<Claims> {
        let mut claims = Claims::default();
        for (source, file) in stops {
            let own = Claims::of_stops(*source, file, options, self.scratch());
            claims
                .add(own.map_err(|error| invalid!("{error}. --nodes none leaves the stops out"))?);
        }
        Ok(claims)
    }

    fn claims_of_tables(&self, new: NewSources<'_>, options: &Options) -> Result<Claims> {
        let rows = new.tables.iter().map(|(_, survey)| survey.rows).sum();
        let meter = self.monitor.start(Stage::Reading, rows)?;
        let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
        let claims_of =
            |(source, survey)| claims_of_trips(source, survey, new.kind, options, &meter);
        let mut claims = Claims::default();
        for own in parallel(new.tables, threads, claims_of)? {
            claims.add(own);
        }
        Ok(claims)
    }
}
