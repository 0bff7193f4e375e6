//! The one way in which rows are counted by time: windows on ranges of rows, many at once.

use std::ops::Range;

use crate::segment::Times;
use crate::succinct::CountBelow;

/// About this many bounds are best made to descend at a time.
pub const BOUND_BATCH: usize = 1 << 12;

/// Windows on ranges of one sequence of times. Their bounds descend the wavelet side by side, which
/// hides cache misses and is several times faster than one window at a time.
///
/// Each window carries a tag of type `T`, by which its answer is known.
pub struct WindowBatch<'a, T> {
    times: Times<'a>,
    /// For each bound of a window: how many times of its range lie below it?
    questions: Vec<CountBelow>,
    windows: Vec<Window<T>>,
}

struct Window<T> {
    tag: T,
    /// The question of its lower bound. That of its upper bound is the next.
    lower_question: u32,
}

impl<'a, T> WindowBatch<'a, T> {
    pub fn new(times: Times<'a>) -> Self {
        Self { times, questions: Vec::new(), windows: Vec::new() }
    }

    /// The descents that [`Self::take_ranks`] will make.
    pub fn bound_count(&self) -> usize {
        self.questions.len()
    }

    /// Adds one window on `rows`. One that ends before it starts is empty.
    #[inline]
    pub fn push(&mut self, rows: &Range<u32>, window: &Range<i64>, tag: T) {
        self.windows.push(Window { tag, lower_question: self.questions.len() as u32 });
        self.questions.extend([
            CountBelow::new(rows, window.start),
            CountBelow::new(rows, window.end.max(window.start)),
        ]);
    }

    /// Adds ascending windows on the same `rows`. Two that touch share their common bound.
    #[inline]
    pub fn push_series(
        &mut self,
        rows: &Range<u32>,
        series: impl Iterator<Item = (Range<i64>, T)>,
    ) {
        let mut last_bound = None;
        for (window, tag) in series {
            if last_bound != Some(window.start) {
                self.questions.push(CountBelow::new(rows, window.start));
            }
            self.windows.push(Window { tag, lower_question: self.questions.len() as u32 - 1 });
            self.questions.push(CountBelow::new(rows, window.end));
            last_bound = Some(window.end);
        }
    }

    /// Empties the batch. Gives each window's tag, in order, with the ranks that the window holds
    /// among the sorted times of its range. Their number is its count of rows.
    #[inline]
    pub fn take_ranks(&mut self) -> impl Iterator<Item = (T, Range<u32>)> {
        let below = match self.questions.as_slice() {
            [] => Vec::new(),
            questions => self.times.count_below(questions),
        };
        self.questions.clear();
        self.windows.drain(..).map(move |Window { tag, lower_question }| {
            let lower = lower_question as usize;
            (tag, below[lower]..below[lower + 1])
        })
    }
}
