//! The messages by which a plan carries a part of ours from one process to another.
//!
//! A message is [`TAG`], [`VERSION`], and then JSON, compressed. It says where an index is and which
//! state of it to read, and never holds its data.

use datafusion::common::{Result, exec_datafusion_err, exec_err};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Begins each of our messages, to tell them from those of other codecs.
const TAG: &[u8] = b"datafusion-ctr/";
/// It changes whenever a message does.
const VERSION: &[u8] = b"5\n";
/// The quickest, since the scheduler encodes a plan for each task.
const COMPRESSION_LEVEL: i32 = 1;
/// Ballista's scheduler takes an executor for dead if a plan of over 16 MiB cannot be sent to it.
const MOST_BYTES: usize = 8 << 20;

/// Appends a message to `into`.
pub fn encode_message(message: &impl Serialize, into: &mut Vec<u8>) -> Result<()> {
    let json = serde_json::to_vec(message)
        .map_err(|error| exec_datafusion_err!("cannot encode a CTR plan: {error}"))?;
    let compressed = zstd::bulk::compress(&json, COMPRESSION_LEVEL)?;
    if compressed.len() > MOST_BYTES {
        return exec_err!(
            "a part of the plan takes {} bytes, and the limit on a cluster is {MOST_BYTES}",
            compressed.len()
        );
    }
    into.extend([TAG, VERSION, &compressed].concat());
    Ok(())
}

/// `None` if the bytes are another codec's.
pub fn decode_message<T: DeserializeOwned>(bytes: &[u8]) -> Result<Option<T>> {
    let Some(message) = bytes.strip_prefix(TAG) else { return Ok(None) };
    let Some(compressed) = message.strip_prefix(VERSION) else {
        return exec_err!(
            "a plan came from another release of datafusion-ctr; all of a cluster must run one"
        );
    };
    serde_json::from_slice(&zstd::decode_all(compressed)?)
        .map_err(|error| exec_datafusion_err!("cannot decode a CTR plan: {error}"))
}
