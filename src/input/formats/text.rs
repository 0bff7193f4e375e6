//! A text file as UTF-8 with plain line ends, whatever its compression and encoding.

use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::compression::decompress;
use super::encoding::detect_encoding;
use crate::error::{Error, Result, invalid};
use crate::model::{
    Findings, GUESSED_ENCODING, MAX_LINE_BYTES, Options, Quoting, ReadingRules, encoding_named,
};

/// A sample is this long, which leaves room for title rows and a wide header.
const SAMPLE_BYTES: u64 = 256 << 10;

/// A file is taken for binary if it has more than one zero among this many first bytes.
const BINARY_CHECK_BYTES: usize = 1024;

/// A text file whose encoding is known.
pub struct TextFile {
    path: PathBuf,
    encoding: &'static Encoding,
    /// The encoding is one of those that have no mark, and was told by its letters.
    is_guessed: bool,
    pub rules: ReadingRules,
    pub quoting: Option<Quoting>,
}

impl TextFile {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let rules = options.rules;
        let named = options.encoding.as_deref().and_then(encoding_named);
        let encoding = match named {
            Some(encoding) => encoding,
            None => decompress(path)
                .and_then(|bytes| detect_encoding(bytes, rules))
                .map_err(Error::io(path.display()))?,
        };
        let is_guessed = named.is_none() && !is_unicode(encoding);
        Ok(Self { path: path.to_owned(), encoding, is_guessed, rules, quoting: options.quoting })
    }

    pub fn is_utf8(&self) -> bool {
        self.encoding == UTF_8
    }

    pub fn guessed_encoding(&self) -> Option<&'static str> {
        self.is_guessed.then(|| self.encoding.name())
    }

    /// Adds a finding if the encoding was guessed. Messages call the file `name`.
    pub fn note_guessed_encoding(&self, name: &str, findings: &mut Findings) {
        if let Some(encoding) = self.guessed_encoding() {
            let example = || format!("{name} is read as {encoding}; --encoding names another");
            findings.note(GUESSED_ENCODING, 1, example);
        }
    }

    /// `bytes`, which come from a [`TextReader`], as text. The error says why they are none.
    #[inline]
    pub fn check<'a>(&self, bytes: &'a [u8]) -> Result<&'a str, String> {
        // A decoder gives this for bytes that mean nothing. Only Unicode has a way to write it.
        let has_lost_bytes = |text: &str| {
            !is_unicode(self.encoding)
                && !self.rules.are_literal()
                && text.contains(char::REPLACEMENT_CHARACTER)
        };
        str::from_utf8(bytes).ok().filter(|text| !has_lost_bytes(text)).ok_or_else(|| {
            format!("it is not valid {}; --encoding names another encoding", self.encoding.name())
        })
    }

    /// Reads the text from its start.
    pub fn reader(&self) -> Result<TextReader> {
        let bytes = decompress(&self.path).map_err(Error::io(self.path.display()))?;
        // UTF-8 is passed through unchecked, so that a bad byte is found in its own row.
        let decode_from = if self.encoding == UTF_8 { None } else { Some(self.encoding) };
        let utf8 = DecodeReaderBytesBuilder::new()
            .encoding(decode_from)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes);
        Ok(TextReader { utf8: Box::new(utf8), is_after_return: false, row_bytes: 0 })
    }

    /// The first lines, whole unless they are very long. It fails if the file is not text after all.
    pub fn sample(&self) -> Result<String> {
        let mut sample = Vec::new();
        if let Err(error) = read_sample(self.reader()?, &mut sample) {
            return Err(invalid!("line {}: {error}", 1 + count_line_ends(&sample)));
        }
        let zeros = sample.iter().take(BINARY_CHECK_BYTES).filter(|&&byte| byte == 0).count();
        if zeros > 1 {
            return Err(invalid!("it is not Parquet, Arrow IPC, CSV or JSON"));
        }
        Ok(String::from_utf8_lossy(&sample).into_owned())
    }
}

#[inline]
fn is_unicode(encoding: &'static Encoding) -> bool {
    [UTF_8, UTF_16LE, UTF_16BE].contains(&encoding)
}

/// After an error, `sample` holds what was read before it.
fn read_sample(reader: TextReader, sample: &mut Vec<u8>) -> io::Result<()> {
    let mut reader = BufReader::new(reader);
    reader.by_ref().take(SAMPLE_BYTES).read_to_end(sample)?;
    // A JSON document of any size may be all on one line.
    reader.take(MAX_LINE_BYTES as u64 / 2).read_until(b'\n', sample)?;
    Ok(())
}

#[inline]
pub fn count_line_ends(text: &[u8]) -> u64 {
    text.iter().filter(|&&byte| byte == b'\n').count() as u64
}

pub fn line_too_long() -> io::Error {
    let limit = MAX_LINE_BYTES >> 20;
    io::Error::other(format!(
        "the line is longer than the limit of {limit} MiB, or a quote is never closed"
    ))
}

/// Gives text with CRLF and CR turned into LF, and fails when one row has grown too long.
///
/// Only a parser knows where a row ends, so it must call [`Self::end_row`] after each.
pub struct TextReader {
    utf8: Box<dyn Read>,
    /// Whether the last byte read was a CR. Its LF may come with the next read.
    is_after_return: bool,
    /// The bytes given since the last row ended. This is off by what the parser has buffered.
    row_bytes: usize,
}

impl TextReader {
    #[inline]
    pub fn end_row(&mut self) {
        self.row_bytes = 0;
    }

    /// Rewrites `bytes` in place, and returns how many of them are left.
    fn normalize_line_ends(&mut self, bytes: &mut [u8]) -> usize {
        if !self.is_after_return && !bytes.contains(&b'\r') {
            return bytes.len();
        }
        let mut kept = 0;
        for index in 0..bytes.len() {
            let byte = bytes[index];
            let ends_crlf = self.is_after_return && byte == b'\n';
            self.is_after_return = byte == b'\r';
            bytes[kept] = if byte == b'\r' { b'\n' } else { byte };
            if !ends_crlf {
                kept += 1;
            }
        }
        kept
    }
}

impl Read for TextReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.row_bytes > MAX_LINE_BYTES {
            return Err(line_too_long());
        }
        loop {
            let read = self.utf8.read(buffer)?;
            if read == 0 {
                return Ok(0);
            }
            // A read of only the LF of a CRLF leaves nothing, which must not look like the end.
            let kept = self.normalize_line_ends(&mut buffer[..read]);
            if kept > 0 {
                self.row_bytes += kept;
                return Ok(kept);
            }
        }
    }
}
