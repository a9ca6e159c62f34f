//! `stsdb check`

use clap::Args;
use stsdb::{Fault, View};

use crate::database::Source;
use crate::failure::{Failure, Result};
use crate::output::print;
use crate::say::counted;
use crate::view::{ViewFlags, count, text};

/// Verify every page, and that the index agrees with the fixes
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb check ships.db")]
pub struct Check {
    #[command(flatten)]
    database: Source,
    #[command(flatten)]
    view: ViewFlags,
}

impl Check {
    pub fn run(self) -> Result {
        let faults =
            self.database.inspect_quietly("checking", stsdb::Inspector::check)?.seen.faults;
        let printed = if self.view.is_json() {
            self.view.show(&View::Record(vec![("faults", faults_view(&faults))]))
        } else if faults.is_empty() {
            print("ok")
        } else {
            print(faults.iter().map(line).collect::<String>())
        };
        // Damage decides the exit code, even if the output was cut short.
        if faults.is_empty() {
            return printed;
        }
        Err(Failure::Damaged(format!(
            "{:?} has {}; restore a backup, or copy out what is left with `stsdb salvage`",
            self.database.path,
            counted(faults.len(), "fault", "faults")
        )))
    }
}

pub fn faults_view(faults: &[Fault]) -> View {
    let view = |fault: &Fault| {
        View::Record(vec![
            ("page", fault.page.map_or(View::Nothing, |page| count(page.into()))),
            ("cause", text(&fault.cause)),
            ("trajectories", View::List(fault.trajectories.iter().map(text).collect())),
        ])
    };
    View::List(faults.iter().map(view).collect())
}

fn line(fault: &Fault) -> String {
    match &fault.trajectories[..] {
        [] => format!("{fault}\n"),
        ids => format!(
            "{fault}\n  affects {}: {ids:?}\n",
            counted(ids.len(), "trajectory", "trajectories")
        ),
    }
}
