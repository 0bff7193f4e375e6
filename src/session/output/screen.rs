//! Results for a person at a terminal: no wider than it is, and only the two ends of a long one.

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::durations::readable_texts;
use super::encoder::Encoder;
use super::excerpt::Excerpt;
use super::text::{NULL_TEXT, printable_line};
use super::vertical::VerticalEncoder;
use crate::api::with_commas;
use crate::error::Result;

/// Stands for the rows, the columns or the text that is left out.
const ELLIPSIS: &str = "…";
/// What `| ` and ` ` add to a column. One more `|` ends the line.
const BORDER_WIDTH: usize = 3;
/// Columns are left out sooner than their text is cut to less than this.
const NARROWEST_CUT: usize = 12;

/// So many digits of a fraction are never cut.
const FRACTION_DIGITS: usize = 3;

/// The room that a result has.
#[derive(Clone, Copy)]
pub struct Screen {
    pub width: usize,
    /// At least 1.
    pub most_rows: usize,
}

pub struct ScreenEncoder {
    schema: SchemaRef,
    width: usize,
    excerpt: Excerpt,
    is_vertical: bool,
}

impl ScreenEncoder {
    pub fn table(schema: SchemaRef, screen: Screen) -> Self {
        let excerpt = Excerpt::new(screen.most_rows);
        Self { schema, width: screen.width, excerpt, is_vertical: false }
    }

    pub fn vertical(schema: SchemaRef, screen: Screen) -> Self {
        Self { is_vertical: true, ..Self::table(schema, screen) }
    }

    fn write_vertical(&self, [start, end]: [Vec<RecordBatch>; 2], out: &mut Vec<u8>) -> Result<()> {
        let mut encoder = VerticalEncoder::new(&self.schema);
        start.into_iter().try_for_each(|batch| encoder.push(batch, out))?;
        if !self.excerpt.is_whole() {
            out.extend(format!("{ELLIPSIS}\n").bytes());
            encoder.next_row = self.excerpt.total_rows - row_count(&end) + 1;
        }
        end.into_iter().try_for_each(|batch| encoder.push(batch, out))
    }

    /// Returns how many of the columns it shows.
    fn write_table(&self, ends: &[Vec<RecordBatch>; 2], out: &mut Vec<u8>) -> Result<usize> {
        let all = (0..self.schema.fields().len()).map(|place| self.column(place, ends));
        let (columns, shown) = fit(all.collect::<Result<_>>()?, self.width);

        let rule: String =
            columns.iter().map(|column| format!("+{}", "-".repeat(column.width + 2))).collect();
        let line = |place: usize| -> String {
            columns.iter().map(|column| format!("| {} ", column.cell(place))).collect()
        };
        let mut text = format!("{rule}+\n{}|\n{rule}+\n", line(0));
        let lines = columns[0].lines.len();
        for place in 1..lines {
            text += &format!("{}|\n", line(place));
        }
        if lines > 1 {
            text += &format!("{rule}+\n");
        }
        out.extend(text.bytes());
        Ok(shown)
    }

    fn column(&self, place: usize, [start, end]: &[Vec<RecordBatch>; 2]) -> Result<Column> {
        let field = self.schema.field(place);
        let mut lines = vec![printable_line(field.name())];
        let add = |batches: &[RecordBatch], lines: &mut Vec<String>| -> Result<()> {
            for batch in batches {
                let cells = readable_texts(batch.column(place))?;
                lines.extend(
                    cells.iter().map(|cell| printable_line(cell.as_deref().unwrap_or(NULL_TEXT))),
                );
            }
            Ok(())
        };
        add(start, &mut lines)?;
        if !self.excerpt.is_whole() {
            lines.push(ELLIPSIS.to_owned());
        }
        add(end, &mut lines)?;
        Ok(Column::new(lines, field.data_type()))
    }
}

