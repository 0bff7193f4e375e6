//! Tells a session how far the index has come with its statement, for a progress bar.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use datafusion::config::ConfigOptions;

use super::with_settings::travels_with_settings;

/// Work is counted in parts of a segment.
const UNITS_IN_A_SEGMENT: f64 = (1 << 20) as f64;

#[derive(Debug, Default)]
struct Units {
    expected: AtomicI64,
    done: AtomicI64,
}

/// Adds up the work of one statement's execs. It travels with the settings, but is no setting.
#[derive(Clone, Debug, Default)]
pub struct WorkMeter {
    /// `None` where nobody is watching.
    units: Option<Arc<Units>>,
}

impl WorkMeter {
    /// That of a statement which has these settings.
    pub fn of(config: &ConfigOptions) -> Self {
        config.extensions.get::<Self>().cloned().unwrap_or_default()
    }

    /// Says that so many more segments are to be worked on.
    pub fn expect(&self, segments: usize) {
        if let Some(units) = &self.units {
            units.expected.fetch_add(in_units(segments as f64), Relaxed);
        }
    }

    /// Says that so many more segments have been.
    pub fn advance(&self, segments: f64) {
        if let Some(units) = &self.units {
            units.done.fetch_add(in_units(segments), Relaxed);
        }
    }
}

#[cfg(feature = "cli")]
impl WorkMeter {
    pub fn watched() -> Self {
        Self { units: Some(Arc::default()) }
    }

    /// Makes it ready for another statement.
    pub fn reset(&self) {
        if let Some(units) = &self.units {
            units.expected.store(0, Relaxed);
            units.done.store(0, Relaxed);
        }
    }

    /// How much of the index's work is done. `None` if it has none in hand, so that whatever keeps
    /// the statement is DataFusion's work, of which nothing is known.
    pub fn fraction(&self) -> Option<f64> {
        let units = self.units.as_ref()?;
        let done = units.done.load(Relaxed);
        let expected = units.expected.load(Relaxed);
        (done < expected).then(|| done as f64 / expected as f64)
    }
}

/// It rounds up, so that the parts of finished work add up to at least the whole.
fn in_units(segments: f64) -> i64 {
    (segments * UNITS_IN_A_SEGMENT).ceil() as i64
}

travels_with_settings!(WorkMeter, "ctr_work");
