//! Keeps the first and the last rows of a result of any length.

use std::collections::VecDeque;

use arrow::array::RecordBatch;

pub struct Excerpt {
    most_rows: usize,
    /// The result's first `most_rows` rows.
    first: Vec<RecordBatch>,
    /// Its latest batches, which have at least the rows that are shown of its end.
    last: VecDeque<RecordBatch>,
    last_rows: usize,
    pub total_rows: usize,
}

impl Excerpt {
    pub fn new(most_rows: usize) -> Self {
        Self { most_rows, first: Vec::new(), last: VecDeque::new(), last_rows: 0, total_rows: 0 }
    }

    fn rows_of_end(&self) -> usize {
        self.most_rows / 2
    }

    pub fn push(&mut self, batch: RecordBatch) {
        let room = self.most_rows.saturating_sub(self.total_rows);
        if room > 0 {
            self.first.push(batch.slice(0, room.min(batch.num_rows())));
        }
        self.total_rows += batch.num_rows();
        self.last_rows += batch.num_rows();
        self.last.push_back(batch);
        while let Some(oldest) = self.last.front()
            && self.last_rows - oldest.num_rows() >= self.rows_of_end()
        {
            self.last_rows -= oldest.num_rows();
            self.last.pop_front();
        }
    }

    pub fn is_whole(&self) -> bool {
        self.total_rows <= self.most_rows
    }

    /// The rows to show from the start, and those from the end. A whole result is all start.
    pub fn start_and_end(&self) -> [Vec<RecordBatch>; 2] {
        if self.is_whole() {
            return [self.first.clone(), Vec::new()];
        }
        let rows_of_start = self.most_rows - self.rows_of_end();
        let end_begins = self.last_rows - self.rows_of_end();
        [
            rows_in(&self.first, 0, rows_of_start),
            rows_in(&self.last, end_begins, self.rows_of_end()),
        ]
    }
}

/// The `count` rows of `batches` that follow the first `skipped`.
fn rows_in<'a>(
    batches: impl IntoIterator<Item = &'a RecordBatch>,
    mut skipped: usize,
    mut count: usize,
) -> Vec<RecordBatch> {
    let mut slices = Vec::new();
    for batch in batches {
        let start = skipped.min(batch.num_rows());
        let length = count.min(batch.num_rows() - start);
        slices.push(batch.slice(start, length));
        skipped -= start;
        count -= length;
    }
    slices
}
