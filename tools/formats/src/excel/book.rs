//! The rows of a workbook's sheets, from the `calamine` crate and within the limits.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::ops::ControlFlow;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsb, Xlsx};

use crate::source::Meter;
use crate::time::TimeOfDay;
use crate::{Error, ErrorKind, Result, guard, limits, xml};

/// Excel's calendar ends with the year 9999, this many days after it begins.
const CALENDAR_DAYS: f64 = 2_957_000.0;

pub(crate) enum Cell {
    Text(String),
    Number(f64),
    Date(ExcelDateTime),
    /// A time of day or a duration, in days.
    Clock(f64),
}

impl Cell {
    fn of(value: &DataRef) -> Option<Self> {
        let cell = match value {
            DataRef::Empty => return None,
            DataRef::Float(number) => Self::Number(*number),
            DataRef::DateTime(date) => match date.as_f64() {
                days if !(0.0..CALENDAR_DAYS).contains(&days) => Self::Number(days),
                days if days < 1.0 || (date.is_duration() && days < 2.0) => Self::Clock(days),
                _ => Self::Date(*date),
            },
            DataRef::SharedString(text) => Self::Text((*text).to_owned()),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                Self::Text(text.clone())
            }
            DataRef::Int(number) => Self::Text(number.to_string()),
            DataRef::Bool(truth) => Self::Text(truth.to_string()),
            DataRef::Error(error) => Self::Text(error.to_string()),
        };
        Some(cell).filter(|cell| !matches!(cell, Self::Text(text) if text.trim().is_empty()))
    }
}

/// The cell as it would be in delimited text, with nothing rounded for show.
impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text.trim()),
            // Excel keeps 15 digits. This spelling draws the warning about rounded ids.
            Self::Number(number) if number.abs() >= 1e15 => {
                f.write_str(&format!("{number:.14E}").replace('E', "E+"))
            }
            Self::Number(number) => number.fmt(f),
            Self::Date(date) => {
                let (year, month, day, hour, minute, second, millis) = date.to_ymd_hms_milli();
                write!(f, "{year:04}-{month:02}-{day:02}")?;
                // A date alone can be joined with a clock in another column.
                if date.as_f64().fract() == 0.0 {
                    return Ok(());
                }
                write!(f, "T{hour:02}:{minute:02}:{second:02}.{millis:03}")
            }
            Self::Clock(days) => {
                let millis = (days * 86_400_000.0).round() as u64;
                TimeOfDay { millis }.fmt(f)
            }
        }
    }
}

/// A cell that is not empty, and its column.
pub(crate) struct Filled {
    pub(crate) column: usize,
    pub(crate) cell: Cell,
}

/// A row that is not empty.
#[derive(Default)]
pub(crate) struct Row {
    /// Its number as Excel shows it.
    pub(crate) line: u64,
    /// The cells that are not empty, from left to right.
    pub(crate) cells: Vec<Filled>,
    text_bytes: usize,
}

impl Row {
    pub(crate) fn width(&self) -> usize {
        self.cells.last().map_or(0, |filled| filled.column + 1)
    }

    fn push(&mut self, column: usize, cell: Cell) -> Result<()> {
        if column >= limits::COLUMNS {
            return Err(Error::too_wide());
        }
        if column < self.width() {
            return Err(damaged("the cells of a row are out of order"));
        }
        if let Cell::Text(text) = &cell {
            self.text_bytes += text.len();
        }
        if self.text_bytes > limits::LINE_BYTES {
            let most = limits::LINE_BYTES / limits::MIB;
            return Err(Error::limit(format!("a row is longer than the limit of {most} MiB")));
        }
        self.cells.push(Filled { column, cell });
        Ok(())
    }
}

pub(crate) struct Sheet {
    pub(crate) name: String,
    pub(crate) is_hidden: bool,
}

enum Workbook {
    Xml(Box<Xlsx<BufReader<File>>>),
    Binary(Box<Xlsb<BufReader<File>>>),
}

pub(crate) struct Book<'a> {
    workbook: Workbook,
    pub(crate) meter: &'a Meter,
}

