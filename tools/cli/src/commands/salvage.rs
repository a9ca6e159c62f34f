//! `stsdb salvage`

use std::path::PathBuf;

use clap::Args;
use stsdb::{Fault, Loss, View};

use super::check::faults_view;
use crate::database::{Inspected, Source};
use crate::failure::Result;
use crate::say::say;
use crate::view::{ViewFlags, count, text};

/// Copy all that is still readable out of a damaged database, and say what was lost
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb salvage ships.db rescued.db")]
pub struct Salvage {
    #[command(flatten)]
    database: Source,
    /// The new database, which must not exist yet
    #[arg(value_name = "DEST")]
    destination: PathBuf,
    #[command(flatten)]
    view: ViewFlags,
}

impl Salvage {
    pub fn run(self) -> Result {
        let Inspected { seen: salvaged, opening_faults } = self
            .database
            .inspect_quietly("salvaging", |inspector| inspector.salvage(&self.destination))?;
        for warning in opening_faults.iter().filter_map(consequence) {
            say(format_args!("warning: {warning}"));
        }
        self.view.show(&View::Record(vec![
            ("trajectories_copied", count(salvaged.trajectories)),
            ("fixes_copied", count(salvaged.fixes)),
            ("trajectories_with_losses", count(salvaged.losses.len() as u64)),
            ("faults", faults_view(&salvaged.faults)),
            ("losses", View::List(salvaged.losses.iter().map(loss).collect())),
            ("recent_fixes_lost", count(salvaged.recent_fixes_lost)),
        ]))
    }
}

/// What the copy lacks because of a fault that was passed over to open the database.
fn consequence(fault: &Fault) -> Option<&'static str> {
    const HEADER_PAGE: u32 = 0;
    const STATE_PAGE: u32 = 1;
    Some(match fault.page {
        None => {
            "the log is damaged or missing, and the commits that could not be read from it are lost"
        }
        Some(HEADER_PAGE) => return None,
        Some(STATE_PAGE) => {
            "the settings are those of the file's creation; check them with `stsdb info`"
        }
        Some(_) => "the end of the file is missing, and whole trajectories may have gone with it",
    })
}

fn loss(loss: &Loss) -> View {
    let stretch = |&(from, to)| View::List(vec![View::Time(from), View::Time(to)]);
    View::Record(vec![
        ("id", text(&loss.id)),
        ("fixes_lost", loss.fixes.map_or(View::Nothing, count)),
        (
            "also_lost",
            if loss.fixes.is_none() { text("owner and fix count") } else { View::Nothing },
        ),
        ("between", View::List(loss.stretches.iter().map(stretch).collect())),
    ])
}
