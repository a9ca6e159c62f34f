//! The flags of a web page, and where it goes.

use clap::Args;
use stsdb::Coordinates;
use stsdb_formats::internals::terminal_safe;

use super::backdrop::Backdrop;
use super::page::{self, Layers};
use super::serve::Server;
use super::tiles::Tiles;
use super::{Scene, Terms, Tracks};
use crate::failure::{Failure, Result};
use crate::output::{Destination, Format};
use crate::progress;
use crate::zones::Presence;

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
    /// The format that was `given`, or else HTML if the page is to be served. Fails if these flags
    /// would have no effect.
    pub fn format(&self, given: Option<Format>) -> Result<Option<Format>> {
        if given == Some(Format::HTML) || (self.serve && given.is_none()) {
            return Ok(Some(Format::HTML));
        }
        let flag = if self.serve {
            "--serve"
        } else if self.tiles.is_some() {
            "--tiles"
        } else if self.no_backdrop {
            "--no-backdrop"
        } else {
            return Ok(given);
        };
        Err(Failure::Usage(format!("{flag} is for a web page; use --format html, or leave it out")))
    }

    /// Call this before the work, so that a port in use fails at once.
    pub fn begin(&self, coordinates: Coordinates) -> Result<Page<'_>> {
        if self.tiles.is_some() && coordinates == Coordinates::Planar {
            return Err(Failure::Usage(
                "a base map needs longitudes and latitudes, and the database is planar; leave out \
                 --tiles"
                    .into(),
            ));
        }
        let server = if self.serve { Some(Server::listen(self.port.unwrap_or(0))?) } else { None };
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
        let backdrop = if *no_backdrop || scene.is_empty() {
            None
        } else {
            let read = || Backdrop::read(tracks, scene.window, scene.distance_metres);
            Some(progress::spin("drawing", read)?)
        };
        let tiles = match presence.coordinates {
            Coordinates::LonLat => Some(tiles.clone().unwrap_or_default()),
            Coordinates::Planar => None,
        };
        let credit = tiles_credit.as_deref().map(|credit| terminal_safe(credit).into_owned());
        let scene = scene.with_terms(Terms::of_presence(presence));
        let page = page::text(tracks, scene, Layers { backdrop, presence, tiles, credit })?;
        if self.server.is_none() {
            return out.fill(|out| Ok(out.write_all(page.as_bytes())?));
        }
        self.served = page.into_bytes();
        Ok(())
    }

    /// With `--serve` this does not return, so close the database first: an open snapshot would
    /// keep a writer's log growing.
    pub fn serve(self) -> Result {
        match self.server {
            Some(server) => server.run(&self.served),
            None => Ok(()),
        }
    }
}
