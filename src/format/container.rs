//! Opens a segment file of any version, and finds its sections by name.

use std::sync::Arc;

use super::damage::damaged;
use super::header::{self, MAGIC};
use super::memory::Memory;
use super::section::Reader;
use super::version1;
use super::words::Body;

/// An open file whose header has been checked. Its methods report through [`damaged`].
pub struct Container {
    version: u64,
    checksum: u32,
    sections: Vec<Section>,
    /// In version 1, the names of the sections that its one stream has yet to give.
    stream_order: Option<&'static [&'static str]>,
}

struct Section {
    name: String,
    body: Arc<Body>,
    reader: Reader,
}

impl Container {
    /// Checks the header, and nothing of the sections.
    pub fn open(memory: &Arc<Memory>) -> Self {
        let Ok(file) = bytemuck::try_cast_slice::<u8, u64>(memory.bytes()) else {
            damaged("it is cut short")
        };
        let &[MAGIC, version, ..] = file else { damaged("it does not begin like a segment") };
        // A manifest that lists a segment of a later version is refused before this.
        let (header, stream_order) = match version {
            1 => (version1::decode_header(file), Some(version1::SECTION_ORDER)),
            2 => (header::decode(file), None),
            _ => damaged(format!("it states version {version}, which the manifest does not")),
        };
        let mut sections = Vec::new();
        for entry in header.sections {
            let body = Arc::new(Body::new(&entry.name, memory, entry.body, &entry.checksums));
            let reader = Reader::new(entry.numbers, &body);
            sections.push(Section { name: entry.name, body, reader });
        }
        Self { version, checksum: header.checksum, sections, stream_order }
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// The header's checksum, which identifies the file.
    pub fn checksum(&self) -> u32 {
        self.checksum
    }

    /// Checks every block of every section, known or not.
    pub fn check_all_blocks(&self) {
        for section in &self.sections {
            section.body.check_all_blocks();
        }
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
