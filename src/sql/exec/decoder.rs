//! Makes the decoders of every exec.

use std::sync::Arc;

use crate::eval::{Budget, Decoder};
use crate::model::Stop;
use crate::store::StoredSegment;

/// A decoder of `segment` that keeps its tables within `budget`, and gives up at `stop`.
pub fn new_decoder(segment: &StoredSegment, budget: impl Budget + 'static, stop: &Stop) -> Decoder {
    Decoder::new(Arc::clone(&segment.index), Arc::new(budget)).until(stop.clone())
}
