//! Serializes Arrow's schemas, types and units as the hexadecimal of an IPC stream.

const UNREADABLE: &str = "a column's type cannot be read";

pub mod schema {
    use arrow::datatypes::Schema;
    use serde::{Deserialize, Deserializer, Serializer, de, ser};

    use crate::model::arrow_types::{decode_schema, encode_schema};
    use crate::model::ipc::UNREADABLE;

    pub fn serialize<S: Serializer>(schema: &Schema, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&hex::encode(encode_schema(schema).map_err(ser::Error::custom)?))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Schema, D::Error> {
        let stream = hex::decode(String::deserialize(from)?).ok();
        let schema = stream.and_then(|stream| decode_schema(&stream).ok());
        schema.map(|schema| Schema::clone(&schema)).ok_or_else(|| de::Error::custom(UNREADABLE))
    }
}

/// As a schema of one field.
pub mod data_type {
    use arrow::datatypes::{DataType, Field, Schema};
    use serde::{Deserializer, Serializer, de};

    use crate::model::ipc::{UNREADABLE, schema};

    pub fn serialize<S: Serializer>(data_type: &DataType, to: S) -> Result<S::Ok, S::Error> {
        schema::serialize(&Schema::new(vec![Field::new("", data_type.clone(), true)]), to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<DataType, D::Error> {
        let schema = schema::deserialize(from)?;
        let field = schema.fields().first().ok_or_else(|| de::Error::custom(UNREADABLE))?;
        Ok(field.data_type().clone())
    }
}

/// As the type of a duration, or else of NULL.
pub mod optional_unit {
    use arrow::datatypes::{DataType, TimeUnit};
    use serde::{Deserializer, Serializer};

    use crate::model::ipc::data_type;

    pub fn serialize<S: Serializer>(unit: &Option<TimeUnit>, to: S) -> Result<S::Ok, S::Error> {
        data_type::serialize(&unit.map_or(DataType::Null, DataType::Duration), to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<TimeUnit>, D::Error> {
        Ok(match data_type::deserialize(from)? {
            DataType::Duration(unit) => Some(unit),
            _ => None,
        })
    }
}
