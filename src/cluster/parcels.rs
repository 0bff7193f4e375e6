//! A build's parcels as the rows that Ballista shuffles.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, BooleanArray, LargeBinaryArray, RecordBatch, UInt64Array};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::Result;
use datafusion::common::hash_utils::create_hashes;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::repartition::REPARTITION_RANDOM_STATE;

use crate::update::Parcel;

// The places of the columns.
const KEY: usize = 0;
const PARTITION: usize = 1;
const HAS_TRIPS: usize = 2;
const BYTES: usize = 3;

/// So many keys are tried at a time for the partitions that still lack one.
const KEYS_AT_ONCE: u64 = 1024;

pub fn parcel_schema() -> SchemaRef {
    static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
        Arc::new(Schema::new(vec![
            Field::new("key", DataType::UInt64, false),
            Field::new("partition", DataType::UInt64, false),
            Field::new("has_trips", DataType::Boolean, false),
            Field::new("bytes", DataType::LargeBinary, false),
        ]))
    });
    Arc::clone(&SCHEMA)
}

/// What a shuffle hashes.
pub fn key_column() -> Arc<dyn PhysicalExpr> {
    Arc::new(Column::new(parcel_schema().field(KEY).name(), KEY))
}

pub fn parcels_of(batch: &RecordBatch) -> impl Iterator<Item = Parcel> {
    (0..batch.num_rows()).map(|row| Parcel {
        partition: batch.column(PARTITION).as_primitive::<UInt64Type>().value(row) as usize,
        has_trips: batch.column(HAS_TRIPS).as_boolean().value(row),
        bytes: batch.column(BYTES).as_binary::<i64>().value(row).to_vec(),
    })
}

pub struct ParcelWriter {
    /// For each partition, a key that a shuffle sends there. The partitions' own numbers would not do:
    /// their hashes would leave a third of the tasks idle, and give others several partitions.
    keys: Vec<u64>,
}

impl ParcelWriter {
    pub fn new(partitions: usize) -> Result<Self> {
        let mut keys = vec![None; partitions];
        let mut first_key = 0;
        while keys.contains(&None) {
            let tried = first_key..first_key + KEYS_AT_ONCE;
            let column: ArrayRef = Arc::new(UInt64Array::from_iter_values(tried.clone()));
            let mut hashes = vec![0; column.len()];
            create_hashes(&[column], REPARTITION_RANDOM_STATE.random_state(), &mut hashes)?;
            for (key, hash) in tried.zip(hashes) {
                keys[(hash % partitions as u64) as usize].get_or_insert(key);
            }
            first_key += KEYS_AT_ONCE;
        }
        Ok(Self { keys: keys.into_iter().flatten().collect() })
    }

    pub fn row(&self, Parcel { partition, has_trips, bytes }: Parcel) -> Result<RecordBatch> {
        let ends = OffsetBuffer::from_lengths([bytes.len()]);
        let columns: Vec<ArrayRef> = vec![
            Arc::new(UInt64Array::from(vec![self.keys[partition]])),
            Arc::new(UInt64Array::from(vec![partition as u64])),
            Arc::new(BooleanArray::from(vec![has_trips])),
            Arc::new(LargeBinaryArray::try_new(ends, bytes.into(), None)?),
        ];
        Ok(RecordBatch::try_new(parcel_schema(), columns)?)
    }
}

#[cfg(test)]
mod tests {
    use datafusion::physical_plan::metrics::Time;
    use datafusion::physical_plan::repartition::BatchPartitioner;

    use super::*;

    #[test]
    fn a_shuffle_sends_each_parcel_to_the_partition_that_it_names() {
        for partitions in [1, 7, 456] {
            let writer = ParcelWriter::new(partitions).unwrap();
            let mut shuffle =
                BatchPartitioner::new_hash_partitioner(vec![key_column()], partitions, Time::new())
                    .unwrap();
            let mut reached = Vec::new();
            for partition in 0..partitions {
                let row = writer.row(Parcel::of_message(partition, String::new())).unwrap();
                let note = |to, _| {
                    reached.push(to);
                    Ok(())
                };
                shuffle.partition(row, note).unwrap();
            }
            assert_eq!(reached, Vec::from_iter(0..partitions));
        }
    }
}
