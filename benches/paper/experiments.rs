//! The settings of the paper's four experiments, and the sizes that it reports.
//!
//! Sizes are percentages of a baseline that packs each node and each time into a fixed number of
//! bits.

/// The wavelet shapes, in the order of the rows of the published tables.
pub const WAVELETS: [&str; 2] = ["hu-tucker", "matrix"];
/// The codings of bit vectors from densest to sparsest sampling, in the order of their columns.
pub const CODINGS: [&str; 4] = ["plain", "rrr32", "rrr64", "rrr128"];

const MINUTES_IN_DAY: i64 = 24 * 60;

/// A published size for each wavelet shape and coding.
pub type SizeTable = [[f64; CODINGS.len()]; WAVELETS.len()];

#[derive(Clone, Copy, PartialEq)]
pub enum City {
    Metro,
    Streets,
}

impl City {
    /// Its name for `dfctr generate`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Metro => "metro",
            Self::Streets => "streets",
        }
    }

    /// The published size of Ψ with a sample every 32, 128 and 512 rows, each under the one of
    /// [`CODINGS`] that is most like it.
    pub fn published_spatial(self) -> [Option<f64>; CODINGS.len()] {
        match self {
            Self::Metro => [Some(41.32), Some(26.80), None, Some(23.06)],
            Self::Streets => [Some(23.66), Some(15.49), None, Some(13.37)],
        }
    }

    fn day_type_count(self) -> i64 {
        match self {
            Self::Metro => 8,
            Self::Streets => 1,
        }
    }
}

pub struct Experiment {
    pub city: City,
    pub trips: u64,
    pub slot_minutes: i64,
    /// The baseline's bits for a node.
    pub node_bits: f64,
    /// The baseline's bits for a time.
    pub time_bits: f64,
    /// The published size of the times.
    pub temporal: SizeTable,
    /// That of the whole index, with the densest Ψ.
    pub overall_densest: SizeTable,
    /// The same with the sparsest.
    pub overall_sparsest: SizeTable,
}

impl Experiment {
    pub fn slot_count(&self) -> i64 {
        MINUTES_IN_DAY / self.slot_minutes * self.city.day_type_count()
    }

    pub fn label(&self) -> String {
        format!("{}, {} min", self.city.name(), self.slot_minutes)
    }
}

pub const EXPERIMENTS: [Experiment; 4] = [
    Experiment {
        city: City::Metro,
        trips: 10_000_000,
        slot_minutes: 5,
        node_bits: 9.0,
        time_bits: 12.0,
        temporal: [[91.33, 80.89, 76.90, 74.90], [103.13, 86.03, 80.61, 77.88]],
        overall_densest: [[69.90, 63.93, 61.65, 60.51], [76.64, 66.87, 63.77, 62.21]],
        overall_sparsest: [[62.07, 56.10, 53.82, 52.68], [68.81, 59.04, 55.94, 54.38]],
    },
    Experiment {
        city: City::Metro,
        trips: 10_000_000,
        slot_minutes: 30,
        node_bits: 9.0,
        time_bits: 9.0,
        temporal: [[92.30, 78.90, 74.66, 72.52], [103.14, 83.32, 77.90, 75.18]],
        overall_densest: [[66.81, 60.11, 57.99, 56.92], [72.23, 62.32, 59.61, 58.25]],
        overall_sparsest: [[57.68, 50.98, 48.86, 47.79], [63.10, 53.19, 50.48, 49.12]],
    },
    Experiment {
        city: City::Streets,
        trips: 1_617_774,
        slot_minutes: 5,
        node_bits: 16.0,
        time_bits: 9.0,
        temporal: [[93.52, 102.61, 98.27, 96.11], [103.13, 106.88, 101.41, 98.66]],
        overall_densest: [[48.81, 52.08, 50.52, 49.74], [52.27, 53.62, 51.65, 50.66]],
        overall_sparsest: [[42.22, 45.49, 43.93, 43.15], [45.68, 47.03, 45.06, 44.07]],
    },
    Experiment {
        city: City::Streets,
        trips: 1_617_774,
        slot_minutes: 30,
        node_bits: 16.0,
        time_bits: 6.0,
        temporal: [[96.00, 103.78, 99.08, 96.74], [103.12, 107.00, 101.50, 98.75]],
        overall_densest: [[43.39, 45.51, 44.23, 43.59], [45.33, 46.39, 44.89, 44.14]],
        overall_sparsest: [[35.91, 38.03, 36.75, 36.11], [37.85, 38.91, 37.41, 36.66]],
    },
];
