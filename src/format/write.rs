//! Makes a segment file out of sections.

use std::ops::Range;
use std::sync::Arc;

use super::container::Container;
use super::header::{self, FIRST_READS, Header, SectionEntry};
use super::memory::Memory;
use super::section::Writer;
use super::units::{BLOCK_WORDS, WORD_BYTES, checksum_of};

/// Collects the sections of one file.
#[derive(Default)]
pub struct ContainerWriter {
    /// All sections share one buffer, which becomes the file.
    writer: Writer,
    sections: Vec<SectionStart>,
}

/// Where a section begins in the shared buffer. It ends where the next begins.
struct SectionStart {
    name: &'static str,
    first_number: usize,
    first_word: usize,
}

/// A finished file.
pub struct Sealed {
    pub words: Vec<u64>,
    /// The header's checksum, which identifies the file.
    pub checksum: u32,
    /// Each section's name, and the bytes of its numbers and arrays.
    pub section_bytes: Vec<(&'static str, u64)>,
}

/// The file's bytes.
impl AsRef<[u8]> for Sealed {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words)
    }
}

impl ContainerWriter {
    /// Begins a section, and returns the writer of its contents.
    pub fn section(&mut self, name: &'static str) -> &mut Writer {
        debug_assert!(self.sections.iter().all(|section| section.name != name));
        self.sections.push(SectionStart {
            name,
            first_number: self.writer.numbers.len(),
            first_word: self.writer.body.len(),
        });
        &mut self.writer
    }

    /// The bits of the arrays that the latest section has so far.
    pub fn bits_in_section(&self) -> usize {
        let first_word = self.sections.last().map_or(0, |section| section.first_word);
        64 * (self.writer.body.len() - first_word)
    }

    /// The numbers and the arrays written so far, so that a test can spoil them under checksums
    /// that hold.
    #[cfg(any(test, fuzzing))]
    pub fn contents_mut(&mut self) -> [&mut [u64]; 2] {
        [&mut self.writer.numbers, &mut self.writer.body]
    }

    /// The numbers and the words of the section at `index`.
    fn extent(&self, index: usize) -> (Range<usize>, Range<usize>) {
        let start = &self.sections[index];
        let next = self.sections.get(index + 1);
        let numbers_end = next.map_or(self.writer.numbers.len(), |next| next.first_number);
        let words_end = next.map_or(self.writer.body.len(), |next| next.first_word);
        (start.first_number..numbers_end, start.first_word..words_end)
    }

    fn entries(&self) -> Vec<SectionEntry> {
        let mut entries = Vec::new();
        for (index, section) in self.sections.iter().enumerate() {
            let (numbers, body) = self.extent(index);
            let blocks = self.writer.body[body.clone()].chunks(BLOCK_WORDS);
            entries.push(SectionEntry {
                name: section.name.to_owned(),
                numbers: self.writer.numbers[numbers].to_vec(),
                checksums: blocks.map(checksum_of).collect(),
                body,
            });
        }
        entries
    }

    #[cfg(any(test, fuzzing))]
    pub fn seal(self) -> Sealed {
        let entries = self.entries();
        self.seal_with(&entries)
    }

    /// Finishes the file, with a list of the blocks that `open` reads of it. A remote reader then
    /// fetches those all at once. `open` must keep nothing but the container, which it gives back.
    pub fn seal_after_opening(mut self, open: impl FnOnce(Container) -> Container) -> Sealed {
        let mut entries = self.entries();
        let memory = Arc::new(Memory::Owned(std::mem::take(&mut self.writer.body)));
        let header = Header { sections: entries.clone(), checksum: 0 };
        let first_reads = open(Container::with_header(&memory, header)).checked_blocks();
        let Some(Memory::Owned(body)) = Arc::into_inner(memory) else {
            unreachable!("a structure has outlived the opening of its segment")
        };
        entries.push(SectionEntry {
            name: FIRST_READS.to_owned(),
            numbers: first_reads,
            checksums: Vec::new(),
            body: body.len()..body.len(),
        });
        self.writer.body = body;
        self.seal_with(&entries)
    }

    /// `entries` begin with those of the sections that were written.
    fn seal_with(self, entries: &[SectionEntry]) -> Sealed {
        let mut section_bytes = Vec::new();
        for (section, entry) in self.sections.iter().zip(entries) {
            let words = entry.numbers.len() + entry.body.len();
            section_bytes.push((section.name, (WORD_BYTES * words) as u64));
        }
        let (header, checksum) = header::encode(entries);
        let mut words = self.writer.body;
        words.splice(..0, header);
        Sealed { words, checksum, section_bytes }
    }
}
