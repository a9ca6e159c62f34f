//! `stsdb page`

use clap::Args;
use stsdb::View;

use crate::database::Source;
use crate::failure::Result;
use crate::output::print;
use crate::view::{ViewFlags, fields, text};

/// Decode one page, in the words of storage-format.md
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb page ships.db 1 --hex")]
pub struct Page {
    #[command(flatten)]
    database: Source,
    /// The page's number, from 0
    #[arg(value_name = "N")]
    number: u32,
    /// Show its bytes too
    #[arg(long)]
    hex: bool,
    #[command(flatten)]
    view: ViewFlags,
}

impl Page {
    pub fn run(self) -> Result {
        let (page, bytes) = self.database.inspect("reading", |inspector| {
            let page = inspector.page(self.number)?;
            let bytes = if self.hex { Some(inspector.page_bytes(self.number)?) } else { None };
            Ok((page, bytes))
        })?;
        let Some(bytes) = bytes else { return self.view.show(&page) };
        if self.view.is_json() {
            let mut fields = fields(page);
            fields.push(("hex", text(hex(&bytes, ""))));
            return self.view.show(&View::Record(fields));
        }
        self.view.show(&page)?;
        print(dump(&bytes))
    }
}

fn hex(bytes: &[u8], between: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(between)
}

/// Sixteen bytes to a line, with a star for lines that repeat the one above.
fn dump(bytes: &[u8]) -> String {
    let lines: Vec<_> = bytes.chunks(16).collect();
    let mut dump = String::new();
    let mut offset = 0;
    for repeats in lines.chunk_by(|a, b| a == b) {
        let line = repeats[0];
        let letter = |&byte: &u8| if byte.is_ascii_graphic() { byte.into() } else { '.' };
        let letters: String = line.iter().map(letter).collect();
        dump += &format!("\n{offset:04x}  {}  {letters}", hex(line, " "));
        if repeats.len() > 1 {
            dump += "\n*";
        }
        offset += 16 * repeats.len();
    }
    dump
}
