//! Serializes long lists of times in few bytes, where they mostly go up in even steps. A year of
//! minutes is then a few numbers, and not half a million.

use serde::{Deserialize, Serialize};

/// Each step from one value to the next, beginning at 0, with how often it is taken in a row.
#[derive(Serialize, Deserialize)]
struct Steps(Vec<(i64, usize)>);

impl Steps {
    fn of(values: impl Iterator<Item = i64>) -> Self {
        let mut steps: Vec<(i64, usize)> = Vec::new();
        let mut previous = 0;
        for value in values {
            let step = value.wrapping_sub(previous);
            match steps.last_mut() {
                Some((last, count)) if *last == step => *count += 1,
                _ => steps.push((step, 1)),
            }
            previous = value;
        }
        Self(steps)
    }

    fn values(self) -> impl Iterator<Item = i64> {
        let steps = self.0.into_iter().flat_map(|(step, count)| std::iter::repeat_n(step, count));
        steps.scan(0i64, |value, step| {
            *value = value.wrapping_add(step);
            Some(*value)
        })
    }
}

pub mod list {
    use std::sync::Arc;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::model::even_steps::Steps;

    pub fn serialize<S: Serializer>(values: &[i64], to: S) -> Result<S::Ok, S::Error> {
        Steps::of(values.iter().copied()).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Arc<Vec<i64>>, D::Error> {
        Ok(Arc::new(Steps::deserialize(from)?.values().collect()))
    }
}

pub mod spans {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::model::even_steps::Steps;
    use crate::succinct::Spans;

    pub fn serialize<S: Serializer>(spans: &Spans<i64>, to: S) -> Result<S::Ok, S::Error> {
        let starts = Steps::of(spans.iter().map(|span| span.start));
        (starts, Steps::of(spans.iter().map(|span| span.end))).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Spans<i64>, D::Error> {
        let (starts, ends) = <(Steps, Steps)>::deserialize(from)?;
        Ok(starts.values().zip(ends.values()).map(|(start, end)| start..end).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_steps_are_few_and_any_values_come_back() {
        let minutes = (0..525_600).map(|minute| 1_735_689_600 + 60 * minute);
        let values: Vec<i64> = [i64::MIN].into_iter().chain(minutes).chain([i64::MAX, 0]).collect();
        let steps = Steps::of(values.iter().copied());
        assert_eq!(steps.0.len(), 5);
        assert!(steps.values().eq(values));
    }
}
