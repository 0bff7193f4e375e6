//! What an index keeps of its deleted trips, so that no refresh brings them back: a set of hashes.

use std::sync::Arc;

use arrow::array::{AsArray, FixedSizeBinaryArray, RecordBatch};
use arrow::buffer::Buffer;
use serde::{Deserialize, Serialize};
use siphasher::sip128::SipHasher24;

use super::backend::{FileKind, Storage};
use super::new_files::NewFiles;
use super::table_file::TableFile;
use crate::error::{Error, Result};

/// 128 bits, so that no trip is ever taken for a deleted one by chance.
pub type TripHash = [u8; 16];

/// What the manifest says of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeletedEntry {
    /// The sorted hashes.
    pub table: TableFile,
    #[serde(flatten)]
    pub facts: DeletedFacts,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeletedFacts {
    /// The key of the hashes. It is random, so that those of two indexes cannot be compared.
    salt: [u64; 2],
    pub trips: u64,
    /// Some of the trips are known by their ids and start times.
    pub by_ids: bool,
    /// Some had no ids of their own, and are known by their nodes and times.
    pub by_paths: bool,
}

pub struct DeletedTrips {
    pub facts: DeletedFacts,
    /// Sorted and distinct.
    hashes: Vec<TripHash>,
}

impl DeletedTrips {
    pub fn none() -> Self {
        let facts = DeletedFacts { salt: rand::random(), trips: 0, by_ids: false, by_paths: false };
        Self { facts, hashes: Vec::new() }
    }

    pub fn read(entry: &DeletedEntry, storage: &dyn Storage) -> Result<Self> {
        let table = entry.table.read(storage)?;
        let column = table.columns().first().and_then(|column| column.as_fixed_size_binary_opt());
        let Some(column) = column else {
            return Err(Error::damaged(storage.locate(&entry.table.file), "it holds no hashes"));
        };
        let (hashes, _) = column.value_data().as_chunks();
        Ok(Self { facts: entry.facts.clone(), hashes: hashes.to_vec() })
    }

    pub fn write(&self, files: &NewFiles) -> Result<DeletedEntry> {
        let bytes = Buffer::from(self.hashes.as_flattened());
        let column = FixedSizeBinaryArray::try_new(size_of::<TripHash>() as i32, bytes, None)?;
        let batch = RecordBatch::try_from_iter([("hash", Arc::new(column) as _)])?;
        let table = files.put_table(FileKind::Deleted, &batch)?;
        Ok(DeletedEntry { table, facts: self.facts.clone() })
    }

    pub fn hasher(&self) -> SipHasher24 {
        let [first, second] = self.facts.salt;
        SipHasher24::new_with_keys(first, second)
    }

    pub fn contains(&self, hash: &TripHash) -> bool {
        self.hashes.binary_search(hash).is_ok()
    }

    pub fn add(&mut self, hashes: Vec<TripHash>) {
        self.hashes.extend(hashes);
        self.hashes.sort_unstable();
        self.hashes.dedup();
    }

    pub fn remove(&mut self, is_removed: impl Fn(&TripHash) -> bool) {
        self.hashes.retain(|hash| !is_removed(hash));
    }
}
