//! A scene as one web page: its markup, style and scripts, with the data as JSON among them.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value as Json, json};
use stsdb::{Coordinates, Episode};
use stsdb_formats::internals::terminal_safe;

use super::clip::Span;
use super::embed::Wanted;
use super::json::{inert, rounded};
use super::scene::Row;
use super::{Destination, Scene, Tracks};
use crate::failure::Result;

const MARKUP: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
/// They share one scope, and each uses only those before it.
const SCRIPTS: [&str; 10] = [
    include_str!("page/text.js"),
    include_str!("page/canvas.js"),
    include_str!("page/space.js"),
    include_str!("page/data.js"),
    include_str!("page/table.js"),
    include_str!("page/timeline.js"),
    include_str!("page/tiles.js"),
    include_str!("page/map.js"),
    include_str!("page/chart.js"),
    include_str!("page/main.js"),
];

pub fn write(destination: Destination, tracks: &Tracks, scene: Scene) -> Result {
    let data = data(tracks, scene)?;
    destination.fill(|out| {
        write!(out, "{}", MARKUP.replace("<style></style>", &format!("<style>\n{STYLE}</style>")))?;
        writeln!(out, r#"<script type="application/json" id="data">{data}</script>"#)?;
        Ok(writeln!(out, "<script>\n'use strict';\n{}</script>", SCRIPTS.join("\n"))?)
    })
}

/// A tree of JSON values takes ten times the room of its text, so the two long lists go to text as
/// they are made.
fn data(tracks: &Tracks, mut scene: Scene) -> Result<String> {
    let mut names = Names::default();
    let mut wanted = Wanted::default();
    let rows = list(scene.rows.iter().map(|row| row_data(row, tracks, &mut names, &mut wanted)));
    let packed = wanted.pack(tracks, &mut scene.notes)?;
    let packed = serde_json::to_string(&packed).map_err(std::io::Error::from)?;
    let head = inert(&json!({
        "title": terminal_safe(&scene.title),
        "terms": scene.terms,
        "notes": scene.notes,
        "trace": scene.is_trace,
        "planar": tracks.options().coordinates == Coordinates::Planar,
        "distance": scene.distance,
        "names": names.shown,
    }));
    let head = head.strip_suffix('}').expect("it is an object");
    Ok(format!(r#"{head},"rows":{rows},"tracks":{packed}}}"#))
}

fn list(items: impl Iterator<Item = Json>) -> String {
    let items: Vec<_> = items.map(|item| inert(&item)).collect();
    format!("[{}]", items.join(","))
}

/// Each name once, with control characters and the marks that reorder text spelt out.
#[derive(Default)]
struct Names<'a> {
    numbers: HashMap<&'a str, usize>,
    shown: Vec<String>,
}

impl<'a> Names<'a> {
    fn number(&mut self, name: &'a str) -> usize {
        *self.numbers.entry(name).or_insert_with(|| {
            self.shown.push(terminal_safe(name).into());
            self.shown.len() - 1
        })
    }
}

/// `data.js` names the places of this array.
fn row_data<'a>(row: &'a Row, tracks: &Tracks, names: &mut Names<'a>, wanted: &mut Wanted) -> Json {
    let mut view = |span: Span, facts: Json| {
        let shown = with_margin(span);
        let sides = tracks.involved(row.a.as_deref().unwrap_or_default(), &row.b, span);
        let [a, b] = sides.map(|side: BTreeSet<_>| {
            side.into_iter().map(|track| wanted.add(track, shown)).collect::<Vec<_>>()
        });
        json!([span.start, span.end - span.start, span.start - shown.start, a, b, facts])
    };
    let mut views: Vec<_> =
        row.own.episodes.iter().map(|episode| view(Span::of(episode), facts(episode))).collect();
    if views.is_empty() {
        views.extend(row.lead_up.map(|span| view(span, Json::Null)));
    }
    json!([
        row.a.as_deref().map(|name| names.number(name)),
        names.number(&row.b),
        rounded(row.own.totals.close_time.as_secs_f64(), 3),
        row.own.totals.episodes,
        row.own.totals.closest,
        views,
        row.reached.as_ref().map(|reached| json!([reached.depth, reached.time.as_millis()])),
    ])
}

fn facts(episode: &Episode) -> Json {
    json!([
        rounded(episode.pair.close_time().as_secs_f64(), 3),
        episode.closest_metres,
        episode.closest_at.time.as_millis() - episode.start.as_millis(),
        rounded(episode.metres_per_second, 2),
    ])
}

/// Enough before and after to see the two come together and part.
fn with_margin(span: Span) -> Span {
    let margin = ((span.end - span.start) / 2).clamp(60_000, 1_800_000);
    Span { start: span.start - margin, end: span.end + margin }
}
