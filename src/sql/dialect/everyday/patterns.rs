//! `strftime`, which is `to_char` with the pattern in its own syntax.

use datafusion::common::{DFSchema, Result, plan_err};
use datafusion::functions::datetime::expr_fn::to_char;
use datafusion::functions::regex::expr_fn::regexp_replace;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, binary_expr, lit};

use super::times::{as_timestamp, constant};
use crate::sql::dialect::types::ZonedType;

/// The specifiers that mean the same in both. DuckDB itself lacks the last four.
const SAME_SPECIFIERS: &str = "aAbBdGhHIjmMpSTuUVwWyY%DeFR";
/// Those that may have a `-` before them, for no padding.
const PADDED_SPECIFIERS: &str = "dHIjmMSy";
/// Those that `to_char` spells otherwise.
const RESPELLED: [(char, &str); 6] = [
    ('f', "%6f"),
    ('g', "%3f"),
    ('n', "%9f"),
    ('c', "%Y-%m-%d %H:%M:%S"),
    ('x', "%Y-%m-%d"),
    ('X', "%H:%M:%S"),
];

/// The time and the pattern may come in either order.
pub fn expand_strftime([first, second]: [Expr; 2], schema: &DFSchema) -> Result<Expr> {
    let is_time_second = second.get_type(schema)?.is_temporal();
    let (time, pattern) = if is_time_second { (second, first) } else { (first, second) };
    let pattern = constant(&pattern, "the pattern of strftime")?.to_string();
    let time = as_timestamp(time, schema)?;
    let zone = ZonedType::of(&time.get_type(schema)?).map(|zoned| zoned.zone);

    // DuckDB leaves out the minutes of a whole hour's offset, as no pattern of `to_char` does.
    let offset = regexp_replace(to_char(time.clone(), lit("%:z")), lit(":00$"), lit(""), None);
    let mut pieces = between_offsets(&pattern, zone.as_deref())?.into_iter();
    let text_of = |piece: String| to_char(time.clone(), lit(piece));
    let joined = |left: Expr, right: Expr| binary_expr(left, Operator::StringConcat, right);
    let first = text_of(pieces.next().unwrap_or_default());
    Ok(pieces.fold(first, |text, piece| joined(joined(text, offset.clone()), text_of(piece))))
}

/// The patterns for `to_char` that stand before, between and after the offsets of a zoned time.
fn between_offsets(pattern: &str, zone: Option<&str>) -> Result<Vec<String>> {
    let mut pieces = Vec::new();
    let mut piece = String::new();
    let mut characters = pattern.chars().peekable();
    while let Some(character) = characters.next() {
        if character != '%' {
            piece.push(character);
            continue;
        }
        let flag = characters.next_if_eq(&'-').map_or("", |_| "-");
        let specifier = characters.next();
        let respelled = RESPELLED.iter().find(|(own, _)| Some(*own) == specifier);
        match (flag, specifier, respelled) {
            ("", _, Some((_, spelling))) => piece.push_str(spelling),
            ("", Some('Z'), _) => piece.push_str(zone.unwrap_or_default()),
            ("", Some('z'), _) if zone.is_none() => piece.push_str("+00"),
            ("", Some('z'), _) => pieces.push(std::mem::take(&mut piece)),
            ("", Some(same), _) if SAME_SPECIFIERS.contains(same) => piece.extend(['%', same]),
            ("-", Some(same), _) if PADDED_SPECIFIERS.contains(same) => {
                piece.extend(['%', '-', same])
            }
            _ => {
                let specifier = String::from_iter(specifier);
                return plan_err!(
                    "strftime has no specifier %{flag}{specifier}; write %% for a % sign"
                );
            }
        }
    }
    pieces.push(piece);
    Ok(pieces)
}
