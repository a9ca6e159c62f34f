//! The columns of each answer. Those with a place need the kind of coordinates to name its axes.

use stsdb::private::ClientPair;
use stsdb::{
    Association, Coordinates, Episode, Event, Fix, Group, Groups, Neighbour, Pair, Position,
    Reached, Stay, Summary, Trajectory, Visit,
};

use super::{Answer, ColumnVisitor};

/// The answer of a join.
pub struct PairRows;

impl Answer for PairRows {
    type Row<'a> = &'a Pair;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        pair_columns(visitor, |pair| pair);
    }
}

/// The answer of a join with association.
pub struct AssociationRows;

impl Answer for AssociationRows {
    type Row<'a> = &'a Association;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        pair_columns(visitor, |association| &association.pair);
        visitor.seconds("tracked_seconds", |association| association.tracked_time);
        visitor.number("association", 6, Association::ratio);
    }
}

/// The answer of a private join.
pub struct ClientPairRows;

impl Answer for ClientPairRows {
    type Row<'a> = &'a ClientPair;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        pair_columns(visitor, |found| &found.pair);
        visitor.text("client", |found| &found.client);
    }
}

/// The episodes of a join.
pub struct EpisodeRows(pub Coordinates);

impl Answer for EpisodeRows {
    type Row<'a> = &'a Episode;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        episode_columns(visitor, self.0, |episode| episode);
    }
}

/// The events of a watch.
pub struct EventRows(pub Coordinates);

impl Answer for EventRows {
    type Row<'a> = &'a Event;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        visitor.text("event", |event| event.kind.name());
        episode_columns(visitor, self.0, |event| &event.episode);
    }
}

/// The answer of a trace.
pub struct ReachedRows;

impl Answer for ReachedRows {
    type Row<'a> = &'a Reached;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        visitor.text("id", |reached| &reached.id);
        visitor.count("depth", |reached| reached.depth.into());
        visitor.optional_text("source", |reached| reached.source.as_deref());
        visitor.time("time", |reached| reached.time);
    }
}

/// The answer of `groups`, with a row for each member.
pub struct MemberRows;

#[derive(Clone, Copy)]
pub struct Member<'a> {
    /// Groups are numbered from 1.
    group_number: u64,
    group: Group<'a>,
    id: &'a str,
}

impl Member<'_> {
    pub fn all(groups: &Groups) -> impl Iterator<Item = Member<'_>> + Clone {
        (1..).zip(groups.iter()).flat_map(|(group_number, group)| {
            group.members().map(move |id| Member { group_number, group, id })
        })
    }
}

impl Answer for MemberRows {
    type Row<'a> = Member<'a>;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        visitor.count("group", |member| member.group_number);
        visitor.text("id", |member| member.id);
        visitor.count("size", |member| member.group.size() as u64);
        visitor.seconds("seconds", |member| member.group.duration());
        visitor.time("start", |member| member.group.start());
        visitor.time("end", |member| member.group.end());
    }
}

/// The answer of `visits`.
pub struct StayRows;

impl Answer for StayRows {
    type Row<'a> = &'a Stay;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        visitor.text("id", |stay| &stay.id);
        visitor.text("zone", |stay| &stay.zone);
        visitor.seconds("seconds", |stay| stay.time_inside);
        visitor.time("start", |stay| stay.start);
        visitor.time("end", |stay| stay.end);
    }
}

/// The answer of `within`.
pub struct VisitRows;

impl Answer for VisitRows {
    type Row<'a> = &'a Visit;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        visitor.text("id", |visit| &visit.id);
        visitor.seconds("seconds", |visit| visit.time_inside);
        visitor.time("first", |visit| visit.first);
        visitor.time("last", |visit| visit.last);
    }
}

/// The answer of `at`.
pub struct PositionRows(pub Coordinates);

impl Answer for PositionRows {
    type Row<'a> = &'a Position;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        visitor.text("id", |position| &position.id);
        visitor.time("time", |position| position.fix.time);
        Axes::of(self.0).columns(visitor, |position| position.fix);
    }
}

/// The answer of `nearest`.
pub struct NeighbourRows(pub Coordinates);

impl Answer for NeighbourRows {
    type Row<'a> = &'a Neighbour;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        visitor.text("id", |neighbour| &neighbour.id);
        visitor.number("metres", 3, |neighbour| neighbour.metres);
        Axes::of(self.0).columns(visitor, |neighbour| neighbour.fix);
    }
}

