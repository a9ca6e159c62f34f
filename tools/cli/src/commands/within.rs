//! `stsdb within`

use clap::{ArgGroup, Args};
use stsdb::{Area, Timestamp};
use stsdb_formats::answers::VisitRows;

use crate::database::Source;
use crate::failure::{Failure, Result};
use crate::output::RowFlags;
use crate::question::Window;
use crate::{progress, units};

/// Find who was in a box or a circle, and for how long
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb within ships.db --centre -74.04,40.69 --radius 500m --from 2020-06-30"
)]
#[command(group = ArgGroup::new("area").required(true))]
pub struct Within {
    #[command(flatten)]
    database: Source,
    /// The edges of a box, in the database's coordinates
    #[arg(long = "box", value_name = "WEST,SOUTH,EAST,NORTH", group = "area", allow_hyphen_values = true, value_parser = units::numbers::<4>)]
    edges: Option<[f64; 4]>,
    /// The centre of a circle: longitude or x first
    #[arg(long, alias = "center", value_name = "X,Y", group = "area", requires = "radius", allow_hyphen_values = true, value_parser = units::numbers::<2>)]
    centre: Option<[f64; 2]>,
    /// The circle's radius
    #[arg(long, value_name = "DISTANCE", conflicts_with = "edges", value_parser = units::distance)]
    radius: Option<f64>,
    #[command(flatten)]
    window: Window,
    #[command(flatten)]
    output: RowFlags,
}

impl Within {
    pub fn run(self) -> Result {
        let area = match (self.edges, self.centre.zip(self.radius)) {
            (Some([west, south, east, north]), _) => Area::Box { west, south, east, north },
            (_, Some(([x, y], radius))) => Area::Circle { x, y, radius },
            _ => return Err(Failure::Usage("give --box, or --centre with --radius".into())),
        };
        let snapshot = self.database.read()?;
        let output = self.output.begin([&self.database.path])?;
        let during =
            self.window.from.unwrap_or(Timestamp::MIN)..self.window.to.unwrap_or(Timestamp::MAX);
        let visits = progress::spin("searching", || snapshot.within(area, during))?;
        output.write(VisitRows, &visits)
    }
}
