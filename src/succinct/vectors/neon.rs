//! Shuffles on 64-bit ARM.

use std::arch::aarch64::{
    int32x4_t, uint8x16_t, uint32x4_t, vandq_u32, vdupq_n_u8, vdupq_n_u32, vnegq_s32, vorrq_u8,
    vqtbl1q_u8, vreinterpretq_u32_u8, vshlq_u32,
};
use std::arch::is_aarch64_feature_detected;
use std::mem::transmute;

use super::controls::{Control, FIELD_WINDOW, FieldLayout, LANES};

/// Proof that the processor has NEON.
#[derive(Clone, Copy)]
pub struct Native(());

impl Native {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        is_aarch64_feature_detected!("neon").then_some(Self(()))
    }

    /// Shuffles each part's items by its control, and ORs the results.
    #[inline(always)]
    pub fn shuffle<const N: usize>(self, parts: [(&[u16; LANES], &Control); N]) -> [u16; LANES] {
        // SAFETY: `self` proves NEON. A vector and an array of its size are both any bits.
        unsafe {
            let mut all = vdupq_n_u8(0);
            for (&items, &control) in parts {
                let items = transmute::<[u16; LANES], uint8x16_t>(items);
                let control = transmute::<Control, uint8x16_t>(control);
                all = vorrq_u8(all, vqtbl1q_u8(items, control));
            }
            transmute::<uint8x16_t, [u16; LANES]>(all)
        }
    }

    /// As [`FieldLayout::fields`].
    #[inline(always)]
    pub fn fields(self, window: &[u8; FIELD_WINDOW], layout: &FieldLayout) -> [u32; LANES] {
        let halves = layout.halves(window);
        // SAFETY: as in `shuffle`.
        unsafe {
            let controls = transmute::<[u32; LANES], [uint8x16_t; 2]>(layout.bytes);
            let shifts = transmute::<[u32; LANES], [int32x4_t; 2]>(layout.shifts);
            let fields = std::array::from_fn(|half| {
                let bytes = transmute::<[u8; 16], uint8x16_t>(*halves[half]);
                let words = vreinterpretq_u32_u8(vqtbl1q_u8(bytes, controls[half]));
                // A shift left by a negative amount is a shift right.
                let shifted = vshlq_u32(words, vnegq_s32(shifts[half]));
                vandq_u32(shifted, vdupq_n_u32(layout.mask))
            });
            transmute::<[uint32x4_t; 2], [u32; LANES]>(fields)
        }
    }
}
