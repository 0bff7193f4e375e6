//! The `ctr.*` settings.

use datafusion::common::{Result, config_err, extensions_options};
use datafusion::config::{ConfigExtension, ConfigField, ConfigOptions, Visit};

use crate::eval::{Decoding, ForcedStrategies, Matching};

extensions_options! {
    /// Settings of the CTR plugin.
    pub struct CtrOptions {
        /// Push filters, limits and counts into the index. Answers are the same either way.
        pub pushdown: bool, default = true
        /// For tests: 'probe' or 'bulk' forces that way of decoding rows. 'auto' chooses by cost.
        pub force_decoding: Forced<Decoding>, default = Forced::Auto
        /// For tests: 'ranges' or 'rows' forces that way of matching them. 'auto' chooses by cost.
        pub force_matching: Forced<Matching>, default = Forced::Auto
    }
}

impl ConfigExtension for CtrOptions {
    const PREFIX: &'static str = "ctr";
}

/// The setting `ctr.pushdown`. It is on in a session that does not have the `ctr.*` settings.
pub fn is_pushdown_enabled(config: &ConfigOptions) -> bool {
    config.extensions.get::<CtrOptions>().is_none_or(|options| options.pushdown)
}

/// The settings `ctr.force_decoding` and `ctr.force_matching`.
pub fn forced_strategies(config: &ConfigOptions) -> ForcedStrategies {
    let Some(options) = config.extensions.get::<CtrOptions>() else {
        return ForcedStrategies::default();
    };
    ForcedStrategies {
        decoding: options.force_decoding.strategy(),
        matching: options.force_matching.strategy(),
    }
}

/// One of the evaluator's choices between two strategies.
pub trait Strategy: Copy {
    const BOTH: [Self; 2];

    /// How a setting spells it.
    fn name(self) -> &'static str;
}

impl Strategy for Decoding {
    const BOTH: [Self; 2] = [Self::Probe, Self::Bulk];

    fn name(self) -> &'static str {
        match self {
            Self::Probe => "probe",
            Self::Bulk => "bulk",
        }
    }
}

impl Strategy for Matching {
    const BOTH: [Self; 2] = [Self::Ranges, Self::Rows];

    fn name(self) -> &'static str {
        match self {
            Self::Ranges => "ranges",
            Self::Rows => "rows",
        }
    }
}

/// The value of a setting that can force a strategy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Forced<S> {
    Auto,
    To(S),
}

const AUTO: &str = "auto";

impl<S: Strategy> Forced<S> {
    fn strategy(self) -> Option<S> {
        match self {
            Self::Auto => None,
            Self::To(strategy) => Some(strategy),
        }
    }

    fn name(self) -> &'static str {
        self.strategy().map_or(AUTO, S::name)
    }
}

impl<S: Strategy> ConfigField for Forced<S> {
    fn visit<V: Visit>(&self, visitor: &mut V, key: &str, description: &'static str) {
        visitor.some(key, self.name(), description);
    }

    fn set(&mut self, _: &str, value: &str) -> Result<()> {
        let [first, second] = S::BOTH;
        for choice in [Self::Auto, Self::To(first), Self::To(second)] {
            if choice.name().eq_ignore_ascii_case(value) {
                *self = choice;
                return Ok(());
            }
        }
        config_err!("expected '{AUTO}', '{}' or '{}', not {value:?}", first.name(), second.name())
    }
}
