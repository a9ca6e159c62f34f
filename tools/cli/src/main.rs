//! The `stsdb` tool.

mod commands;
mod cost;
mod database;
mod failure;
mod files;
mod input;
mod output;
mod pictures;
mod progress;
mod question;
mod say;
mod settings;
mod times;
mod units;
mod upgrade;
mod view;
mod zones;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

/// An embedded database for moving things: who was within D metres of whom, for at least T?
#[derive(Parser)]
#[command(name = "stsdb", version, max_term_width = 100, after_help = failure::EXIT_CODES)]
struct Tool {
    #[command(subcommand)]
    command: commands::Command,
}

impl Tool {
    /// Every command with all of its flags.
    fn grammar() -> clap::Command {
        times::with_zone_flags(Self::command())
    }

    /// Runs a command line, whose first word is the tool's name.
    fn run(words: impl Iterator<Item = impl Into<OsString>>) -> failure::Result {
        let words: Vec<OsString> = words.map(Into::into).collect();
        let matches = times::matches(Self::grammar(), &words)?;
        let tool = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        tool.command.run()
    }
}

fn main() -> ExitCode {
    match Tool::run(std::env::args_os()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
