//! Reads a decimal number exactly, however it is spelled.

use super::cursor::Cursor;

/// The billionths in one.
pub const BILLION: i128 = 1_000_000_000;
/// The digits of a fraction that billionths can hold.
const BILLIONTH_DIGITS: i64 = 9;
/// No time or id has more digits before its decimal mark.
const MOST_WHOLE_DIGITS: i64 = 20;

/// Reads `72`, `-1.5`, `1,5`, `72.`, `1e+05` or `27e3` in billionths. `None` for any other text,
/// and for a number that billionths cannot hold exactly.
pub fn parse_billionths(text: &str) -> Option<i128> {
    let mut cursor = Cursor::new(text);
    let sign = if cursor.accept(&['-']) { -1 } else { 1 };
    let whole = cursor.digits();
    // `1,500` could be one and a half, or fifteen hundred.
    let is_ambiguous = whole.len() <= 3 && matches!(cursor.rest().as_bytes(), [b',', _, _, _]);
    if whole.is_empty() || is_ambiguous {
        return None;
    }
    let has_comma = cursor.accept(&[',']);
    let fraction = if has_comma || cursor.accept(&['.']) { cursor.digits() } else { "" };
    if has_comma && fraction.is_empty() {
        return None;
    }
    let exponent = read_exponent(&mut cursor)?;
    if !cursor.is_at_end() {
        return None;
    }
    Some(sign * scale(whole, fraction.trim_end_matches('0'), exponent)?)
}

/// The same for a number that has no fraction, which is given as itself.
pub fn parse_whole(text: &str) -> Option<i128> {
    let billionths = parse_billionths(text)?;
    (billionths % BILLION == 0).then_some(billionths / BILLION)
}

/// Reads `e3` or `E-05`, or gives 0 if no exponent is next.
fn read_exponent(cursor: &mut Cursor<'_>) -> Option<i64> {
    if !cursor.accept(&['e', 'E']) {
        return Some(0);
    }
    let is_negative = cursor.accept(&['-']);
    if !is_negative {
        cursor.accept(&['+']);
    }
    let magnitude = i64::from(cursor.number(1..=3)?);
    Some(if is_negative { -magnitude } else { magnitude })
}

/// `whole.fraction` times ten to the `exponent`, in billionths.
fn scale(whole: &str, fraction: &str, exponent: i64) -> Option<i128> {
    if whole.trim_start_matches('0').len() as i64 + exponent > MOST_WHOLE_DIGITS {
        return None;
    }
    let mut digits: i128 = 0;
    for digit in whole.bytes().chain(fraction.bytes()) {
        digits = digits.checked_mul(10)?.checked_add(i128::from(digit - b'0'))?;
    }
    let shift = BILLIONTH_DIGITS + exponent - fraction.len() as i64;
    let power = 10i128.checked_pow(u32::try_from(shift.abs()).ok()?)?;
    if shift >= 0 {
        return digits.checked_mul(power);
    }
    (digits % power == 0).then_some(digits / power)
}
