//! `stsdb completions`

use std::io::Write;

use clap::Args;
use clap_complete::Shell;

use crate::Tool;
use crate::failure::Result;

/// Print a script that completes stsdb's commands and flags in a shell
#[derive(Args)]
#[command(
    after_help = "Example:\n  stsdb completions bash > ~/.local/share/bash-completion/completions/stsdb"
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Result {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Tool::grammar(), "stsdb", &mut script);
        Ok(std::io::stdout().write_all(&script)?)
    }
}
