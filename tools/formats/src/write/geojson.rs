//! GeoJSON (RFC 7946) whose lines are also trajectories of OGC Moving Features JSON.

use std::mem;

use serde_json::Value;
use stsdb::{Coordinates, Fix};

use super::{Encoder, is_at_zero, write_coordinate};
use crate::Result;
use crate::json::KEEP_ZERO_MEMBER;
use crate::time::write_time;

pub(super) struct GeoJson {
    is_empty: bool,
}

impl GeoJson {
    pub(super) fn start(out: &mut Vec<u8>) -> Self {
        out.extend_from_slice(br#"{"type":"FeatureCollection","features":["#);
        Self { is_empty: true }
    }
}

impl Encoder for GeoJson {
    /// Each piece is a feature, so that none grows past what a reader holds at once.
    fn fixes(&mut self, id: &str, owner: &str, fixes: &[Fix], out: &mut Vec<u8>) -> Result<()> {
        let id = Value::from(id);
        let owner = Value::from(owner);
        let comma = if mem::take(&mut self.is_empty) { "" } else { "," };
        out.extend(format!("{comma}\n{{\"type\":\"Feature\",\"id\":{id},").bytes());
        if fixes.iter().any(is_at_zero) {
            out.extend(format!("\"{KEEP_ZERO_MEMBER}\":true,").bytes());
        }
        out.extend(format!(r#""properties":{{"id":{id},"owner":{owner},"datetimes":"#).bytes());
        write_list(fixes, out, |fix, out| {
            out.push(b'"');
            write_time(out, fix.time);
            out.push(b'"');
        });
        // A line needs two positions.
        let kind = if fixes.len() == 1 { "MultiPoint" } else { "LineString" };
        out.extend(format!(r#"}},"geometry":{{"type":"{kind}","coordinates":"#).bytes());
        write_list(fixes, out, |fix, out| {
            write_list(&[fix.x, fix.y], out, |&n, out| {
                write_coordinate(out, n, Coordinates::LonLat)
            });
        });
        out.extend_from_slice(b"}}");
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(b"\n]}\n");
        Ok(())
    }
}

fn write_list<T>(items: &[T], out: &mut Vec<u8>, write: impl Fn(&T, &mut Vec<u8>)) {
    for (at, item) in items.iter().enumerate() {
        out.push(if at == 0 { b'[' } else { b',' });
        write(item, out);
    }
    out.push(b']');
}
