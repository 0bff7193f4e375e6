//! Lists written as text.

const QUOTES: [char; 2] = ['"', '\''];

/// What stands between a quote that begins `text` and the same quote at the end of an item, and
/// what follows that.
fn quoted<'a>(text: &'a str, separator: &str) -> Option<(&'a str, &'a str)> {
    let quote = text.chars().next().filter(|first| QUOTES.contains(first))?;
    let mut ends =
        text[1..].match_indices(quote).map(|(at, _)| (&text[1..at + 1], &text[at + 2..]));
    ends.find(|(_, rest)| {
        let goes_on = [*rest, rest.trim_start()].iter().any(|it| it.starts_with(separator));
        rest.trim().is_empty() || goes_on && !separator.is_empty()
    })
}

/// The items of a delimited list, which may stand in brackets and quotes. An empty one is NULL,
/// and so is a bare `null` or `None` in brackets. With no separator there is one item.
pub fn split<'a>(text: &'a str, separator: &'a str) -> impl Iterator<Item = Option<&'a str>> {
    let brackets = [('[', ']'), ('{', '}')];
    let inner = brackets
        .iter()
        .find_map(|&(open, close)| text.trim().strip_prefix(open)?.strip_suffix(close));
    let mut rest = Some(inner.unwrap_or(text).trim()).filter(|it| !it.is_empty());
    let cut = move |text: &'a str| text.split_once(separator).filter(|_| !separator.is_empty());
    std::iter::from_fn(move || {
        let text = rest?.trim_start();
        if let Some((item, after)) = quoted(text, separator) {
            rest = cut(after).map(|it| it.1);
            return Some(Some(item).filter(|it| !it.is_empty()));
        }
        rest = cut(text).map(|it| it.1);
        let item = cut(text).map_or(text, |it| it.0).trim_end();
        let is_null = inner.is_some() && ["null", "NULL", "None"].contains(&item);
        Some(Some(item).filter(|it| !it.is_empty() && !is_null))
    })
}
