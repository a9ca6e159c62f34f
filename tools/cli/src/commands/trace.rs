//! `stsdb trace`

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::time::Duration;

use clap::Args;
use stsdb::{Join, Reached, ReadTransaction};
use stsdb_formats::answers::{BY, By, ReachedRows};

use crate::database::Source;
use crate::failure::Result;
use crate::output::{Destination, Format, Formats, OutFlags, RowOutput};
use crate::pictures::{Gallery, Page, PageFlags, Scene, Terms, Tracks};
use crate::question::{Closeness, picking};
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
    #[arg(long, default_value = "id", value_parser = units::choice(BY))]
    by: By,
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
    #[arg(long, value_parser = Formats::ROWS_OR_PAGE.parser())]
    format: Option<Format>,
    #[command(flatten)]
    out: OutFlags,
    #[command(flatten)]
    zones: ZoneFlags,
    #[command(flatten)]
    page: PageFlags,
}

impl Trace {
    pub fn run(self) -> Result {
        let format = self.page.format(self.out.format(self.format, Formats::ROWS_OR_PAGE)?)?;
        let snapshot = self.database.read()?;
        let mut page = self.page.begin(snapshot.options().coordinates)?;
        let out = self.out.begin(self.zones.files().chain([&self.database.path]))?;
        let presence = self.zones.load_for(&snapshot)?;
        if format != Some(Format::HTML) {
            let output = RowOutput::new(out, format.and_then(Format::rows))?;
            return output.write(ReachedRows, &self.follow(&snapshot, &presence)?);
        }
        self.draw(&snapshot, &presence, &mut page, out)?;
        drop(snapshot);
        page.serve()
    }

    /// The join that says what a contact is, before anyone is picked as its source.
    fn contacts(&self, presence: &Presence) -> Join {
        presence.apply(self.closeness.join().lag(self.lag))
    }

    fn follow(&self, snapshot: &ReadTransaction, presence: &Presence) -> Result<Vec<Reached>> {
        let join = picking(self.by.apply(self.contacts(presence)), &self.ids, &self.owners);
        Ok(progress::follow("tracing", |progress| {
            snapshot.with_progress(progress).trace(&join, self.depth, self.delay)
        })?)
    }

    fn draw(
        &self,
        snapshot: &ReadTransaction,
        presence: &Presence,
        page: &mut Page,
        out: Destination,
    ) -> Result {
        let reached = self.follow(snapshot, presence)?;
        let shown = Scene::shown(&reached);
        let sources: BTreeSet<_> = shown.iter().filter_map(|one| one.source.as_ref()).collect();
        let from_sources = match self.by {
            By::Id => self.contacts(presence).ids(sources),
            By::Owner => self.contacts(presence).owners(sources),
        };
        let gallery = if from_sources.has_episodes() {
            hops(snapshot, &self.by.apply(from_sources.clone()), &reached)?
        } else {
            Gallery::default()
        };
        let scene =
            Scene::of_trace(&self.database.path, &self.closeness, &reached, gallery, self.lag);
        let mut tracks = Tracks::stored(snapshot).with_queries(&[], &self.ids, &self.owners)?;
        if self.by == By::Owner {
            let by_id = from_sources.for_at_least(Duration::ZERO);
            tracks.name_owners(scene.names(), scene.episodes(), &by_id)?;
        }
        page.write(out, &tracks, scene.with_terms(self.terms()), presence)
    }

    fn terms(&self) -> Terms {
        let mut terms = Terms::default();
        terms.add(format_args!("depth {}", self.depth));
        terms.add_duration("delay", self.delay);
        terms.add_duration("lag", self.lag);
        terms.add_by(self.by);
        terms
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
