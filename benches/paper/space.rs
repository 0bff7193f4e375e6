//! Measures the sizes of indexes, and prints the paper's three tables of them.

use datafusion_ctr::Index;

use crate::common::{Result, print_row, print_table_head};
use crate::experiments::{CODINGS, Experiment, SizeTable, WAVELETS};

/// The size of one index, in bits for each row of the baseline. That has a row for each visit, and
/// one that ends each trip.
#[derive(Clone, Copy)]
pub struct Sizes<'a> {
    experiment: &'a Experiment,
    /// The paths and the nodes.
    spatial_bits: f64,
    temporal_bits: f64,
    /// All else but the trip ids, which the paper does not store.
    other_bits: f64,
}

impl<'a> Sizes<'a> {
    pub fn of(experiment: &'a Experiment, index: &Index) -> Result<Self> {
        let info = index.snapshot().info()?;
        let bits_per_row = |bytes: u64| 8.0 * bytes as f64 / (info.trips + info.visits) as f64;
        let bytes_of = |part: &str| info.bytes_by_part[part];
        let spatial = bytes_of("paths") + bytes_of("nodes");
        let temporal = bytes_of("times");
        Ok(Self {
            experiment,
            spatial_bits: bits_per_row(spatial),
            temporal_bits: bits_per_row(temporal),
            other_bits: bits_per_row(info.bytes - bytes_of("ids") - spatial - temporal),
        })
    }

    fn spatial(self) -> f64 {
        100.0 * self.spatial_bits / self.experiment.node_bits
    }

    fn temporal(self) -> f64 {
        100.0 * self.temporal_bits / self.experiment.time_bits
    }

    /// In percent of the baseline, as the other two are of their parts of it.
    pub fn overall(self) -> f64 {
        let bits = self.spatial_bits + self.temporal_bits + self.other_bits;
        100.0 * bits / (self.experiment.node_bits + self.experiment.time_bits)
    }

    /// The sizes with the paths of `other`. Paths and times are coded apart, so this needs no build.
    fn with_paths_of(self, other: Self) -> Self {
        Self { spatial_bits: other.spatial_bits, ..self }
    }
}

/// One experiment's sizes.
pub struct MeasuredSizes<'a> {
    pub experiment: &'a Experiment,
    /// For each of [`WAVELETS`], those with each of [`CODINGS`].
    pub by_wavelet: Vec<Vec<Sizes<'a>>>,
}

impl MeasuredSizes<'_> {
    fn densest(&self) -> Sizes<'_> {
        self.by_wavelet[0][0]
    }

    fn sparsest(&self) -> Sizes<'_> {
        self.by_wavelet[0][CODINGS.len() - 1]
    }

    /// Prints a row for each wavelet shape, with the `percent` of each coding beside the paper's.
    fn print_rows(&self, percent: impl Fn(Sizes<'_>) -> f64, published: &SizeTable) {
        for ((wavelet, measured), published) in WAVELETS.iter().zip(&self.by_wavelet).zip(published)
        {
            let pairs = measured.iter().zip(published);
            let cells = pairs.map(|(&sizes, &published)| cell(percent(sizes), Some(published)));
            print_row(&format!("{}, {wavelet}", self.experiment.label()), cells);
        }
    }
}

pub fn print_space_tables(all: &[MeasuredSizes<'_>]) {
    let print_head = |title: &str| print_table_head([title].into_iter().chain(CODINGS));

    print_head("Paths, %");
    // The length of a slot hardly matters to the paths.
    for of_city in all.chunk_by(|one, next| one.experiment.city == next.experiment.city) {
        let MeasuredSizes { experiment, by_wavelet } = &of_city[0];
        let pairs = by_wavelet[0].iter().zip(experiment.city.published_spatial());
        let cells = pairs.map(|(sizes, published)| cell(sizes.spatial(), published));
        print_row(experiment.city.name(), cells);
    }

    print_head("Times, %");
    for measured in all {
        measured.print_rows(|sizes| sizes.temporal(), &measured.experiment.temporal);
    }

    print_head("All, with plain paths, %");
    for measured in all {
        let overall = |sizes: Sizes<'_>| sizes.with_paths_of(measured.densest()).overall();
        measured.print_rows(overall, &measured.experiment.overall_densest);
    }

    print_head("All, with the sparsest paths, %");
    for measured in all {
        let overall = |sizes: Sizes<'_>| sizes.with_paths_of(measured.sparsest()).overall();
        measured.print_rows(overall, &measured.experiment.overall_sparsest);
    }
}

fn cell(measured: f64, published: Option<f64>) -> String {
    match published {
        Some(published) => format!("{measured:.1} ({published:.1})"),
        None => format!("{measured:.1}"),
    }
}
