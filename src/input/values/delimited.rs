//! Lists written as text, such as `A;B;C`, `["A", "B", null]` or `array([1. 2.])`.

use serde::{Deserialize, Serialize};

const QUOTES: [char; 2] = ['"', '\''];
const BRACKETS: [(char, char); 2] = [('[', ']'), ('{', '}')];
/// How JSON, SQL and Python write a missing item of a list.
const NULL_WORDS: [&str; 3] = ["null", "NULL", "None"];
/// How pandas and R write one. These could be names too, except among names that have quotes.
const NULL_WORDS_AMONG_QUOTED: [&str; 3] = ["nan", "NaN", "NA"];
/// How NumPy and pandas begin a single value, as in `np.int64(7)`.
const WRAPPERS: [&str; 4] = ["np.", "numpy.", "Timestamp(", "Timedelta("];
/// What NumPy prints in place of the middle of a long array.
const ELLIPSIS: &str = "...";

/// How the lists of one file are written.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ListSyntax {
    /// What stands between items. If it is empty, a list has at most one.
    pub separator: String,
    /// Only brackets and quotes have a meaning, and the spellings of Python and R have none.
    pub is_literal: bool,
    /// `(7, 8)` is one item, such as an edge, even where it stands alone.
    pub has_tuple_items: bool,
}

impl ListSyntax {
    /// The items of a list. The list may stand in brackets, and an item in quotes.
    ///
    /// An empty item is NULL, and so is an unquoted `null` or `None` in brackets.
    pub fn split<'a>(&'a self, text: &'a str) -> Items<'a> {
        let text = text.trim();
        let inside = self.strip_brackets(text);
        let list = inside.map_or(text, str::trim);
        Items {
            syntax: self,
            rest: if list.is_empty() { None } else { Some(list) },
            is_bracketed: inside.is_some(),
            has_quoted_items: inside.is_some() && list.contains(QUOTES),
            may_have_groups: !self.is_literal && list.contains(['(', '[']),
            ends_in_separator: false,
            is_cut_short: false,
        }
    }

    fn strip_brackets<'a>(&self, text: &'a str) -> Option<&'a str> {
        let bracketed =
            BRACKETS.iter().find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close));
        if self.is_literal {
            return bracketed;
        }
        if bracketed.is_some() {
            // `[7, 8];[8, 9]` begins and ends with brackets, but not with one pair.
            let has_two_groups = group_len(text).is_some_and(|len| len < text.len());
            return bracketed.filter(|inside| !has_two_groups || inside.contains(QUOTES));
        }
        if let Some(array) = text.strip_prefix("array(") {
            // What follows the brackets is the array's type.
            return array.strip_prefix('[')?.get(..group_len(array)? - "[]".len());
        }
        let tuple = text.strip_prefix('c').unwrap_or(text);
        let is_one_group = tuple.starts_with('(') && group_len(tuple) == Some(tuple.len());
        let is_list = is_one_group && self.separator == "," && !self.has_tuple_items;
        is_list.then(|| &tuple[1..tuple.len() - 1])
    }

    /// Whether the separator stands for any blanks, as between the items that NumPy prints.
    fn splits_at_blanks(&self) -> bool {
        self.separator == " " && !self.is_literal
    }
}

/// Whether `text` holds a tuple that is not all of it.
pub fn holds_tuple_items(text: &str) -> bool {
    let text = text.trim();
    let inside = text.strip_prefix('[').unwrap_or(text);
    inside.starts_with('(') && group_len(inside).is_some_and(|len| len < text.len())
}

/// The bytes from the bracket that `text` begins with to the one that closes it.
fn group_len(text: &str) -> Option<usize> {
    if !text.starts_with(['(', '[']) {
        return None;
    }
    let mut depth = 0;
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            b'(' | b'[' => depth += 1,
            b')' | b']' if depth == 1 => return Some(index + 1),
            b')' | b']' => depth -= 1,
            _ => {}
        }
    }
    None
}

/// The items of one list.
pub struct Items<'a> {
    syntax: &'a ListSyntax,
    /// The text from the next item on. `None` after the last item.
    rest: Option<&'a str>,
    is_bracketed: bool,
    has_quoted_items: bool,
    /// Brackets within the list may hold a separator, which then separates nothing.
    may_have_groups: bool,
    ends_in_separator: bool,
    is_cut_short: bool,
}

impl<'a> Items<'a> {
    /// Once all are read: whether the last item is empty only because a separator ends the list.
    pub fn ends_in_separator(&self) -> bool {
        self.ends_in_separator
    }

    /// Once all are read: whether the writer left some items out.
    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    /// Returns what comes before the first separator of `text`, and goes on after that separator.
    fn take_until_separator(&mut self, text: &'a str) -> &'a str {
        let protected = self.protected_len(text);
        let parts = self.split_once(&text[protected..]);
        self.rest = parts.map(|(_, after)| after);
        parts.map_or(text, |(before, _)| &text[..protected + before.len()])
    }

    /// The bytes at the start of `text` that hold no separator outside brackets, up to the end of
    /// the last pair of brackets among them.
    fn protected_len(&mut self, text: &str) -> usize {
        let mut protected = 0;
        while self.may_have_groups {
            let rest = &text[protected..];
            let before_separator = self.split_once(rest).map_or(rest, |(before, _)| before);
            let Some(start) = before_separator.find(['(', '[']) else { break };
            match group_len(&rest[start..]) {
                Some(len) => protected += start + len,
                // The search for a bracket that is not closed reads the whole list, so it is
                // made once.
                None => self.may_have_groups = false,
            }
        }
        protected
    }

    fn split_once<'t>(&self, text: &'t str) -> Option<(&'t str, &'t str)> {
        match self.syntax.separator.as_str() {
            "" => None,
            _ if self.syntax.splits_at_blanks() => text.split_once(char::is_whitespace),
            separator => text.split_once(separator),
        }
    }

