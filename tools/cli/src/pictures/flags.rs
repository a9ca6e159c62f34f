//! The flags of a web page, and where it goes.

use clap::{Args, ValueEnum};
use stsdb::Coordinates;
use stsdb_formats::internals::terminal_safe;

use super::backdrop::Backdrop;
use super::page::{self, Setting};
use super::serve::Server;
use super::tiles::Tiles;
use super::{Scene, Tracks};
use crate::failure::{Failure, Result};
use crate::output::{Destination, RowFormat};
use crate::progress;
use crate::zones::Presence;

/// The formats of a command whose answer is rows or a page.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowsOrPage {
    Table,
    Csv,
    Json,
    #[value(alias = "ndjson")]
    Jsonl,
    Parquet,
    /// One web page with a table, a timeline and a map
    #[value(alias = "htm")]
    Html,
}

impl RowsOrPage {
    pub fn rows(self) -> Option<RowFormat> {
        match self {
            Self::Table => Some(RowFormat::Table),
            Self::Csv => Some(RowFormat::Csv),
            Self::Json => Some(RowFormat::Json),
            Self::Jsonl => Some(RowFormat::Jsonl),
            Self::Parquet => Some(RowFormat::Parquet),
            Self::Html => None,
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Web page")]
pub struct PageFlags {
    /// Serve the page to this machine until Ctrl-C, which lets it show a base map
    #[arg(long, conflicts_with = "out")]
    serve: bool,
    /// Serve it on this port [default: any that is free]
    #[arg(long, value_name = "N", requires = "serve")]
    port: Option<u16>,
    /// Take the base map from here, as in https://tiles.example.org/{z}/{x}/{y}.png
    #[arg(long, value_name = "URL", value_parser = Tiles::parse)]
    tiles: Option<Tiles>,
    /// The credit that those tiles ask for [default: their host]
    #[arg(long, value_name = "TEXT", requires = "tiles")]
    tiles_credit: Option<String>,
    /// Leave out the faint layer of everyone's tracks, which shows where they all went
    #[arg(long)]
    no_backdrop: bool,
}

impl PageFlags {
    /// The format that was `given`, or `html` if the page is to be served. Fails if these flags
    /// would have no effect.
    pub fn format<F: PartialEq>(&self, given: Option<F>, html: F) -> Result<Option<F>> {
        let flags = [
            ("--serve", self.serve),
            ("--tiles", self.tiles.is_some()),
            ("--no-backdrop", self.no_backdrop),
        ];
        match flags.into_iter().find(|(_, is_given)| *is_given) {
            _ if self.serve && given.is_none() => Ok(Some(html)),
            Some((flag, _)) if given != Some(html) => Err(Failure::Usage(format!(
                "{flag} is for a web page; use --format html, or leave it out"
            ))),
            _ => Ok(given),
        }
    }

    /// Comes before the work, so that a port in use costs none.
    pub fn begin(&self, coordinates: Coordinates) -> Result<Page<'_>> {
        if self.tiles.is_some() && coordinates == Coordinates::Planar {
            return Err(Failure::Usage("a base map needs longitudes and latitudes, and the database is planar; leave out --tiles".into()));
        }
        let server = self.serve.then(|| Server::listen(self.port.unwrap_or(0))).transpose()?;
        Ok(Page { flags: self, server, served: Vec::new() })
    }
}

/// A page that is yet to be written, or to be served.
pub struct Page<'a> {
    flags: &'a PageFlags,
    server: Option<Server>,
    served: Vec<u8>,
}

impl Page<'_> {
    /// Writes the page to `out`, unless it is to be served.
    pub fn write(
        &mut self,
        out: Destination,
        tracks: &Tracks,
        scene: Scene,
        presence: &Presence,
    ) -> Result {
        let PageFlags { tiles, tiles_credit, no_backdrop, .. } = self.flags;
        let read = || Backdrop::read(tracks, scene.window, scene.distance);
        let is_wanted = !no_backdrop && !scene.is_empty();
        let setting = Setting {
            backdrop: is_wanted.then(|| progress::watch("drawing", || None, read)).transpose()?,
            presence,
            tiles: (presence.coordinates == Coordinates::LonLat)
                .then(|| tiles.clone().unwrap_or_default()),
            credit: tiles_credit.as_deref().map(|credit| terminal_safe(credit).into_owned()),
        };
        let page = page::text(tracks, scene.with_terms(presence.terms()), setting)?;
        if self.server.is_none() {
            return out.fill(|out| Ok(out.write_all(page.as_bytes())?));
        }
        self.served = page.into_bytes();
        Ok(())
    }

    /// With `--serve` this does not return, so close the database first: an open snapshot would
    /// keep a writer's log growing.
    pub fn serve(self) -> Result {
        self.server.map_or(Ok(()), |server| server.run(&self.served))
    }
}
