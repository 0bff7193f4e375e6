//! The tables that tell a byte shuffle what to do.

/// The 16-bit items, or the fields, that are handled at once.
pub const LANES: usize = 8;
/// The bytes that are looked at for one group of fields.
pub const FIELD_WINDOW: usize = 32;

/// For each byte of a result, the byte of the input that it takes, or [`ZERO`].
pub type Control = [u8; 2 * LANES];
/// Both processors give 0 for this index.
const ZERO: u8 = 0x80;

/// For each mask, the shuffle that moves the first items to the places of its set bits.
pub static SPREAD: [Control; 256] = controls(true);
/// For each mask, the shuffle that moves the items at its set bits to the first places.
pub static PACK: [Control; 256] = controls(false);

const fn controls(spreads: bool) -> [Control; 256] {
    let mut table = [[ZERO; 2 * LANES]; 256];
    let mut mask = 0;
    while mask < table.len() {
        let mut rank = 0;
        let mut place = 0;
        while place < LANES {
            if mask >> place & 1 == 1 {
                let (from, to) = if spreads { (rank, place) } else { (place, rank) };
                table[mask][2 * to] = 2 * from as u8;
                table[mask][2 * to + 1] = 2 * from as u8 + 1;
                rank += 1;
            }
            place += 1;
        }
        mask += 1;
    }
    table
}

/// Where each field of a group lies in its window. A shuffle reaches only 16 bytes, so each half of
/// the group is taken from its own 16.
pub struct FieldLayout {
    /// The byte of the window at which the second half's bytes begin.
    pub second_half: usize,
    /// For each field, the four bytes of its half that hold it, as a byte each.
    pub bytes: [u32; LANES],
    /// The bits before each field in those.
    pub shifts: [u32; LANES],
    pub mask: u32,
}

impl FieldLayout {
    /// Fields of `width` bits from `first_bit` of the window's first byte on.
    #[inline(always)]
    pub fn new(first_bit: u32, width: u32) -> Self {
        const HALF: usize = LANES / 2;
        let second_half = (first_bit + HALF as u32 * width) / 8;
        let mut layout = Self {
            second_half: second_half as usize,
            bytes: [0; LANES],
            shifts: [0; LANES],
            mask: (1 << width) - 1,
        };
        for lane in 0..LANES {
            let start = first_bit + lane as u32 * width;
            let first_byte = start / 8 - if lane < HALF { 0 } else { second_half };
            layout.bytes[lane] = first_byte * 0x0101_0101 + 0x0302_0100;
            layout.shifts[lane] = start % 8;
        }
        layout
    }

    /// The 16 bytes of each half.
    #[inline(always)]
    pub fn halves<'w>(&self, window: &'w [u8; FIELD_WINDOW]) -> [&'w [u8; 16]; 2] {
        let half = |start: usize| window[start..].first_chunk().expect("fields are narrow");
        [half(0), half(self.second_half)]
    }

    /// The fields, with no vector instructions.
    #[inline(always)]
    pub fn fields(&self, window: &[u8; FIELD_WINDOW]) -> [u32; LANES] {
        let halves = self.halves(window);
        std::array::from_fn(|lane| {
            let first_byte = usize::from(self.bytes[lane] as u8);
            let bytes = halves[2 * lane / LANES][first_byte..].first_chunk();
            let word = u32::from_le_bytes(*bytes.expect("fields are narrow"));
            (word >> self.shifts[lane]) & self.mask
        })
    }
}
