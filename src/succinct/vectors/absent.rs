//! A processor for which there are no shuffles.

use super::controls::{Control, FIELD_WINDOW, FieldLayout, LANES};

/// There is no value of this type, so only the portable loops run.
#[derive(Clone, Copy)]
pub enum Native {}

impl Native {
    pub fn detect() -> Option<Self> {
        None
    }

    pub fn shuffle<const N: usize>(self, _: [(&[u16; LANES], &Control); N]) -> [u16; LANES] {
        match self {}
    }

    pub fn fields(self, _: &[u8; FIELD_WINDOW], _: &FieldLayout) -> [u32; LANES] {
        match self {}
    }
}
