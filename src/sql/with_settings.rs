//! Lets a value travel with a session's settings, which are all that a function or an exec is given.

/// Makes `$type` an extension under `$prefix` that can be neither set nor shown.
macro_rules! travels_with_settings {
    ($type:ty, $prefix:literal) => {
        impl datafusion::config::ConfigExtension for $type {
            const PREFIX: &'static str = $prefix;
        }

        impl datafusion::config::ExtensionOptions for $type {
            fn as_any(&self) -> &dyn std::any::Any {
                self
            }

            fn as_any_mut(&mut self) -> &mut dyn std::any::Any {
                self
            }

            fn cloned(&self) -> Box<dyn datafusion::config::ExtensionOptions> {
                Box::new(self.clone())
            }

            fn set(&mut self, key: &str, _: &str) -> datafusion::common::Result<()> {
                datafusion::common::config_err!("there is no setting {}.{key}", $prefix)
            }

            fn entries(&self) -> Vec<datafusion::config::ConfigEntry> {
                Vec::new()
            }
        }
    };
}

pub(super) use travels_with_settings;