impl Encoder for ScreenEncoder {
    fn push(&mut self, batch: RecordBatch, _: &mut Vec<u8>) -> Result<()> {
        self.excerpt.push(batch);
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let all_columns = self.schema.fields().len();
        // A statement such as `SET` has none.
        if all_columns == 0 {
            return Ok(());
        }
        let ends = self.excerpt.start_and_end();
        let shown_rows = ends.iter().map(|end| row_count(end)).sum::<usize>();
        let shown_columns = if self.is_vertical {
            self.write_vertical(ends, out)?;
            all_columns
        } else {
            self.write_table(&ends, out)?
        };
        let mut note = |shown: usize, all: usize, what: &str, remedy: &str| {
            if shown < all {
                let [shown, all] = [shown, all].map(|count| with_commas(count as u64));
                out.extend(format!("{shown} of {all} {what} shown; see {remedy}\n").bytes());
            }
        };
        note(shown_rows, self.excerpt.total_rows, "rows", ".maxrows");
        note(shown_columns, all_columns, "columns", ".mode vertical");
        Ok(())
    }
}

fn row_count(batches: &[RecordBatch]) -> usize {
    batches.iter().map(RecordBatch::num_rows).sum()
}

struct Column {
    /// Its name, and then its cells.
    lines: Vec<String>,
    width: usize,
    /// How far it may be cut. A number or a time loses no more than the end of a long fraction.
    least_width: usize,
    is_number: bool,
}

impl Column {
    fn new(lines: Vec<String>, data_type: &DataType) -> Self {
        let width = lines.iter().map(|line| line.width()).max().unwrap_or_default().max(1);
        let values = if data_type.is_primitive() { &lines[1..] } else { &[] };
        let of_values = values.iter().map(|value| least_width_of(value)).max().unwrap_or_default();
        let least_width = width.min(NARROWEST_CUT).max(of_values);
        let is_number = data_type.is_numeric() || matches!(data_type, DataType::Duration(_));
        Self { lines, width, least_width, is_number }
    }

    /// One of its lines, cut or padded to its width.
    fn cell(&self, line: usize) -> String {
        let text = cut(&self.lines[line], self.width);
        let padding = " ".repeat(self.width.saturating_sub(text.width()));
        if self.is_number && line > 0 { padding + &text } else { text + &padding }
    }
}

/// The width of a number or a time, less what may be cut of a fraction that ends it.
fn least_width_of(value: &str) -> usize {
    match value.split_once('.') {
        Some((whole, fraction)) if fraction.bytes().all(|byte| byte.is_ascii_digit()) => {
            value.width().min(whole.width() + 1 + FRACTION_DIGITS + ELLIPSIS.width())
        }
        _ => value.width(),
    }
}

fn cut(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.to_owned();
    }
    let mut used = ELLIPSIS.width();
    let fits = |character: &char| {
        used += character.width().unwrap_or_default();
        used <= width
    };
    text.chars().take_while(fits).chain(ELLIPSIS.chars()).collect()
}

/// Fits `columns` to a terminal. Returns those to draw, and how many of them are the result's own.
fn fit(mut columns: Vec<Column>, terminal_width: usize) -> (Vec<Column>, usize) {
    let least_total = |columns: &[Column]| -> usize {
        1 + columns.iter().map(|column| column.least_width + BORDER_WIDTH).sum::<usize>()
    };
    let mut shown = columns.len();
    if least_total(&columns) > terminal_width && shown > 1 {
        // Keys tend to come first and measures last, so it is the middle that is left out.
        let gap_width = ELLIPSIS.width() + BORDER_WIDTH;
        while columns.len() > 1 && least_total(&columns) + gap_width > terminal_width {
            columns.remove(columns.len() / 2);
        }
        shown = columns.len();
        let gap = Column::new(vec![ELLIPSIS.to_owned(); columns[0].lines.len()], &DataType::Utf8);
        columns.insert(shown.div_ceil(2), gap);
    }

    let borders = 1 + BORDER_WIDTH * columns.len();
    let room = terminal_width.saturating_sub(borders).max(columns.len());
    for column in &mut columns {
        column.width = column.width.min(room);
    }
    let total: usize = columns.iter().map(|column| column.width).sum();
    for _ in room..total {
        // Only on a very narrow terminal must a column be cut to less than its least width.
        let widest = columns
            .iter_mut()
            .max_by_key(|column| (column.width > column.least_width, column.width));
        if let Some(column) = widest {
            column.width -= 1;
        }
    }
    (columns, shown)
}