impl<'a> Book<'a> {
    pub(crate) fn open(mut file: File, meter: &'a Meter) -> Result<Self> {
        let mut archive =
            zip::ZipArchive::new(BufReader::new(meter.again(&file))).map_err(damaged)?;
        let is_binary = archive.index_for_name("xl/workbook.bin").is_some();
        // The crate unpacks the archive itself, so each member is first held against the limits.
        for index in 0..archive.len() {
            check_member(meter.expanded(archive.by_index(index).map_err(damaged)?))?;
        }
        file.rewind()?;
        let file = BufReader::new(file);
        let workbook = if is_binary {
            Workbook::Binary(guarded(|| Xlsb::new(file))?.into())
        } else {
            Workbook::Xml(guarded(|| Xlsx::new(file))?.into())
        };
        let book = Self { workbook, meter };
        if book.sheets().len() > limits::TABLES {
            let most = limits::TABLES;
            return Err(Error::limit(format!("it has more than the limit of {most} sheets")));
        }
        Ok(book)
    }

    /// The sheets that have cells, which charts do not.
    pub(crate) fn sheets(&self) -> Vec<Sheet> {
        let sheets = match &self.workbook {
            Workbook::Xml(book) => book.sheets_metadata(),
            Workbook::Binary(book) => book.sheets_metadata(),
        };
        let sheet = |sheet: &calamine::Sheet| Sheet {
            name: sheet.name.clone(),
            is_hidden: sheet.visible != SheetVisible::Visible,
        };
        sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).map(sheet).collect()
    }

    pub(crate) fn each_row(
        &mut self,
        sheet: &str,
        visit: impl FnMut(&Row) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        match &mut self.workbook {
            Workbook::Xml(book) => {
                let mut cells = guarded(|| book.worksheet_cells_reader(sheet))?;
                group(|| guarded(|| cells.next_cell()), self.meter, visit)
            }
            Workbook::Binary(book) => {
                let mut cells = guarded(|| book.worksheet_cells_reader(sheet))?;
                group(|| guarded(|| cells.next_cell()), self.meter, visit)
            }
        }
    }
}

/// Unpacks a member, which proves its checksum and counts its size.
fn check_member(member: impl Read) -> Result<()> {
    let mut member = BufReader::new(member);
    let start = member.fill_buf()?;
    let is_xml = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start).starts_with(b"<");
    if is_xml && let Err(error) = xml::check_limits(&mut member) {
        // Other faults matter only in the parts that are read, and show then.
        if error.kind() == ErrorKind::Limit {
            return Err(error);
        }
    }
    io::copy(&mut member, &mut io::sink())?;
    Ok(())
}

/// Gathers cells into rows.
fn group<'a>(
    mut next: impl FnMut() -> Result<Option<calamine::Cell<DataRef<'a>>>>,
    meter: &Meter,
    mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut row = Row::default();
    loop {
        let cell = next()?;
        let line_of = |cell: &calamine::Cell<DataRef>| u64::from(cell.get_position().0) + 1;
        if cell.as_ref().map(line_of) != Some(row.line) && !row.cells.is_empty() {
            // Any number of cells may share one long text.
            meter.expand(row.text_bytes as u64)?;
            if visit(&row)?.is_break() {
                return Ok(());
            }
            row = Row::default();
        }
        let Some(cell) = cell else { return Ok(()) };
        let line = line_of(&cell);
        row.line = line;
        if let Some(value) = Cell::of(cell.get_value()) {
            row.push(cell.get_position().1 as usize, value).map_err(|error| error.at_line(line))?;
        }
    }
}

fn damaged(cause: impl fmt::Display) -> Error {
    Error::invalid(format!(
        "cannot read it as an Excel workbook ({:.200}); open it in Excel and save it again",
        cause.to_string()
    ))
}

/// Calls the crate, which may panic on damaged data.
fn guarded<T, E: fmt::Display>(call: impl FnOnce() -> Result<T, E>) -> Result<T> {
    guard::survive(call).ok_or_else(|| damaged("a part cannot be decoded"))?.map_err(damaged)
}
