//! Lists written as text, such as `A;B;C` or `["A", "B", null]`.

const QUOTES: [char; 2] = ['"', '\''];
const BRACKETS: [(char, char); 2] = [('[', ']'), ('{', '}')];
/// How JSON, SQL and Python write a missing item of a list.
const NULL_WORDS: [&str; 3] = ["null", "NULL", "None"];

/// The items of a delimited list. The list may stand in brackets, and an item in quotes.
///
/// An empty item is NULL, and so is an unquoted `null` or `None` in brackets. With an empty
/// separator there is at most one item.
pub fn split<'a>(text: &'a str, separator: &'a str) -> impl Iterator<Item = Option<&'a str>> {
    let text = text.trim();
    let inside = strip_brackets(text);
    let list = inside.map_or(text, str::trim);
    let rest = if list.is_empty() { None } else { Some(list) };
    Items { rest, separator, is_bracketed: inside.is_some() }
}

fn strip_brackets(text: &str) -> Option<&str> {
    BRACKETS.iter().find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close))
}

struct Items<'a> {
    /// The text from the next item on. `None` after the last item.
    rest: Option<&'a str>,
    separator: &'a str,
    is_bracketed: bool,
}

impl<'a> Items<'a> {
    /// Returns what comes before the first separator of `text`, and goes on after that separator.
    fn take_until_separator(&mut self, text: &'a str) -> &'a str {
        if !self.separator.is_empty()
            && let Some((before, after)) = text.split_once(self.separator)
        {
            self.rest = Some(after);
            return before;
        }
        self.rest = None;
        text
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
        if trimmed.is_empty() {
            return true;
        }
        !self.separator.is_empty()
            && (text.starts_with(self.separator) || trimmed.starts_with(self.separator))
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
        Some(non_empty(item))
    }
}

fn non_empty(item: &str) -> Option<&str> {
    if item.is_empty() { None } else { Some(item) }
}

#[cfg(test)]
mod tests {
    use super::split;

    fn items<'a>(text: &'a str, separator: &'a str) -> Vec<Option<&'a str>> {
        split(text, separator).collect()
    }

    #[test]
    fn quotes_protect_separators_and_need_no_escapes() {
        assert_eq!(items("['A,B', 'O'Hare']", ","), [Some("A,B"), Some("O'Hare")]);
        assert_eq!(items("'A B' C", " "), [Some("A B"), Some("C")]);
    }

    #[test]
    fn null_is_a_name_unless_it_is_bare_in_brackets() {
        assert_eq!(items("[null, 'null', ]", ","), [None, Some("null"), None]);
        assert_eq!(items("null;;A", ";"), [Some("null"), None, Some("A")]);
    }

    #[test]
    fn no_separator_gives_at_most_one_item() {
        assert_eq!(items(" A, B ", ""), [Some("A, B")]);
        assert_eq!(items("[ ]", ""), []);
    }
}
