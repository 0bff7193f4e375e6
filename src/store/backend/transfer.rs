//! Moves objects in pieces, several at a time. A piece that fails is sent again alone.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{GetOptions, GetResult, ObjectMeta, ObjectStore, ObjectStoreExt};

use crate::error::Error;

/// The size of a piece. It is the least that S3 takes as a part.
const PIECE_BYTES: usize = 5 << 20;
/// The requests that one download has under way.
const DOWNLOADS_AT_ONCE: usize = 8;
/// The same for an upload.
const UPLOADS_AT_ONCE: usize = 4;

/// One object in a store.
#[derive(Clone, Debug)]
pub struct RemoteObject {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
}

/// Some of an object's bytes, and what the reply said of the whole.
pub(super) struct Piece {
    pub bytes: Bytes,
    pub object: ObjectMeta,
}

impl RemoteObject {
    /// The replies to requests for `ranges`, in order.
    pub(super) fn pieces(
        self,
        ranges: Vec<Range<u64>>,
    ) -> impl Stream<Item = io::Result<Piece>> + Send {
        let request = move |range: Range<u64>| self.clone().piece(range);
        stream::iter(ranges).map(request).buffered(DOWNLOADS_AT_ONCE)
    }

    async fn piece(self, range: Range<u64>) -> io::Result<Piece> {
        let reply = self.get_range(range).await?;
        let object = reply.meta.clone();
        Ok(Piece { bytes: reply.bytes().await?, object })
    }

    async fn get_range(&self, range: Range<u64>) -> object_store::Result<GetResult> {
        self.store.get_opts(&self.path, GetOptions::new().with_range(Some(range))).await
    }

    /// Writes the whole object to `destination`. It is thought to have `likely_size` bytes.
    pub async fn download(self, likely_size: u64, mut destination: File) -> io::Result<()> {
        let piece_bytes = PIECE_BYTES as u64;
        let first = if likely_size <= piece_bytes {
            self.store.get(&self.path).await?
        } else {
            match self.get_range(0..piece_bytes).await {
                Err(object_store::Error::NotSupported { .. }) => self.store.get(&self.path).await?,
                reply => reply?,
            }
        };
        let ObjectMeta { size, e_tag, .. } = first.meta.clone();
        let starts = (first.range.end..size).step_by(PIECE_BYTES);
        let mut chunks = first.into_stream();
        while let Some(chunk) = chunks.try_next().await? {
            destination.write_all(&chunk)?;
        }

        let ranges = starts.map(|start| start..size.min(start + piece_bytes)).collect();
        let mut pieces = std::pin::pin!(self.pieces(ranges));
        while let Some(piece) = pieces.try_next().await? {
            if piece.object.size != size || piece.object.e_tag != e_tag {
                return Err(io::Error::other("it was changed while it was being read"));
            }
            destination.write_all(&piece.bytes)?;
        }
        Ok(())
    }

    /// Writes the object. It appears whole or not at all.
    pub(super) async fn upload(self, bytes: Bytes) -> object_store::Result<()> {
        use object_store::Error::{NotImplemented, NotSupported};

        if bytes.len() <= PIECE_BYTES {
            return self.store.put(&self.path, bytes.into()).await.map(drop);
        }
        let mut upload = match self.store.put_multipart(&self.path).await {
            Err(NotImplemented { .. } | NotSupported { .. }) => {
                return self.store.put(&self.path, bytes.into()).await.map(drop);
            }
            begun => begun?,
        };
        let mut parts = Vec::new();
        for part in bytes.chunks(PIECE_BYTES) {
            parts.push(upload.put_part(bytes.slice_ref(part).into()));
        }
        let sent = stream::iter(parts).buffer_unordered(UPLOADS_AT_ONCE).try_collect().await;
        let outcome = match sent {
            Ok(()) => upload.complete().await.map(drop),
            Err(error) => Err(error),
        };
        if outcome.is_err() {
            // The store would keep the parts. The first error is the one to report.
            let _ = upload.abort().await;
        }
        outcome
    }
}

/// What the store said, if `error` came from one.
pub(super) fn store_error(error: &Error) -> Option<&object_store::Error> {
    let Error::Io { source, .. } = error else { return None };
    source.get_ref()?.downcast_ref()
}

/// Whether a server said that it gives only whole objects.
pub fn lacks_ranges(error: &Error) -> bool {
    matches!(store_error(error), Some(object_store::Error::NotSupported { .. }))
}
