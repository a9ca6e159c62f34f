//! `stsdb trace`

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::time::Duration;

use clap::Args;
use stsdb::{Join, Reached, ReadTransaction};

use crate::failure::Result;
use crate::output::{Column, OutFlags, RowOutput, Value};
use crate::pictures::{Gallery, Page, PageFlags, RowsOrPage, Scene, Tracks};
use crate::question::{Closeness, Grouping, picking};
use crate::settings::Source;
use crate::zones::{Presence, ZoneFlags};
use crate::{progress, units};

/// Follow chains of contact forward in time
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb trace people.db --id ann --from 2024-05-01 --distance 2m --duration 15m --depth 3"
)]
pub struct Trace {
    #[command(flatten)]
    database: Source,
    /// The trajectories that the chains begin with, unless --owner picks them
    #[arg(long = "id", value_name = "ID", required_unless_present = "owners", num_args = 1..)]
    #[arg(allow_negative_numbers = true)]
    ids: Vec<String>,
    /// Begin with all the trajectories of these owners
    #[arg(long = "owner", value_name = "NAME", num_args = 1.., allow_negative_numbers = true)]
    owners: Vec<String>,
    /// Follow trajectories, or their owners through all their trajectories
    #[arg(long, default_value = "id")]
    by: Grouping,
    /// The most hops in a chain
    #[arg(long, value_name = "N")]
    depth: u32,
    /// How long after being reached someone can reach others
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    delay: Duration,
    /// Count the time near where the source was at most this long before
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = units::duration)]
    lag: Duration,
    #[command(flatten)]
    closeness: Closeness,
    /// [default: by the ending of --out, else a table on a terminal and CSV in a pipe]
    #[arg(long)]
    format: Option<RowsOrPage>,
    #[command(flatten)]
    out: OutFlags,
    #[command(flatten)]
    zones: ZoneFlags,
    #[command(flatten)]
    page: PageFlags,
}

impl Trace {
    pub fn run(self) -> Result {
        let format = match self.page.format(self.out.format(self.format)?, RowsOrPage::Html)? {
            Some(RowsOrPage::Html) => return self.draw()?.serve(),
            format => format.and_then(RowsOrPage::rows),
        };
        let snapshot = self.database.read()?;
        let output = RowOutput::new(
            self.out.begin(self.zones.files().chain([&self.database.path]))?,
            format,
        )?;
        let presence = self.zones.load(snapshot.options().coordinates)?;
        let reached = self.follow(&snapshot, &presence)?;
        let mut rows = output.start(&[
            Column::Text("id"),
            Column::Count("depth"),
            Column::Text("source"),
            Column::Time("time"),
        ])?;
        for Reached { id, depth, source, time, .. } in &reached {
            let source = source.as_deref().map_or(Value::Nothing, Value::Text);
            rows.push(&[
                Value::Text(id),
                Value::Count((*depth).into()),
                source,
                Value::Time(*time),
            ])?;
        }
        rows.finish()
    }

    fn follow(&self, snapshot: &ReadTransaction, presence: &Presence) -> Result<Vec<Reached>> {
        let join = self.by.apply(self.closeness.join().lag(self.lag));
        let join = presence.apply(picking(join, &self.ids, &self.owners));
        Ok(progress::follow("tracing", |progress| {
            snapshot.with_progress(progress).trace(&join, self.depth, self.delay)
        })?)
    }

    fn draw(&self) -> Result<Page<'_>> {
        let snapshot = self.database.read()?;
        let mut page = self.page.begin(snapshot.options().coordinates)?;
        let out = self.out.begin(self.zones.files().chain([&self.database.path]))?;
        let presence = self.zones.load(snapshot.options().coordinates)?;
        let reached = self.follow(&snapshot, &presence)?;
        let shown = Scene::shown(&reached);
        let sources: BTreeSet<_> = shown.iter().filter_map(|one| one.source.as_ref()).collect();
        let from_sources = match self.by {
            Grouping::Id => self.closeness.join().ids(sources),
            Grouping::Owner => self.closeness.join().owners(sources),
        };
        let from_sources = presence.apply(from_sources);
        let gallery = match self.lag.is_zero() {
            true => hops(&snapshot, &self.by.apply(from_sources.clone()), &reached)?,
            false => Gallery::default(),
        };
        let term = |name: &str, time: Duration| {
            (!time.is_zero()).then(|| format!("{name} {}", units::show_duration(time)))
        };
        let depth = Some(format!("depth {}", self.depth));
        let terms = [depth, term("delay", self.delay), term("lag", self.lag), self.by.term()];
        let scene =
            Scene::of_trace(&self.database.path, &self.closeness, &reached, gallery, self.lag);
        let mut tracks = Tracks::stored(&snapshot).with_queries(&[], &self.ids, &self.owners)?;
        if self.by == Grouping::Owner {
            let by_id = from_sources.for_at_least(Duration::ZERO);
            tracks.name_owners(scene.names(), scene.episodes(), &by_id)?;
        }
        page.write(out, &tracks, scene.with_terms(terms), &presence)?;
        Ok(page)
    }
}

/// The episodes of each hop that a page shows, from when its source was reached.
fn hops(snapshot: &ReadTransaction, from_sources: &Join, reached: &[Reached]) -> Result<Gallery> {
    let times: HashMap<_, _> = reached.iter().map(|one| (one.id.as_str(), one.time)).collect();
    let sources: HashMap<_, _> =
        Scene::shown(reached).iter().map(|one| (one.id.as_str(), one.source.as_deref())).collect();
    let mut gallery = Gallery::default();
    progress::follow("joining", |progress| {
        snapshot.with_progress(progress).episodes_each(from_sources, |episode| {
            let source = episode.pair.a();
            let is_hop = sources.get(episode.pair.b()) == Some(&Some(source));
            if is_hop && times.get(source).is_some_and(|&time| time <= episode.end) {
                gallery.add(episode);
            }
            ControlFlow::Continue(())
        })
    })?;
    Ok(gallery)
}
