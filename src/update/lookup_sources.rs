//! Makes a lookup from an index's own sources: the stops of feeds, or the columns beside the nodes.

use std::num::NonZero;

use super::lookup::LookupChange;
use super::writer::IndexWriter;
use crate::error::{Result, invalid};
use crate::input::formats::StopsFile;
use crate::input::infer::Survey;
use crate::input::lookup::{Claims, claims_of_trips, has_claims, no_claims_in};
use crate::model::{KeyKind, NodesSource, Options, Stage};
use crate::store::Manifest;
use crate::threads::parallel;

/// What the sources that are being read may say of their nodes. Each part has its source's id.
pub struct NewSources<'a> {
    pub tables: Vec<(u32, &'a Survey)>,
    pub stops: Vec<(u32, StopsFile)>,
    /// The type that their nodes will have.
    pub kind: KeyKind,
}

impl IndexWriter {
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