    /// If `text` begins with a quoted item: what is between the quotes, and what follows them.
    ///
    /// A quote closes the item only where an item can end, so `'O'Hare'` needs no escape.
    fn split_quoted(&self, text: &'a str) -> Option<(&'a str, &'a str)> {
        let quote = text.chars().next().filter(|first| QUOTES.contains(first))?;
        let body = text.strip_prefix(quote)?;
        body.match_indices(quote)
            .map(|(index, closing)| (&body[..index], &body[index + closing.len()..]))
            .find(|(_, after)| self.can_follow_item(after))
    }

    /// Whether `text` is blank or begins with the separator, which may itself begin with a space.
    fn can_follow_item(&self, text: &str) -> bool {
        let trimmed = text.trim_start();
        if trimmed.is_empty() || self.syntax.splits_at_blanks() && trimmed.len() < text.len() {
            return true;
        }
        let separator = self.syntax.separator.as_str();
        !separator.is_empty() && (text.starts_with(separator) || trimmed.starts_with(separator))
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Option<&'a str>;

    fn next(&mut self) -> Option<Self::Item> {
        let text = self.rest?.trim_start();
        if let Some((item, after)) = self.split_quoted(text) {
            self.take_until_separator(after);
            return Some(non_empty(item));
        }
        let item = self.take_until_separator(text).trim_end();
        if self.is_bracketed && NULL_WORDS.contains(&item) {
            return Some(None);
        }
        if self.syntax.is_literal {
            return Some(non_empty(item));
        }
        if self.has_quoted_items && NULL_WORDS_AMONG_QUOTED.contains(&item) {
            return Some(None);
        }
        self.ends_in_separator = text.is_empty();
        self.is_cut_short |= self.is_bracketed && item == ELLIPSIS;
        Some(non_empty(unwrapped(item).unwrap_or(item)))
    }
}

/// The value in `np.int64(7)` or `Timestamp('2025-03-04 08:00:00+0100', tz='CET')`.
fn unwrapped(item: &str) -> Option<&str> {
    if !WRAPPERS.iter().any(|wrapper| item.starts_with(wrapper)) {
        return None;
    }
    let (_, arguments) = item.strip_suffix(')')?.split_once('(')?;
    match arguments.chars().next().filter(|first| QUOTES.contains(first)) {
        Some(quote) => arguments.split(quote).nth(1),
        None => Some(arguments),
    }
}

fn non_empty(item: &str) -> Option<&str> {
    if item.is_empty() { None } else { Some(item) }
}

#[cfg(test)]
mod tests {
    use super::ListSyntax;

    fn syntax(separator: &str) -> ListSyntax {
        ListSyntax { separator: separator.to_owned(), ..ListSyntax::default() }
    }

    /// The items with bars between them, and a question mark for NULL.
    fn items(text: &str, separator: &str) -> String {
        let syntax = syntax(separator);
        syntax.split(text).map(|item| item.unwrap_or("?")).collect::<Vec<_>>().join("|")
    }

    #[test]
    fn quotes_protect_separators_and_need_no_escapes() {
        assert_eq!(items("['A,B', 'O'Hare']", ","), "A,B|O'Hare");
        assert_eq!(items("'A B' C", " "), "A B|C");
    }

    #[test]
    fn null_is_a_name_unless_it_is_bare_in_brackets() {
        assert_eq!(items("[null, 'null', ]", ","), "?|null|?");
        assert_eq!(items("null;;A", ";"), "null|?|A");
    }

    #[test]
    fn no_separator_gives_at_most_one_item() {
        assert_eq!(items(" A, B ", ""), "A, B");
        assert_eq!(syntax("").split("[ ]").count(), 0);
    }

    #[test]
    fn spellings_of_python_and_r() {
        for text in
            ["array([7, 8], dtype=int32)", "[np.int64(7), np.int64(8)]", "(7, 8)", "c(7, 8)"]
        {
            assert_eq!(items(text, ","), "7|8", "{text}");
        }
        assert_eq!(items("[  7  18\n 109]", " "), "7|18|109");
        assert_eq!(items("['A B'\n 'C']", " "), "A B|C");
        assert_eq!(items("[Timestamp('08:00', tz='CET'), np.str_('A')]", ","), "08:00|A");
    }

    #[test]
    fn a_tuple_in_a_list_is_one_item() {
        assert_eq!(items("[(7, 8), (8, 9)]", ","), "(7, 8)|(8, 9)");
        assert_eq!(items("(7, 8) (8, 9)", " "), "(7, 8)|(8, 9)");
        assert_eq!(items("[7, 8];[8, 9]", ";"), "[7, 8]|[8, 9]");
        assert_eq!(items("(closed;Elm (North);Oak", ";"), "(closed|Elm (North)|Oak");
    }

    #[test]
    fn a_list_tells_how_it_ends() {
        let syntax = syntax(",");
        for (text, ends_in_separator, is_cut_short) in
            [("1,2,", true, false), ("[1, null]", false, false), ("[1, ..., 9]", false, true)]
        {
            let mut items = syntax.split(text);
            items.by_ref().for_each(drop);
            assert_eq!(items.ends_in_separator(), ends_in_separator, "{text}");
            assert_eq!(items.is_cut_short(), is_cut_short, "{text}");
        }
    }
}
