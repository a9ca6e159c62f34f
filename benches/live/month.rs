//! The heap and the file of the tool over a long feed, of which it retains a part.

use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};

use crate::WORDS;
use crate::common::{self, Flags, Result, header, heap_kibibytes, row};
use crate::ports::{HEADER, Ports, write_line};

const PARTS: usize = 6;

pub fn run(flags: &Flags) -> Result<()> {
    const DAY: usize = 1440;
    match flags.full {
        true => {
            follow(flags, 1000, 30 * DAY, "3d")?;
            follow(flags, 100_000, 120, "1h")
        }
        false => follow(flags, 300, 6 * DAY, "1d"),
    }
}

fn follow(flags: &Flags, objects: usize, minutes: usize, retain: &str) -> Result<()> {
    let ports = Ports::new(flags, objects)?;
    let folder = common::scratch()?;
    let path = folder.path().join("ships.db");
    let mut command = Command::new(common::tool()?);
    command.arg("watch").arg(&path).args(WORDS.split(' ')).args(["--retain", retain]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    let mut out = BufWriter::new(child.stdin.take().ok_or("no pipe")?);
    writeln!(out, "{HEADER}")?;

    println!("\n### {objects} ships through the tool, retaining {retain}");
    header(&["minutes", "most heap", "file"]);
    for part in 0..PARTS {
        let mut heap = 0;
        let end = (part + 1) * minutes / PARTS;
        for minute in part * minutes / PARTS..end {
            for (place, line) in ports.minute(minute).enumerate() {
                write_line(&mut out, line)?;
                if place % 5000 == 0 {
                    heap = heap.max(heap_kibibytes(child.id()));
                }
            }
        }
        let file = path.metadata()?.len() as f64 / f64::from(1 << 20);
        row(&[end.to_string(), format!("{} MiB", heap / 1024), format!("{file:.1} MiB")]);
    }
    drop(out);
    if child.wait()?.success() { Ok(()) } else { Err("the watch failed".into()) }
}
