//! The `ctr.*` settings.

use datafusion::common::extensions_options;
use datafusion::config::{ConfigExtension, ConfigOptions};

extensions_options! {
    /// Settings of the CTR plugin.
    pub struct CtrOptions {
        /// Push filters, limits and counts into the index. Answers are the same either way.
        pub pushdown: bool, default = true
    }
}

impl ConfigExtension for CtrOptions {
    const PREFIX: &'static str = "ctr";
}

/// The setting `ctr.pushdown`. It is on in a session that does not have the `ctr.*` settings.
pub fn is_pushdown_enabled(config: &ConfigOptions) -> bool {
    config.extensions.get::<CtrOptions>().is_none_or(|options| options.pushdown)
}
