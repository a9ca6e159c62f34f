//! Drawing a quadtree.

use std::collections::BTreeMap;

use crate::index::verify::Subtree;
use crate::index::views::metres;
use crate::tracks::TrackId;

/// The side of the picture, in pixels.
const SIZE: f64 = 1000.0;
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#332288"];

/// Draws the leaves and the segments. The picture is fitted to the segments, since the root may be
/// far larger than they are.
pub(super) fn draw(root: &Subtree, ids: &BTreeMap<TrackId, String>) -> String {
    let mut low = [f64::MAX; 2];
    let mut high = [f64::MIN; 2];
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
    let mut leaves = 0;
    root.each_leaf(&mut |leaf| {
        let [west, south] = leaf.square.low;
        let grid_side = 1_i64 << leaf.square.level;
        let left = x(west);
        let top = y(south + grid_side);
        let side = metres(grid_side) * scale;
        let count = leaf.entries.len();
        svg.push(format!(
            r#"<rect x="{left:.1}" y="{top:.1}" width="{side:.1}" height="{side:.1}"><title>{count} entries</title></rect>"#
        ));
        leaves += 1;
    });
    svg.push(r#"</g><g stroke-width="1.4" stroke-linecap="round">"#.into());
    let mut segments = 0;
    root.each_entry(&mut |entry| {
        let x1 = x(entry.from[0].into());
        let y1 = y(entry.from[1].into());
        let x2 = x(entry.to[0].into());
        let y2 = y(entry.to[1].into());
        let colour = COLOURS[entry.track.0 as usize % COLOURS.len()];
        let id = escaped(&ids[&entry.track]);
        svg.push(format!(
            r#"<line x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" stroke="{colour}"><title>{id}</title></line>"#
        ));
        segments += 1;
    });
    // The scale bar is the largest power of ten metres that fits in a third of the width.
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
