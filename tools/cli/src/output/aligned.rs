//! Text in columns that line up.

use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Right,
}

/// Lays out rows that each have a cell for each of the `columns`.
pub fn aligned(rows: &[Vec<String>], columns: &[Align]) -> String {
    let mut widths = vec![0; columns.len()];
    for row in rows {
        assert_eq!(row.len(), columns.len(), "a row has a cell for each column");
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.width().max(*width);
        }
    }
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (column, cell) in row.iter().enumerate() {
            let padding = " ".repeat(widths[column] - cell.width());
            match columns[column] {
                Align::Left => line.extend([cell, &padding, "  "]),
                Align::Right => line.extend([&padding, cell, "  "]),
            }
        }
        text += line.trim_end();
        text.push('\n');
    }
    text
}
