//! Reads an array that a client sends as text. The library's reader drops escaped characters.

/// The items of a flat array such as `{7,"a \"b\"",NULL}`. `None` if it is malformed.
pub fn items_of(array: &str) -> Option<Vec<Option<String>>> {
    let mut rest = array.trim().strip_prefix('{')?.strip_suffix('}')?.trim();
    let mut items = Vec::new();
    if rest.is_empty() {
        return Some(items);
    }
    loop {
        let (item, after) = match rest.strip_prefix('"') {
            Some(quoted) => split_quoted(quoted)?,
            None => split_bare(rest)?,
        };
        items.push(item);
        if after.is_empty() {
            return Some(items);
        }
        rest = after.trim_start().strip_prefix(',')?.trim_start();
    }
}

/// What comes before the closing quote, less its escapes, and what comes after.
fn split_quoted(text: &str) -> Option<(Option<String>, &str)> {
    let mut item = String::new();
    let mut characters = text.chars();
    loop {
        match characters.next()? {
            '"' => return Some((Some(item), characters.as_str())),
            '\\' => item.push(characters.next()?),
            other => item.push(other),
        }
    }
}

/// An item with no quotes, which may be NULL, and what comes after it.
fn split_bare(text: &str) -> Option<(Option<String>, &str)> {
    let (word, after) = text.split_at(text.find(',').unwrap_or(text.len()));
    let word = word.trim_end();
    if word.is_empty() || word.contains(['{', '}', '"', '\\']) {
        return None;
    }
    let item = if word.eq_ignore_ascii_case("null") { None } else { Some(word.to_owned()) };
    Some((item, after))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_keep_their_quoted_text() {
        let items = items_of(r#" { 7 , "a \"b\", \\c" ,NULL,"NULL","",Oak Hill} "#).unwrap();
        let expected =
            [Some("7"), Some(r#"a "b", \c"#), None, Some("NULL"), Some(""), Some("Oak Hill")];
        assert_eq!(items.iter().map(Option::as_deref).collect::<Vec<_>>(), expected);
        assert_eq!(items_of("{}"), Some(Vec::new()));
        for malformed in ["", "1,2", "{1,}", "{,1}", "{{1},{2}}", r#"{"a}"#, r#"{"a"b}"#] {
            assert_eq!(items_of(malformed), None, "{malformed}");
        }
    }
}
