//! The `stsdb` tool.

mod commands;
mod failure;
mod files;
mod input;
mod output;
mod pictures;
mod progress;
mod question;
mod say;
mod settings;
mod units;
mod view;

use std::process::ExitCode;

use clap::Parser;

/// An embedded database for moving things: who was within D metres of whom, for at least T?
#[derive(Parser)]
#[command(name = "stsdb", version, max_term_width = 100, after_help = failure::EXIT_CODES)]
struct Tool {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    Tool::parse().command.run().map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
