//! The bytes of a segment file.

#[cfg(target_endian = "big")]
compile_error!("index files are little-endian and are used in place");

/// A whole file, which stays in place and unchanged for as long as this lives.
pub enum Memory {
    Mapped(memmap2::Mmap),
    #[cfg(any(test, fuzzing))]
    Owned(Vec<u64>),
}

impl Memory {
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            #[cfg(any(test, fuzzing))]
            Self::Owned(words) => bytemuck::cast_slice(words),
        }
    }
}
