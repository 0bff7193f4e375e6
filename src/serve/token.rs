//! The secret that a client must know.

use subtle::ConstantTimeEq;

const RANDOM_BYTES: usize = 16;

/// It has no `Debug` or `Display`, so that no message holds it by mistake.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// `None` unless `text` can stand in an HTTP header as it is.
    pub fn new(text: String) -> Option<Self> {
        let is_fit = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
        is_fit.then_some(Self(text))
    }

    /// From the thread's generator, which is cryptographic and seeded by the system.
    pub fn random() -> Self {
        Self(hex::encode(rand::random::<[u8; RANDOM_BYTES]>()))
    }

    pub fn secret(&self) -> &str {
        &self.0
    }

    /// The time that this takes does not tell how much of `offered` is right.
    pub fn matches(&self, offered: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(offered).into()
    }
}
