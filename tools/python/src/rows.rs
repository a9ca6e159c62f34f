//! Answers as Arrow tables, with the columns of the tool.

use std::sync::Arc;
use std::time::Duration;

use arrow_array::{
    ArrayRef, Float64Array, Int64Array, LargeStringArray, RecordBatch, TimestampMillisecondArray,
};
use arrow_pyarrow::PyArrowType;
use stsdb::{
    Association, Coordinates, Episode, Event, Fix, Neighbour, Pair, Position, Reached, Stay,
    Summary, Timestamp, Trajectory, Visit,
};

pub type Rows = PyArrowType<RecordBatch>;

/// A table of some items, to which each method adds a column.
pub struct Table<I> {
    items: I,
    columns: Vec<(&'static str, ArrayRef, bool)>,
}

impl<'a, T: Copy, I: Iterator<Item = T> + Clone> Table<I> {
    fn of(items: I) -> Self {
        Self { items, columns: Vec::new() }
    }

    fn column<V, A: arrow_array::Array + FromIterator<Option<V>> + 'static>(
        mut self,
        name: &'static str,
        value: impl Fn(T) -> Option<V>,
        finish: impl FnOnce(A) -> A,
    ) -> Self {
        self.columns.push((name, Arc::new(finish(self.items.clone().map(value).collect())), true));
        self
    }

    fn text(self, name: &'static str, value: impl Fn(T) -> Option<&'a str>) -> Self {
        self.column(name, value, |array: LargeStringArray| array)
    }

    fn number(self, name: &'static str, value: impl Fn(T) -> f64) -> Self {
        self.column(name, |item| Some(value(item)), |array: Float64Array| array)
    }

    fn count(self, name: &'static str, value: impl Fn(T) -> u64) -> Self {
        self.column(name, |item| i64::try_from(value(item)).ok(), |array: Int64Array| array)
    }

    fn time(self, name: &'static str, value: impl Fn(T) -> Timestamp) -> Self {
        let in_utc = |array: TimestampMillisecondArray| array.with_timezone("UTC");
        self.column(name, |item| Some(value(item).as_millis()), in_utc)
    }

    fn seconds(self, value: impl Fn(T) -> Duration) -> Self {
        self.number("seconds", |item| value(item).as_secs_f64())
    }

    fn pair(self, pair: impl Fn(T) -> &'a Pair) -> Self {
        self.text("a", |item| Some(pair(item).a()))
            .text("b", |item| Some(pair(item).b()))
            .seconds(|item| pair(item).close_time())
    }

    fn episode(self, coordinates: Coordinates, episode: impl Fn(T) -> &'a Episode) -> Self {
        self.pair(|item| &episode(item).pair)
            .time("start", |item| episode(item).start)
            .time("end", |item| episode(item).end)
            .number("closest_metres", |item| episode(item).closest_metres)
            .time("closest_time", |item| episode(item).closest_at.time)
            .place(axes(coordinates), |item| episode(item).closest_at)
            .number("metres_per_second", |item| episode(item).metres_per_second)
    }

    fn place(self, [x, y]: [&'static str; 2], fix: impl Fn(T) -> Fix) -> Self {
        self.number(x, |item| fix(item).x).number(y, |item| fix(item).y)
    }

    fn finish(self) -> Rows {
        let batch = RecordBatch::try_from_iter_with_nullable(self.columns);
        PyArrowType(batch.expect("each column has a value for each item"))
    }
}

fn axes(coordinates: Coordinates) -> [&'static str; 2] {
    if coordinates == Coordinates::LonLat { ["lon", "lat"] } else { ["x", "y"] }
}

pub fn pairs(pairs: &[Pair]) -> Rows {
    Table::of(pairs.iter()).pair(|pair| pair).finish()
}