/// The answer of Python's `list`, which reads no fixes.
pub struct SummaryRows;

impl Answer for SummaryRows {
    type Row<'a> = &'a Summary;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        summary_columns(visitor, |summary| summary);
    }
}

/// The answer of the tool's `list`, which also measures each trajectory.
pub struct MeasuredRows;

pub struct Measured {
    pub summary: Summary,
    /// The length of a damaged trajectory is an error, and its cell is empty.
    pub metres: stsdb::Result<f64>,
}

impl Answer for MeasuredRows {
    type Row<'a> = &'a Measured;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        summary_columns(visitor, |measured| &measured.summary);
        visitor.optional_number("metres", 1, |measured| measured.metres.as_ref().ok().copied());
    }
}

/// Stored fixes, in columns that read back as they are.
pub struct FixRows(pub Coordinates);

#[derive(Clone, Copy)]
pub struct TrajectoryFix<'a> {
    trajectory: &'a Trajectory,
    fix: &'a Fix,
}

impl TrajectoryFix<'_> {
    pub fn all(trajectories: &[Trajectory]) -> impl Iterator<Item = TrajectoryFix<'_>> + Clone {
        trajectories.iter().flat_map(|trajectory| {
            trajectory.fixes.iter().map(move |fix| TrajectoryFix { trajectory, fix })
        })
    }
}

impl Answer for FixRows {
    type Row<'a> = TrajectoryFix<'a>;

    fn columns<'a>(&self, visitor: &mut impl ColumnVisitor<'a, Self::Row<'a>>) {
        // The writers of `export` pack the same columns by hand, for speed.
        let [x, y] = crate::write::axis_names(self.0);
        let axes = Axes { x, y, ..Axes::of(self.0) };
        visitor.text("id", |row| &row.trajectory.id);
        visitor.time("time", |row| row.fix.time);
        axes.columns(visitor, |row| *row.fix);
        visitor.text("owner", |row| row.trajectory.owner.as_ref().unwrap_or(&row.trajectory.id));
    }
}

fn pair_columns<'a, R>(visitor: &mut impl ColumnVisitor<'a, R>, pair: impl Fn(R) -> &'a Pair) {
    visitor.text("a", |row| pair(row).a());
    visitor.text("b", |row| pair(row).b());
    visitor.seconds("seconds", |row| pair(row).close_time());
}

fn episode_columns<'a, R>(
    visitor: &mut impl ColumnVisitor<'a, R>,
    coordinates: Coordinates,
    episode: impl Fn(R) -> &'a Episode,
) {
    pair_columns(visitor, |row| &episode(row).pair);
    visitor.time("start", |row| episode(row).start);
    visitor.time("end", |row| episode(row).end);
    visitor.number("closest_metres", 3, |row| episode(row).closest_metres);
    visitor.time("closest_time", |row| episode(row).closest_at.time);
    Axes::of(coordinates).columns(visitor, |row| episode(row).closest_at);
    visitor.number("metres_per_second", 3, |row| episode(row).metres_per_second);
}

fn summary_columns<'a, R>(
    visitor: &mut impl ColumnVisitor<'a, R>,
    summary: impl Fn(R) -> &'a Summary,
) {
    visitor.text("id", |row| &summary(row).id);
    visitor.text("owner", |row| &summary(row).owner);
    visitor.count("fixes", |row| summary(row).fixes);
    visitor.time("start", |row| summary(row).start);
    visitor.time("end", |row| summary(row).end);
}

/// The two columns of a place.
struct Axes {
    x: &'static str,
    y: &'static str,
    /// As many as a database stores.
    decimals: usize,
}

impl Axes {
    fn of(coordinates: Coordinates) -> Self {
        match coordinates {
            Coordinates::LonLat => Self { x: "lon", y: "lat", decimals: 7 },
            Coordinates::Planar => Self { x: "x", y: "y", decimals: 3 },
        }
    }

    fn columns<'a, R>(&self, visitor: &mut impl ColumnVisitor<'a, R>, fix: impl Fn(R) -> Fix) {
        visitor.number(self.x, self.decimals, |row| fix(row).x);
        visitor.number(self.y, self.decimals, |row| fix(row).y);
    }
}
