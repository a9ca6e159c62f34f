//! Drawing a quadtree.

use std::collections::BTreeMap;

use crate::index::verify::Subtree;
use crate::index::views::metres;
use crate::tracks::TrackId;

const SIZE: f64 = 1000.0;
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#332288"];

/// The picture is fitted to the segments, since the root may be far larger than they are.
pub(super) fn draw(root: &Subtree, ids: &BTreeMap<TrackId, String>) -> String {
    let (mut low, mut high) = ([f64::MAX; 2], [f64::MIN; 2]);
    root.each_entry(&mut |entry| {
        for axis in 0..2 {
            low[axis] = low[axis].min(metres(entry.from[axis].min(entry.to[axis])));
            high[axis] = high[axis].max(metres(entry.from[axis].max(entry.to[axis])));
        }
    });
    let width = (high[0] - low[0]).max(high[1] - low[1]).max(10.0) * 1.1;
    let scale = SIZE / width;
    let x = |units: i64| SIZE / 2.0 + (metres(units) - low[0].midpoint(high[0])) * scale;
    let y = |units: i64| SIZE / 2.0 - (metres(units) - low[1].midpoint(high[1])) * scale;

    let mut svg = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{SIZE}" height="{SIZE}" viewBox="0 0 {SIZE} {SIZE}" font-family="sans-serif">"#),
        r##"<rect width="100%" height="100%" fill="#e4e4e4"/><g fill="white" stroke="#777" stroke-width="0.6">"##.into(),
    ];
    let (mut leaves, mut segments) = (0, 0);
    root.each_leaf(&mut |leaf| {
        let ([left, bottom], side, count) = (leaf.square.low, 1_i64 << leaf.square.level, leaf.entries.len());
        let (left, top, side) = (x(left), y(bottom + side), metres(side) * scale);
        svg.push(format!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{side:.1}" height="{side:.1}"><title>{count} entries</title></rect>"#
        ));
        leaves += 1;
    });
    svg.push(r#"</g><g stroke-width="1.4" stroke-linecap="round">"#.into());
    root.each_entry(&mut |entry| {
        let [(x1, y1), (x2, y2)] = [entry.from, entry.to].map(|at| (x(at[0].into()), y(at[1].into())));
        let (colour, id) = (COLOURS[entry.track.0 as usize % COLOURS.len()], escaped(&ids[&entry.track]));
        svg.push(format!(
            r#"<line x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" stroke="{colour}"><title>{id}</title></line>"#
        ));
        segments += 1;
    });
    let bar = 10_f64.powf((width / 3.0).log10().floor());
    svg.push(format!(
        r#"</g><rect width="100%" height="34" fill="white" opacity="0.9"/><path d="M12 18h{:.1}" stroke="black" stroke-width="3"/>"#,
        bar * scale
    ));
    svg.push(format!(
        r#"<text x="{:.1}" y="23" font-size="16">{bar} m</text>"#,
        20.0 + bar * scale
    ));
    svg.push(format!(
        r#"<text x="988" y="23" font-size="16" text-anchor="end">{leaves} leaves, {segments} segments; grey has no node</text></svg>"#
    ));
    svg.join("\n") + "\n"
}

/// Text that stays text in XML, which cannot hold control characters at all.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '<' | '>' | '&' | '"' | '\'' => format!("&#{};", c as u32),
        _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => {
            c.escape_default().to_string()
        }
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}
