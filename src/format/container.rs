//! Opens a segment file of any version, and finds its sections by name.

use std::sync::Arc;

use super::blocks::Blocks;
use super::damage::damaged;
use super::header::{self, FIRST_READS, Header, MAGIC, SEGMENT_VERSION};
use super::loader::Loader;
use super::memory::{Contents, Memory};
use super::partial_header::partial_header;
use super::section::Reader;
use super::units::WORD_BYTES;
use super::version1;
use super::words::Words;

/// An open file whose header has been checked. Its methods report through [`damaged`].
pub struct Container {
    version: u64,
    checksum: u32,
    loader: Arc<Loader>,
    sections: Vec<Section>,
    /// In version 1, the names of the sections that its one stream has yet to give.
    stream_order: Option<&'static [&'static str]>,
}

struct Section {
    name: String,
    reader: Reader,
}

impl Container {
    /// Checks the header. Of a partial file, it also fetches the blocks that are read first.
    pub fn open(memory: &Arc<Memory>) -> Self {
        let file_bytes = memory.address().len();
        if !file_bytes.is_multiple_of(WORD_BYTES) {
            damaged("it is cut short");
        }
        let file_words = file_bytes / WORD_BYTES;
        let fetched_header;
        let start: &[u64] = match memory.contents() {
            Contents::Whole(bytes) => bytemuck::try_cast_slice(bytes).unwrap_or_default(),
            Contents::Partial(file) => {
                fetched_header = partial_header(file);
                &fetched_header
            }
        };
        let &[MAGIC, version, ..] = start else { damaged("it does not begin like a segment") };
        // A manifest that lists a segment of a later version is refused before this.
        let (header, stream_order) = match version {
            1 => (version1::decode_header(start, file_words), Some(version1::SECTION_ORDER)),
            2 => (header::decode(start, file_words), None),
            _ => damaged(format!("it states version {version}, which the manifest does not")),
        };
        let first_reads = header.sections.iter().find(|section| section.name == FIRST_READS);
        let first_reads = first_reads.map(|section| section.numbers.clone()).unwrap_or_default();
        let container = Self { version, stream_order, ..Self::with_header(memory, header) };
        if matches!(**memory, Memory::Partial(_)) {
            let blocks = container.loader.blocks.all();
            let first_reads = first_reads.into_iter().map(|block| block as usize);
            container.loader.load_each(first_reads.filter(|block| blocks.contains(block)));
        }
        container
    }

    /// The sections that `header` lists, as those of this release's version.
    pub(super) fn with_header(memory: &Arc<Memory>, header: Header) -> Self {
        let loader = Arc::new(Loader::new(Blocks::new(memory, &header.sections)));
        let mut sections = Vec::new();
        for (position, entry) in header.sections.into_iter().enumerate() {
            let body = Words::of_section(&loader, position, entry.body);
            sections.push(Section { name: entry.name, reader: Reader::new(entry.numbers, body) });
        }
        let checksum = header.checksum;
        Self { version: SEGMENT_VERSION, checksum, loader, sections, stream_order: None }
    }

    /// The numbers of the blocks that have been read.
    pub(super) fn checked_blocks(&self) -> Vec<u64> {
        let blocks = &self.loader.blocks;
        blocks.all().filter(|&block| blocks.is_checked(block)).map(|block| block as u64).collect()
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// The header's checksum, which identifies the file.
    pub fn checksum(&self) -> u32 {
        self.checksum
    }

    /// Checks every block of every section, known or not. A partial file is fetched whole.
    pub fn check_all_blocks(&self) {
        self.loader.load_each(self.loader.blocks.all());
    }

    /// The reader of a section that a segment may lack.
    ///
    /// The sections that version 1 has must be asked for once each, in their order, and read to
    /// their end. Later ones can be asked for at any time.
    pub fn optional_section(&mut self, name: &str) -> Option<&mut Reader> {
        let section = match &mut self.stream_order {
            None => self.sections.iter_mut().find(|section| section.name == name)?,
            Some(_) if !version1::SECTION_ORDER.contains(&name) => return None,
            Some(unread) => {
                assert_eq!(unread.split_off_first(), Some(&name), "sections read out of order");
                &mut self.sections[0]
            }
        };
        Some(&mut section.reader)
    }

    /// The reader of a section that every segment has.
    pub fn section(&mut self, name: &str) -> &mut Reader {
        self.optional_section(name)
            .unwrap_or_else(|| damaged(format!("it has no section {name:?}")))
    }
}
