//! `stsdb info`

use std::time::Duration;

use clap::Args;
use stsdb::View;
use stsdb_formats::answers::coordinates_name;

use crate::database::Source;
use crate::failure::Result;
use crate::view::{ViewFlags, count, fields, text};

/// Show a database's settings, contents, and where its space goes
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb info ships.db")]
pub struct Info {
    #[command(flatten)]
    database: Source,
    /// Show only what needs no pass over the file
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    view: ViewFlags,
}

impl Info {
    pub fn run(self) -> Result {
        let (info, survey) = self.database.inspect("reading", |inspector| {
            let info = inspector.info()?;
            let survey = if self.quick { View::Nothing } else { inspector.survey()? };
            Ok((info, survey))
        })?;
        let options = info.options;
        let seconds = |time: Duration| View::Number(time.as_secs_f64());
        let settings = vec![
            ("coords", text(coordinates_name(options.coordinates))),
            ("max_gap_seconds", seconds(options.max_gap)),
            ("slice_length_seconds", seconds(options.slice_length)),
            ("bitmap_interval_seconds", seconds(options.bitmap_interval)),
            ("node_capacity", count(options.node_capacity.into())),
            ("tolerance_metres", View::Number(options.tolerance)),
        ];
        let totals = vec![
            ("format_version", count(info.format_version.into())),
            ("role", text(if info.is_server { "server" } else { "ordinary" })),
            ("settings", View::Record(settings)),
            ("commit", count(info.commit)),
            ("page_size", count(info.page_size)),
            ("pages", count(info.pages)),
            ("free_pages", count(info.free_pages)),
            ("bytes", count(info.pages * info.page_size)),
            ("log_bytes", count(info.log_bytes)),
            ("trajectories", count(info.trajectories)),
            ("fixes", count(info.fixes)),
            ("recent_fixes", count(info.recent_fixes)),
        ];
        self.view.show(&View::Record([totals, fields(survey)].concat()))
    }
}