pub fn associations(associations: &[Association]) -> Rows {
    Table::of(associations.iter())
        .pair(|one| &one.pair)
        .number("tracked_seconds", |one| one.tracked_time.as_secs_f64())
        .number("association", Association::ratio)
        .finish()
}

pub fn stays(stays: &[Stay]) -> Rows {
    Table::of(stays.iter())
        .text("id", |stay| Some(&stay.id))
        .text("zone", |stay| Some(&stay.zone))
        .seconds(|stay| stay.time_inside)
        .time("start", |stay| stay.start)
        .time("end", |stay| stay.end)
        .finish()
}

pub fn client_pairs(pairs: &[stsdb::private::ClientPair]) -> Rows {
    Table::of(pairs.iter()).pair(|one| &one.pair).text("client", |one| Some(&one.client)).finish()
}

pub fn episodes(episodes: &[Episode], coordinates: Coordinates) -> Rows {
    Table::of(episodes.iter()).episode(coordinates, |episode| episode).finish()
}

pub fn events(events: &[Event], coordinates: Coordinates) -> Rows {
    Table::of(events.iter())
        .text("event", |event| Some(event.kind.name()))
        .episode(coordinates, |event| &event.episode)
        .finish()
}

pub fn reached(reached: &[Reached]) -> Rows {
    Table::of(reached.iter())
        .text("id", |one| Some(&one.id))
        .count("depth", |one| one.depth.into())
        .text("source", |one| one.source.as_deref())
        .time("time", |one| one.time)
        .finish()
}

/// A row for each member. The groups are numbered from 1.
pub fn groups(groups: &stsdb::Groups) -> Rows {
    let numbered = (1..).zip(groups.iter());
    Table::of(
        numbered.flat_map(|(number, group)| group.members().map(move |id| (number, group, id))),
    )
    .count("group", |(number, ..)| number)
    .text("id", |(.., id)| Some(id))
    .count("size", |(_, group, _)| group.size() as u64)
    .seconds(|(_, group, _)| group.duration())
    .time("start", |(_, group, _)| group.start())
    .time("end", |(_, group, _)| group.end())
    .finish()
}

pub fn visits(visits: &[Visit]) -> Rows {
    Table::of(visits.iter())
        .text("id", |visit| Some(&visit.id))
        .seconds(|visit| visit.time_inside)
        .time("first", |visit| visit.first)
        .time("last", |visit| visit.last)
        .finish()
}

pub fn positions(positions: &[Position], coordinates: Coordinates) -> Rows {
    Table::of(positions.iter())
        .text("id", |one| Some(&one.id))
        .time("time", |one| one.fix.time)
        .place(axes(coordinates), |one| one.fix)
        .finish()
}

pub fn neighbours(neighbours: &[Neighbour], coordinates: Coordinates) -> Rows {
    Table::of(neighbours.iter())
        .text("id", |one| Some(&one.id))
        .number("metres", |one| one.metres)
        .place(axes(coordinates), |one| one.fix)
        .finish()
}

pub fn summaries(summaries: &[Summary]) -> Rows {
    Table::of(summaries.iter())
        .text("id", |one| Some(&one.id))
        .text("owner", |one| Some(&one.owner))
        .count("fixes", |one| one.fixes)
        .time("start", |one| one.start)
        .time("end", |one| one.end)
        .finish()
}

/// The names of a planar table say that it is in metres, so that it reads back as it is.
pub fn fixes(trajectories: &[Trajectory], coordinates: Coordinates) -> Rows {
    let names = if coordinates == Coordinates::Planar { ["x_m", "y_m"] } else { axes(coordinates) };
    Table::of(trajectories.iter().flat_map(|one| one.fixes.iter().map(move |fix| (one, fix))))
        .text("id", |(one, _)| Some(&one.id))
        .time("time", |(_, fix)| fix.time)
        .place(names, |(_, fix)| *fix)
        .text("owner", |(one, _)| Some(one.owner.as_ref().unwrap_or(&one.id)))
        .finish()
}
