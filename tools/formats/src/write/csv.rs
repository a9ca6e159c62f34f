//! CSV, one fix to a row.

use stsdb::{Coordinates, Fix};

use super::{Encoder, is_at_zero, write_coordinate};
use crate::Result;
use crate::table::ZERO;
use crate::text::{is_no_name, spreadsheet_safe};
use crate::time::write_time;

pub(super) struct Csv {
    coordinates: Coordinates,
}

impl Csv {
    pub(super) fn start(coordinates: Coordinates, out: &mut Vec<u8>) -> Self {
        let [x, y] = super::axis_names(coordinates);
        out.extend_from_slice(format!("id,time,{x},{y},owner\n").as_bytes());
        Self { coordinates }
    }
}

impl Encoder for Csv {
    fn fixes(&mut self, id: &str, owner: &str, fixes: &[Fix], out: &mut Vec<u8>) -> Result<()> {
        let before = format!("{},", cell(id));
        let after = format!(",{}\n", cell(owner));
        for fix in fixes {
            out.extend_from_slice(before.as_bytes());
            write_time(out, fix.time);
            let looks_like_no_fix = self.coordinates == Coordinates::LonLat && is_at_zero(fix);
            for value in [fix.x, fix.y] {
                out.push(b',');
                if looks_like_no_fix {
                    out.extend_from_slice(ZERO);
                } else {
                    write_coordinate(out, value, self.coordinates);
                }
            }
            out.extend_from_slice(after.as_bytes());
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Vec<u8>) -> Result<()> {
        Ok(())
    }
}

/// Semicolons and tabs are quoted too, as some spreadsheets split on them.
fn cell(name: &str) -> String {
    let name = spreadsheet_safe(name);
    if name.contains([',', ';', '\t', '"', '\n', '\r'])
        || name.trim() != name
        || name.contains('\0')
        || is_no_name(name.as_bytes())
    {
        format!("\"{}\"", name.replace('"', "\"\""))
    } else {
        name.into_owned()
    }
}
