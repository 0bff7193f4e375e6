//! Reads the bytes of a file that may be compressed with gzip or Zstandard.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::GzDecoder;

/// The size of the buffers that text is read through, which is enough to make reads few.
pub const BUFFER_BYTES: usize = 64 << 10;

/// The largest window of Zstandard, as a power of two. `zstd --long=31` asks for it.
const MAX_WINDOW_LOG: u32 = 31;

pub fn is_compressed(start: &[u8]) -> bool {
    is_gzip(start) || is_zstd(start)
}

fn is_gzip(start: &[u8]) -> bool {
    start.starts_with(&[0x1f, 0x8b])
}

/// `pzstd` and others begin with a skippable frame, which has one of sixteen magic numbers.
fn is_zstd(start: &[u8]) -> bool {
    matches!(start, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

/// The bytes of a file, decompressed if they begin as gzip or Zstandard do.
pub fn decompress(path: &Path) -> io::Result<Box<dyn Read>> {
    let mut file = BufReader::with_capacity(BUFFER_BYTES, File::open(path)?);
    let start = file.fill_buf()?;
    if is_gzip(start) {
        Ok(Box::new(GzipMembers { current: Some(GzDecoder::new(file)) }))
    } else if is_zstd(start) {
        let mut decoder = zstd::Decoder::with_buffer(file)?;
        decoder.window_log_max(MAX_WINDOW_LOG)?;
        Ok(Box::new(decoder))
    } else {
        Ok(Box::new(file))
    }
}

/// Reads gzip members one after another. Unlike flate2's own reader of several, it accepts the
/// zeros with which tapes and some servers pad them, as `gzip` does.
struct GzipMembers {
    /// `None` after the last.
    current: Option<GzDecoder<BufReader<File>>>,
}

impl Read for GzipMembers {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(mut member) = self.current.take() {
            let read = member.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                self.current = Some(member);
                return Ok(read);
            }
            let mut file = member.into_inner();
            if skip_zeros(&mut file)? {
                self.current = Some(GzDecoder::new(file));
            }
        }
        Ok(0)
    }
}

/// Returns whether anything follows the zeros.
fn skip_zeros(file: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = file.fill_buf()?;
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        if zeros == 0 {
            return Ok(!bytes.is_empty());
        }
        file.consume(zeros);
    }
}
