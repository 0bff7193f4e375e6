//! Words, cache lines and blocks, in which a segment file is measured.

pub const WORD_BYTES: usize = size_of::<u64>();
/// The words of a cache line. Every array begins on one.
pub const LINE_WORDS: usize = 8;
/// The words under one checksum: 32 KiB.
pub const BLOCK_WORDS: usize = 4096;

/// The CRC-32 of `words`.
pub fn checksum_of(words: &[u64]) -> u32 {
    crc32fast::hash(bytemuck::cast_slice(words))
}

/// The bytes of `values` as words, the last of them filled up with zeros.
pub fn words_of<T: bytemuck::Pod>(values: &[T]) -> Vec<u64> {
    let bytes: &[u8] = bytemuck::cast_slice(values);
    let mut words = vec![0u64; bytes.len().div_ceil(WORD_BYTES)];
    bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
    words
}
