//! Checks of messages.

/// Asserts that `message` contains every one of `words`.
#[track_caller]
pub fn assert_mentions(message: impl ToString, words: &[&str]) {
    let message = message.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

/// Checks that `index` has `count` findings of this kind, whose example has all of `words`.
#[track_caller]
pub fn assert_finds(index: &datafusion_ctr::Index, kind: &str, count: u64, words: &[&str]) {
    let findings = index.snapshot().info().unwrap().findings;
    let finding = findings.get(kind).unwrap_or_else(|| panic!("no {kind:?} in {findings:?}"));
    assert_eq!(finding.count, count, "{kind}: {}", finding.example);
    assert_mentions(&finding.example, words);
}

/// The kinds of finding that `index` has.
pub fn kinds_found(index: &datafusion_ctr::Index) -> Vec<String> {
    index.snapshot().info().unwrap().findings.into_keys().collect()
}
