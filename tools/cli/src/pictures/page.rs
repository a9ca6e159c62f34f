//! A scene as one web page: its markup, style and scripts, with the data as JSON among them.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value as Json, json};
use stsdb::{Coordinates, Episode};
use stsdb_formats::internals::terminal_safe;

use super::backdrop::Backdrop;
use super::clip::Span;
use super::embed::{MOST_POSITIONS, Wanted, stored};
use super::globe::Place;
use super::json::{array, inert, rounded, with_members};
use super::outlines::Outlines;
use super::scene::{GroupRow, Kind, Row};
use super::tiles::Tiles;
use super::tracks::Track;
use super::{Scene, Tracks};
use crate::failure::Result;
use crate::zones::Presence;

const MARKUP: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
/// The scripts share one scope, and each uses only those before it.
const SCRIPTS: [&str; 15] = [
    include_str!("page/text.js"),
    include_str!("page/canvas.js"),
    include_str!("page/space.js"),
    include_str!("page/data.js"),
    include_str!("page/table.js"),
    include_str!("page/timeline.js"),
    include_str!("page/tiles.js"),
    include_str!("page/layers.js"),
    include_str!("page/map.js"),
    include_str!("page/overview.js"),
    include_str!("page/closeup.js"),
    include_str!("page/chart.js"),
    include_str!("page/members.js"),
    include_str!("page/detail.js"),
    include_str!("page/main.js"),
];

/// What the map shows beneath the answer.
pub struct Layers<'a> {
    pub backdrop: Option<Backdrop>,
    pub presence: &'a Presence,
    pub tiles: Option<Tiles>,
    pub credit: Option<String>,
}

pub fn text(tracks: &Tracks, scene: Scene, layers: Layers) -> Result<String> {
    let images = layers.tiles.as_ref().map_or("'none'", Tiles::origin);
    let markup = MARKUP
        .replace("img-src 'none'", &format!("img-src {images}"))
        .replace("<style></style>", &format!("<style>\n{STYLE}</style>"));
    Ok(format!(
        "{markup}<script type=\"application/json\" id=\"data\">{}</script>\n\
         <script>\n'use strict';\n{}</script>\n",
        data(tracks, &scene, layers)?,
        SCRIPTS.join("\n")
    ))
}

fn data(tracks: &Tracks, scene: &Scene, layers: Layers) -> Result<String> {
    let mut writer = RowWriter {
        tracks,
        names: Names::default(),
        wanted: Wanted::default(),
        places: Vec::new(),
    };
    let mut rows = Vec::new();
    for row in &scene.rows {
        rows.push(inert(&writer.pair(row)?));
    }
    for group in &scene.groups {
        rows.push(inert(&writer.group(group)?));
    }
    let mut notes = scene.notes.clone();
    let zones = Outlines::of(layers.presence, &writer.places);
    notes.extend(zones.note);
    let beneath = zones.positions + layers.backdrop.as_ref().map_or(0, Backdrop::positions);
    let packed = writer.wanted.pack(tracks, MOST_POSITIONS - beneath, &mut notes)?;
    let packed = serde_json::to_string(&packed).map_err(std::io::Error::from)?;
    let head = json!({
        "title": terminal_safe(&scene.title),
        "terms": scene.terms.0,
        "notes": notes,
        "kind": match scene.kind {
            Kind::Pairs => "pairs",
            Kind::Trace => "trace",
            Kind::Groups => "groups",
        },
        "planar": tracks.options().coordinates == Coordinates::Planar,
        "distance": scene.distance_metres,
        "names": writer.names.shown,
        "tiles": layers.tiles.map(|tiles| tiles.json(layers.credit.as_deref())),
    });
    let backdrop = layers.backdrop.map_or_else(|| "null".into(), Backdrop::into_json);
    let rows = array(&rows);
    Ok(with_members(
        &head,
        &[("zones", &zones.json), ("backdrop", &backdrop), ("rows", &rows), ("tracks", &packed)],
    ))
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

/// Turns rows into the arrays whose places `data.js` names, and notes what they refer to.
struct RowWriter<'a> {
    tracks: &'a Tracks<'a>,
    names: Names<'a>,
    wanted: Wanted,
    /// Where the overview has its marks.
    places: Vec<Place>,
}

impl<'a> RowWriter<'a> {
    fn pair(&mut self, row: &'a Row) -> Result<Json> {
        let tracks = self.tracks;
        let sides = |span| tracks.involved(row.a.as_deref().unwrap_or_default(), &row.b, span);
        let mut views = Vec::new();
        for episode in &row.gathered.episodes {
            let span = Span::of(episode);
            let place = [episode.closest_at.x, episode.closest_at.y];
            views.push(self.view(span, &sides(span), Some(place), facts(episode)));
        }
        if views.is_empty()
            && let Some(span) = row.lead_up
        {
            let sides = sides(span);
            let place = tracks.place_at(sides.iter().rev().flatten(), span.end)?;
            views.push(self.view(span, &sides, place, Json::Null));
        }
        Ok(json!([
            row.a.as_deref().map(|name| self.names.number(name)),
            self.names.number(&row.b),
            rounded(row.gathered.totals.close_time.as_secs_f64(), 3),
            row.gathered.totals.episodes,
            row.gathered.totals.closest_metres,
            views,
            row.reached.as_ref().map(|reached| json!([reached.depth, reached.time.as_millis()])),
        ]))
    }

    fn group(&mut self, group: &'a GroupRow) -> Result<Json> {
        let GroupRow { number, members, span, duration } = group;
        let sides: Vec<_> = members.iter().map(|name| self.tracks.called(name, *span)).collect();
        let place_at = |time| self.tracks.place_at(sides.iter().flatten(), time);
        // Half way may fall in a break that was bridged.
        let place = match place_at(span.start.midpoint(span.end))? {
            None => place_at(span.start)?,
            halfway => halfway,
        };
        let facts = json!([rounded(duration.as_secs_f64(), 3)]);
        let members: Vec<_> = members.iter().map(|name| self.names.number(name)).collect();
        Ok(json!([number, members, self.view(*span, &sides, place, facts)]))
    }

    /// What the map shows for one episode, hop or group. Each side is the trajectories of one name.
    fn view(
        &mut self,
        span: Span,
        sides: &[BTreeSet<Track>],
        place: Option<Place>,
        facts: Json,
    ) -> Json {
        let shown = with_margin(span);
        let numbered = |side: &BTreeSet<Track>| {
            side.iter().map(|track| self.wanted.add(track.clone(), shown)).collect()
        };
        let sides: Vec<Vec<usize>> = sides.iter().map(numbered).collect();
        self.places.extend(place);
        let place = place.map(|place| stored(place, self.tracks.options().coordinates));
        json!([span.start, span.end - span.start, span.start - shown.start, sides, place, facts])
    }
}

fn facts(episode: &Episode) -> Json {
    json!([
        rounded(episode.pair.close_time().as_secs_f64(), 3),
        episode.closest_metres,
        episode.closest_at.time.as_millis() - episode.start.as_millis(),
        rounded(episode.metres_per_second, 2),
    ])
}

/// Adds enough time before and after a span to see the sides come together and part.
fn with_margin(span: Span) -> Span {
    const MINUTE_MILLIS: i64 = 60_000;
    let margin = ((span.end - span.start) / 2).clamp(MINUTE_MILLIS, 30 * MINUTE_MILLIS);
    Span { start: span.start - margin, end: span.end + margin }
}
