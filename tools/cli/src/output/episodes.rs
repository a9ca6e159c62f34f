//! The columns of pairs and of episodes.

use stsdb::{Coordinates, Episode, Pair};

use super::{Column, Value};

pub const PAIR_COLUMNS: [Column; 3] =
    [Column::Text("a"), Column::Text("b"), Column::Number("seconds")];

pub fn pair_values(pair: &Pair) -> [Value<'_>; 3] {
    [Value::Text(pair.a()), Value::Text(pair.b()), Value::seconds(pair.close_time())]
}

pub fn episode_columns(coordinates: Coordinates) -> Vec<Column> {
    let [x, y] = Column::place(coordinates);
    let own = [
        Column::Time("start"),
        Column::Time("end"),
        Column::Number("closest_metres"),
        Column::Time("closest_time"),
        x,
        y,
        Column::Number("metres_per_second"),
    ];
    [&PAIR_COLUMNS[..], &own].concat()
}

pub fn episode_values(episode: &Episode, coordinates: Coordinates) -> Vec<Value<'_>> {
    let [x, y] = Value::place(&episode.closest_at, coordinates);
    let own = [
        Value::Time(episode.start),
        Value::Time(episode.end),
        Value::Number(episode.closest_metres, 3),
        Value::Time(episode.closest_at.time),
        x,
        y,
        Value::Number(episode.metres_per_second, 3),
    ];
    [&pair_values(&episode.pair)[..], &own].concat()
}
