//! A join's answer as a picture of its episodes.

use std::time::Duration;

use stsdb::{ReadTransaction, Stats, Trajectory};
use stsdb_formats::answers::By;

use super::{Join, Outcome, Timed, timed};
use crate::failure::{Failure, Result};
use crate::output::Destination;
use crate::pictures::{Gallery, Page, Scene, Terms, Tracks, geojson};
use crate::zones::Presence;

impl Join {
    pub(super) fn require_drawable(&self) -> Result {
        let why = if self.stream {
            "a picture needs all its episodes at once; leave out --stream"
        } else if self.association {
            "a picture shows episodes, which have no association; leave out --association"
        } else if !self.rules().has_episodes() {
            "a picture shows episodes, and with a lag there are none; leave out --lag"
        } else {
            return Ok(());
        };
        Err(Failure::Usage(format!("{why}, or use --format csv")))
    }

    pub(super) fn draw_page(
        &self,
        snapshot: &ReadTransaction,
        queries: Vec<Trajectory>,
        presence: &Presence,
        page: &mut Page,
        out: Destination,
    ) -> Result<Outcome> {
        let mut tracks =
            Tracks::stored(snapshot).with_queries(&queries, &self.ids, &self.owners)?;
        let by_id = self.behind_owners(&queries, presence);
        let join = self.request(snapshot, queries, presence)?;
        let Timed { found: (gallery, stats), time } =
            timed(snapshot, |snapshot| self.gallery(snapshot, join))?;
        let rows = gallery.episode_count();
        let scene = Scene::of_join(&self.database.path, &self.closeness, gallery);
        if let Some(by_id) = by_id {
            tracks.name_owners(scene.names(), scene.episodes(), &by_id)?;
        }
        page.write(out, &tracks, scene.with_terms(self.terms()), presence)?;
        Ok(Outcome { stats, rows, time })
    }

    pub(super) fn draw_geojson(
        &self,
        snapshot: &ReadTransaction,
        queries: Vec<Trajectory>,
        presence: &Presence,
        out: Destination,
    ) -> Result<Outcome> {
        geojson::require_lon_lat(snapshot.options().coordinates)?;
        let mut tracks =
            Tracks::stored(snapshot).with_queries(&queries, &self.ids, &self.owners)?;
        let by_id = self.behind_owners(&queries, presence);
        let join = self.with_top(self.request(snapshot, queries, presence)?);
        let Timed { found, time } = timed(snapshot, |snapshot| snapshot.episodes(&join))?;
        if let Some(by_id) = by_id {
            let names = found.episodes.iter().flat_map(|one| [one.pair.a(), one.pair.b()]);
            tracks.name_owners(names, found.episodes.iter(), &by_id)?;
        }
        geojson::write(out, &tracks, &found.episodes)?;
        Ok(Outcome { stats: found.stats, rows: found.episodes.len(), time })
    }

    /// With `--by owner`, the join that tells which trajectories took part in the owners' episodes.
    fn behind_owners(&self, queries: &[Trajectory], presence: &Presence) -> Option<stsdb::Join> {
        if self.by != By::Owner {
            return None;
        }
        let every_contact = presence.apply(self.closeness.join().for_at_least(Duration::ZERO));
        Some(self.asking_about(every_contact, queries.to_vec()))
    }

    /// On a page the top counts pairs, unless episodes are asked for.
    fn gallery(
        &self,
        snapshot: &ReadTransaction,
        join: stsdb::Join,
    ) -> stsdb::Result<(Gallery, Stats)> {
        if self.top.is_none() || !self.episodes.episodes {
            return Gallery::of_join(snapshot, &join, self.top);
        }
        let found = snapshot.episodes(&self.with_top(join))?;
        let mut gallery = Gallery::default();
        for episode in found.episodes {
            gallery.add(episode);
        }
        Ok((gallery, found.stats))
    }

    fn terms(&self) -> Terms {
        let rules = &self.episodes.rules;
        let mut terms = Terms::default();
        if self.episodes.continuous {
            terms.add("in one episode");
        }
        terms.add_merge_gap(rules.merge_gap);
        terms.add_speed("slower than", rules.slower_than);
        terms.add_speed("faster than", rules.faster_than);
        terms.add_by(self.by);
        if let Some(count) = self.top {
            terms.add(format_args!("top {count}"));
        }
        terms
    }
}
