//! Lists written as text.

/// The items of a delimited list, which may stand in brackets and quotes. An empty one is NULL.
pub fn split<'a>(text: &'a str, separator: &'a str) -> impl Iterator<Item = Option<&'a str>> {
    let unwrap = |text: &'a str, pairs: &[(char, char)]| {
        pairs.iter().find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close))
    };
    let text = unwrap(text.trim(), &[('[', ']'), ('{', '}')]).unwrap_or(text).trim();
    let items = text
        .split(separator)
        .map(str::trim)
        .filter(move |item| !text.is_empty() && (separator != " " || !item.is_empty()));
    items.map(move |item| {
        Some(unwrap(item, &[('"', '"'), ('\'', '\'')]).unwrap_or(item)).filter(|it| !it.is_empty())
    })
}
