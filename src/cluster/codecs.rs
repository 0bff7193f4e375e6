//! The pair of codecs that each process needs.

use std::sync::Arc;

use ballista_core::serde::{BallistaLogicalExtensionCodec, BallistaPhysicalExtensionCodec};
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::physical_plan::PhysicalExtensionCodec;

use super::logical::LogicalCodec;
use super::physical::PhysicalCodec;
use super::snapshots::SnapshotOpener;

pub struct Codecs {
    pub logical: Arc<dyn LogicalExtensionCodec>,
    pub physical: Arc<dyn PhysicalExtensionCodec>,
}

impl Codecs {
    /// Our codecs, which pass what is not theirs to the given ones, or else to Ballista's. They
    /// share the snapshots that they open, and read indexes at URLs from `stores`.
    pub fn wrapping(
        logical: Option<Arc<dyn LogicalExtensionCodec>>,
        physical: Option<Arc<dyn PhysicalExtensionCodec>>,
        stores: Arc<dyn ObjectStoreRegistry>,
    ) -> Self {
        let logical = logical.unwrap_or_else(|| Arc::new(BallistaLogicalExtensionCodec::default()));
        let physical =
            physical.unwrap_or_else(|| Arc::new(BallistaPhysicalExtensionCodec::default()));
        let snapshots = Arc::new(SnapshotOpener::new(stores));
        Self {
            logical: Arc::new(LogicalCodec { snapshots: Arc::clone(&snapshots), inner: logical }),
            physical: Arc::new(PhysicalCodec { snapshots, inner: physical }),
        }
    }
}
