//! Shuffles on x86-64.

use std::arch::x86_64::{
    __m128i, __m256i, _mm_or_si128, _mm_setzero_si128, _mm_shuffle_epi8, _mm256_and_si256,
    _mm256_set_m128i, _mm256_set1_epi32, _mm256_shuffle_epi8, _mm256_srlv_epi32,
};
use std::mem::transmute;

use super::controls::{Control, FIELD_WINDOW, FieldLayout, LANES};

/// Proof that the processor has AVX2.
#[derive(Clone, Copy)]
pub struct Native(());

impl Native {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }

    /// Shuffles each part's items by its control, and ORs the results.
    #[inline(always)]
    pub fn shuffle<const N: usize>(self, parts: [(&[u16; LANES], &Control); N]) -> [u16; LANES] {
        // SAFETY: `self` proves AVX2. A vector and an array of its size are both any bits.
        unsafe {
            let mut all = _mm_setzero_si128();
            for (&items, &control) in parts {
                let items = transmute::<[u16; LANES], __m128i>(items);
                let control = transmute::<Control, __m128i>(control);
                all = _mm_or_si128(all, _mm_shuffle_epi8(items, control));
            }
            transmute::<__m128i, [u16; LANES]>(all)
        }
    }

    /// As [`FieldLayout::fields`].
    #[inline(always)]
    pub fn fields(self, window: &[u8; FIELD_WINDOW], layout: &FieldLayout) -> [u32; LANES] {
        let [&first, &second] = layout.halves(window);
        // SAFETY: as in `shuffle`.
        unsafe {
            let first = transmute::<[u8; 16], __m128i>(first);
            let second = transmute::<[u8; 16], __m128i>(second);
            let control = transmute::<[u32; LANES], __m256i>(layout.bytes);
            let shifts = transmute::<[u32; LANES], __m256i>(layout.shifts);
            let words = _mm256_shuffle_epi8(_mm256_set_m128i(second, first), control);
            let mask = _mm256_set1_epi32(layout.mask as i32);
            let fields = _mm256_and_si256(_mm256_srlv_epi32(words, shifts), mask);
            transmute::<__m256i, [u32; LANES]>(fields)
        }
    }
}
