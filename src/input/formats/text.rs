//! A text file as UTF-8 with plain line ends, whatever its compression and encoding.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, Result, invalid};
use crate::model::{LONGEST_LINE, Options};

const SAMPLE_BYTES: u64 = 1 << 18;

pub struct Text {
    path: PathBuf,
    /// `None` for UTF-8, which is passed through so that a bad byte is found in its own row.
    encoding: Option<&'static Encoding>,
}

fn decompressed(path: &Path) -> io::Result<Box<dyn Read>> {
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    Ok(match file.fill_buf()? {
        [0x1f, 0x8b, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(file)),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(zstd::Decoder::with_buffer(file)?),
        _ => Box::new(file),
    })
}

/// UTF-16 by its mark or its zero bytes; Latin-1 if the first text beyond ASCII is mostly not
/// UTF-8; else UTF-8.
fn detect(path: &Path) -> io::Result<Option<&'static Encoding>> {
    let (mut file, mut block) = (decompressed(path)?, Vec::new());
    let (mut valid, mut invalid, mut line, mut is_first) = (0, 0, 0, true);
    while valid + invalid < 100 && line <= LONGEST_LINE {
        block.clear();
        if file.by_ref().take(SAMPLE_BYTES).read_to_end(&mut block)? == 0 {
            break;
        }
        if std::mem::take(&mut is_first) {
            let zeros = |side: usize| {
                block.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count() * 4
                    > block.len()
            };
            match (Encoding::for_bom(&block), zeros(0), zeros(1)) {
                (Some((encoding, _)), ..) => return Ok(Some(encoding)),
                (_, true, false) => return Ok(Some(UTF_16BE)),
                (_, false, true) => return Ok(Some(UTF_16LE)),
                _ => {}
            }
        }
        line = block
            .iter()
            .rev()
            .position(|byte| b"\r\n".contains(byte))
            .unwrap_or(line + block.len());
        // A character cut by the block's end counts against UTF-8 once, and it wins ties.
        for chunk in block.utf8_chunks().filter(|_| !block.is_ascii()) {
            valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
            invalid += usize::from(!chunk.invalid().is_empty());
        }
    }
    Ok((invalid > valid).then_some(WINDOWS_1252))
}

impl Text {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let named = options.encoding.as_ref().and_then(|name| Encoding::for_label(name.as_bytes()));
        let encoding = named
            .map_or_else(|| detect(path), |named| Ok(Some(named)))
            .map_err(Error::io(path.display()))?;
        Ok(Self {
            path: path.to_owned(),
            encoding: encoding.filter(|&it| it != encoding_rs::UTF_8),
        })
    }

    /// The text, and a gauge of the bytes read, which the caller empties after each row.
    pub fn reader(&self) -> Result<(Lines, Rc<Cell<usize>>)> {
        let file = decompressed(&self.path).map_err(Error::io(self.path.display()))?;
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(self.encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(file);
        let gauge = Rc::new(Cell::new(0));
        Ok((
            Lines { inner: Box::new(decoded), after_return: false, gauge: Rc::clone(&gauge) },
            gauge,
        ))
    }

    /// The first whole lines.
    pub fn sample(&self) -> Result<String> {
        let (mut reader, mut bytes) = (BufReader::new(self.reader()?.0), Vec::new());
        let read = reader
            .by_ref()
            .take(SAMPLE_BYTES)
            .read_to_end(&mut bytes)
            .and_then(|_| reader.read_until(b'\n', &mut bytes));
        read.map_err(|error| {
            invalid!("line {}: {error}", 1 + bytes.iter().filter(|&&byte| byte == b'\n').count())
        })?;
        if bytes.iter().take(1024).filter(|&&byte| byte == 0).count() > 1 {
            return Err(invalid!("it is not Parquet, Arrow IPC, CSV or JSON Lines"));
        }
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// Turns CRLF and CR into LF, and fails when one row has grown too long.
pub struct Lines {
    inner: Box<dyn Read>,
    after_return: bool,
    gauge: Rc<Cell<usize>>,
}

impl Read for Lines {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.gauge.get() > LONGEST_LINE {
            let limit = LONGEST_LINE >> 20;
            return Err(io::Error::other(format!(
                "the line is longer than the limit of {limit} MiB, or a quote is never closed"
            )));
        }
        loop {
            let (count, mut kept) = (self.inner.read(into)?, 0);
            if self.after_return || into[..count].contains(&b'\r') {
                for at in 0..count {
                    let byte = into[at];
                    into[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += usize::from(
                        !(std::mem::replace(&mut self.after_return, byte == b'\r')
                            && byte == b'\n'),
                    );
                }
            } else {
                kept = count;
            }
            if kept > 0 || count == 0 {
                self.gauge.set(self.gauge.get() + kept);
                return Ok(kept);
            }
        }
    }
}
