//! A list that is added to, or not, with no branch.

/// An item is always written, and only then counted. That is quicker where the processor could not
/// foresee which items are kept.
#[derive(Default)]
pub struct Sieve<T> {
    /// The list, and then room for more.
    items: Vec<T>,
    len: usize,
}

impl<T: Copy + Default> Sieve<T> {
    /// Makes room for `count` calls of [`Self::push_if`].
    #[inline(always)]
    pub fn reserve(&mut self, count: usize) {
        if self.items.len() < self.len + count {
            self.items.resize(self.len + count, T::default());
        }
    }

    #[inline(always)]
    pub fn push_if(&mut self, is_kept: bool, item: T) {
        self.items[self.len] = item;
        self.len += usize::from(is_kept);
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }
}

impl<T> std::ops::Deref for Sieve<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items[..self.len]
    }
}
