//! Sections are found by name, skipped when unknown, and checked apart from each other.

use std::sync::Arc;

use super::units::BLOCK_WORDS;
use super::*;
use crate::error::{Error, Result};

/// A reader of the one section that `write` fills.
pub fn written(write: impl FnOnce(&mut Writer)) -> Reader {
    let mut out = ContainerWriter::default();
    write(out.section("test"));
    Container::open(&Arc::new(Memory::Owned(out.seal().words))).section("test").clone()
}

fn some_sections() -> Vec<u64> {
    let mut out = ContainerWriter::default();
    let first = out.section("first");
    first.number(7);
    first.blob(b"some bytes");
    out.section("a section from a later release").words(&vec![5; 2 * BLOCK_WORDS + 1]);
    out.section("empty");
    out.section("last").words(&[1, 2, 3]);
    out.seal().words
}

fn with_container<T>(words: &[u64], work: impl FnOnce(&mut Container) -> T) -> Result<T> {
    let memory = Arc::new(Memory::Owned(words.to_vec()));
    Ok(catch_damage("x.seg", || work(&mut Container::open(&memory)))?)
}

fn read_known_sections(container: &mut Container) {
    assert_eq!(container.section("last").words().slice(0..3), [1, 2, 3]);
    let first = container.section("first");
    assert_eq!(first.number(), 7);
    assert_eq!(first.blob().slice(0..10), b"some bytes");
}

#[test]
fn sections_are_read_in_any_order_and_unknown_ones_skipped() {
    with_container(&some_sections(), |container| {
        assert_eq!(container.version(), SEGMENT_VERSION);
        read_known_sections(container);
        assert!(container.optional_section("empty").is_some());
        assert!(container.optional_section("absent").is_none());
        container.check_all_blocks();
    })
    .unwrap();
}

#[test]
fn a_section_cannot_be_missing_or_read_into_the_next() {
    let words = some_sections();
    let missing = with_container(&words, |container| container.section("absent").number());
    assert_eq!(missing.unwrap_err().to_string(), r#"x.seg is damaged: it has no section "absent""#);
    let overrun = with_container(&words, |container| container.section("empty").number());
    assert_eq!(overrun.unwrap_err().to_string(), "x.seg is damaged: a section ends early");
}

#[test]
fn damage_in_one_section_is_named_and_spares_the_others() {
    let mut words = some_sections();
    let middle = words.len() - BLOCK_WORDS;
    words[middle] ^= 1;
    with_container(&words, read_known_sections).unwrap();
    let error = with_container(&words, |container| container.check_all_blocks()).unwrap_err();
    assert!(
        error.to_string().contains(r#"block 1 of "a section from a later release""#),
        "{error}"
    );
}

#[test]
fn a_file_of_any_other_length_is_damaged() {
    let mut words = some_sections();
    for length in (0..64).chain([words.len() - 8, words.len() - 1, words.len() + 8]) {
        let mut resized = words.clone();
        resized.resize(length, 0);
        assert!(matches!(with_container(&resized, |_| ()), Err(Error::Damaged { .. })), "{length}");
    }
    words[1] = SEGMENT_VERSION + 1;
    assert!(matches!(with_container(&words, |_| ()), Err(Error::Damaged { .. })));
}

#[test]
fn a_panic_is_not_damage() {
    let error = with_container(&some_sections(), |_| panic!("fault {}", 42)).unwrap_err();
    assert!(matches!(&error, Error::Internal(message) if message == "fault 42"), "{error}");
}
