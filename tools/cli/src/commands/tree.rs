//! `stsdb tree`

use std::path::PathBuf;

use clap::Args;
use stsdb::Timestamp;

use crate::database::Source;
use crate::failure::Result;
use crate::files::{IfExists, NewFile};
use crate::units;
use crate::view::ViewFlags;

/// Show the time B-tree, or one slice's quadtree with its leaves and bitmaps
#[derive(Args)]
#[command(after_help = "Example:\n  stsdb tree ships.db --at 2020-06-30T00:10Z --svg harbor.svg")]
pub struct Tree {
    #[command(flatten)]
    database: Source,
    /// Show the quadtree of the slice that holds this time
    #[arg(long, value_name = "TIME", value_parser = units::time)]
    at: Option<Timestamp>,
    /// Draw that quadtree's cells and segments in this file instead
    #[arg(long, value_name = "FILE", requires = "at")]
    svg: Option<PathBuf>,
    /// Replace the drawing if it exists
    #[arg(long, requires = "svg")]
    force: bool,
    #[command(flatten)]
    view: ViewFlags,
}

impl Tree {
    pub fn run(self) -> Result {
        let source = &self.database;
        let Some(at) = self.at else {
            return self.view.show(&source.inspect("reading", |inspector| inspector.time_tree())?);
        };
        let Some(path) = &self.svg else {
            return self.view.show(&source.inspect("reading", |inspector| inspector.quadtree(at))?);
        };
        let file = NewFile::begin(path, IfExists::from_force(self.force))?;
        let drawing = source.inspect("drawing", |inspector| inspector.quadtree_svg(at))?;
        file.write(drawing.as_bytes())
    }
}
