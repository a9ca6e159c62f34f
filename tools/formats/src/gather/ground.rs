//! Brings the fixes of all files onto one ground: the globe, or one plane of true metres.
//!
//! A grid such as a UTM zone stays planar for as long as all fixes fit it. When one does not, and
//! no batch has been sent, the fixes that are held move to the globe and the rest follow.

use std::sync::Arc;

use foldhash::HashMap;
use stsdb::{Coordinates, Fix};

use super::block::{CheckedFix, Run, SystemChange};
use super::{Block, Collector, Rules};
use crate::crs::{self, Crs, Projection};
use crate::fault::{Fault, Skip};
use crate::position::Xy;
use crate::text::shown;
use crate::time::When;
use crate::{Error, Result};

/// The most fixes of a block at which a grid's scale is measured.
const SCALE_PROBES: usize = 8;

/// What the collector knows about reference systems.
#[derive(Default)]
pub(super) struct Ground {
    /// The system of the file being read.
    pub(super) file: Option<Crs>,
    /// The systems that rows have named, by EPSG code.
    named: HashMap<u32, Crs>,
    /// What to note if the file is reprojected.
    doubt: Option<String>,
    /// The grid of the planar fixes so far, if any has named one.
    grid: Option<Arc<Projection>>,
    /// Whether planar fixes can no longer move to the globe: some are sent, or have no system.
    pub(super) is_fixed: bool,
}

impl Ground {
    pub(super) fn start_file(&mut self) {
        self.file = None;
        self.doubt = None;
    }

    /// The system of each fix of a block, from a file in the system `file`, if it has one.
    pub(super) fn systems(&mut self, file: Option<&Crs>, block: &Block) -> Result<Systems> {
        let mut stretches =
            vec![Stretch { first_fix: 0, crs: file.cloned().unwrap_or(Crs::Metres) }];
        if let Some(file) = file {
            for &SystemChange { first_fix, code } in &block.systems {
                let mut crs = self.of_code(code)?;
                if matches!(file, Crs::Grid(_)) {
                    crs = crs.into_grid();
                }
                stretches.push(Stretch { first_fix, crs });
            }
        }
        Ok(Systems { stretches, rules: Rules::new(Coordinates::LonLat) })
    }

    fn of_code(&mut self, code: u32) -> Result<Crs> {
        if let Some(known) = self.named.get(&code) {
            return Ok(known.clone());
        }
        let crs = crs::by_code(code)?;
        self.named.insert(code, crs.clone());
        Ok(crs)
    }
}

/// The systems of one block's fixes.
pub(super) struct Systems {
    /// In order. The first begins at fix 0.
    stretches: Vec<Stretch>,
    rules: Rules,
}

/// Consecutive fixes in one system.
struct Stretch {
    first_fix: usize,
    crs: Crs,
}

impl Systems {
    /// Where the block's fix of this index is, on the globe if its system has a tie to that.
    pub(super) fn place(&self, index: usize, fix: &Fix) -> Result<Xy, Fault> {
        let stretch = self.stretches.partition_point(|stretch| stretch.first_fix <= index) - 1;
        match &self.stretches[stretch].crs {
            Crs::Mapped(projection) | Crs::Grid(projection) => place(projection, fix, self.rules),
            Crs::Degrees => self.rules.check(fix.x, fix.y),
            Crs::Metres => Ok(Xy { x: fix.x, y: fix.y }),
        }
    }
}

impl Collector {
    /// Takes the system that the file declares, unless the user has said what its coordinates are.
    /// It returns the rules by which to read the numbers, which are then delivered as written.
    pub(crate) fn declare(&mut self, declared: Result<Crs>) -> Result<Coordinates> {
        let crs = match (&self.options.crs, self.options.coords) {
            (Some(given), _) => given.clone(),
            (None, Some(Coordinates::LonLat)) => Crs::Degrees,
            (None, Some(Coordinates::Planar)) => Crs::Metres,
            (None, None) => declared?,
        };
        Ok(self.ground.file.insert(crs).written())
    }

    /// Takes the system of the first row, in a file whose rows each name theirs.
    pub(crate) fn declare_by_row(&mut self, first: Crs) -> Coordinates {
        self.ground.file.insert(first).written()
    }

    /// Takes a doubt about the file's system that matters only on the globe.
    pub(crate) fn doubt_if_reprojected(&mut self, doubt: Option<String>) {
        self.ground.doubt = doubt;
    }

    /// The system that the file has declared.
    pub(crate) fn declared(&self) -> Option<&Crs> {
        self.ground.file.as_ref()
    }

    /// All that has been noted, and what would be if the file were reprojected.
    pub(crate) fn doubts(&self) -> Vec<String> {
        self.report.notes.texts().chain(self.ground.doubt.as_deref()).map(String::from).collect()
    }

    /// The projection that the file's coordinates are in, if it has one.
    pub(crate) fn projection(&self) -> Option<&Projection> {
        match &self.ground.file {
            Some(Crs::Mapped(projection) | Crs::Grid(projection)) => Some(projection),
            _ => None,
        }
    }

    /// Notes a file whose numbers are `written` in degrees or metres.
    pub(super) fn expect(&mut self, written: Coordinates) -> Result<()> {
        self.ground.file.take_if(|crs| crs.written() != written);
        // The fixes of a projection show where they belong.
        if self.projection().is_some() { Ok(()) } else { self.expect_kind(written) }
    }

    fn expect_kind(&mut self, written: Coordinates) -> Result<()> {
        if written == Coordinates::LonLat && self.can_leave_plane() {
            return self.move_to_globe();
        }
        let earlier = *self.report.coordinates.get_or_insert(written);
        if earlier != written {
            return Err(Error::invalid(format!(
                "this file is {written}, but those before it are {earlier}; import them into \
                 separate databases, or pass --coords if they are of one kind"
            )));
        }
        self.ground.is_fixed |= written == Coordinates::Planar;
        Ok(())
    }

    /// The block in longitude and latitude, or `None` if its fixes are to stay as they are.
    pub(super) fn reprojected(&mut self, block: &Block) -> Result<Option<Block>> {
        let Some(file) = self.ground.file.clone() else { return Ok(None) };
        let mut systems = self.ground.systems(Some(&file), block)?;
        for (index, Stretch { first_fix, crs }) in systems.stretches.iter().enumerate() {
            let end = systems.stretches.get(index + 1).map_or(block.len(), |next| next.first_fix);
            self.stays_as_written(crs, &block.fixes[*first_fix..end])?;
        }
        let is_all_degrees =
            systems.stretches.iter().all(|stretch| matches!(stretch.crs, Crs::Degrees));
        if self.report.coordinates != Some(Coordinates::LonLat) || is_all_degrees {
            return Ok(None);
        }
        systems.rules.keep_zero = self.options.keep_zero;
        Ok(Some(block.mapped(|index, fix| systems.place(index, fix))))
    }

    /// Whether these fixes of the file can go into the batch with no reprojection.
    #[cfg(feature = "arrow")]
    pub(crate) fn takes_as_written(&mut self, fixes: &[Fix]) -> Result<bool> {
        match self.ground.file.clone() {
            Some(crs) => self.stays_as_written(&crs, fixes),
            None => Ok(true),
        }
    }

    /// Settles the ground for some fixes in one system, and returns whether their numbers need no
    /// reprojection. If they do, the fixes that are held move to the globe first.
    fn stays_as_written(&mut self, crs: &Crs, fixes: &[Fix]) -> Result<bool> {
        let Some(first) = fixes.first() else { return Ok(true) };
        let (Crs::Mapped(projection) | Crs::Grid(projection)) = crs else {
            self.expect_kind(crs.written())?;
            return Ok(true);
        };
        let wanted = self.options.database.or(self.report.coordinates);
        let may_stay = match wanted {
            Some(kind) => kind == Coordinates::Planar,
            None => matches!(crs, Crs::Grid(_)),
        };
        let other_grid =
            self.ground.grid.as_ref().filter(|grid| !grid.agrees_at(projection, first));
        if may_stay && other_grid.is_none() && is_true(projection, fixes) {
            self.ground.grid.get_or_insert_with(|| projection.clone());
            self.report.coordinates = Some(Coordinates::Planar);
            return Ok(true);
        }
        if wanted == Some(Coordinates::Planar) && !self.can_leave_plane() {
            return Err(fits_no_plane(projection, other_grid.map(Arc::as_ref)));
        }
        self.move_to_globe()?;
        self.note_reprojection(projection);
        Ok(false)
    }

    fn can_leave_plane(&self) -> bool {
        self.ground.grid.is_some()
            && !self.ground.is_fixed
            && self.options.database != Some(Coordinates::Planar)
    }

    fn move_to_globe(&mut self) -> Result<()> {
        if self.report.coordinates == Some(Coordinates::Planar) && !self.can_leave_plane() {
            return Err(Error::invalid(
                "this file is lon/lat, but those before it are planar; import them into separate \
                 databases",
            ));
        }
        self.report.coordinates = Some(Coordinates::LonLat);
        let Some(grid) = self.ground.grid.take() else { return Ok(()) };
        self.note_reprojection(&grid);
        let rules = self.options.rules(Coordinates::LonLat);
        let lost = self.move_held(|fix| place(&grid, fix, rules).ok());
        self.report.skipped[Skip::NoPosition as usize] += lost;
        Ok(())
    }

    fn note_reprojection(&mut self, projection: &Projection) {
        self.report.reprojected.add_once(&projection.name);
        if let Some(doubt) = self.ground.doubt.take() {
            self.report.notes.add_once(&doubt);
        }
        if projection.has_doubtful_datum {
            self.report.notes.add_once(&format!(
                "the datum of {} has no exact shift to WGS 84 here, so distances are true but \
                 all positions may be off alike; convert it first to mix it with other data",
                shown(&projection.name)
            ));
        }
    }
}

/// Whether the projection's metres are true at most of the fixes, so that one wild row decides
/// nothing.
fn is_true(projection: &Projection, fixes: &[Fix]) -> bool {
    let probes = fixes.iter().step_by(fixes.len().div_ceil(SCALE_PROBES));
    let true_probes = probes.clone().filter(|fix| projection.is_true_at(fix)).count();
    projection.metres_in_unit() == Some(1.0)
        && !projection.is_mercator()
        && true_probes * 2 >= probes.len()
}

fn place(projection: &Projection, fix: &Fix, rules: Rules) -> Result<Xy, Fault> {
    if fix.x == 0.0 && fix.y == 0.0 && !rules.keep_zero {
        return Err(Fault::Skip(Skip::Zero));
    }
    projection.to_lon_lat(fix.x, fix.y).ok_or_else(|| {
        Fault::Unreadable(format!(
            "x {}, y {} is outside the reference system {}; check --crs",
            fix.x,
            fix.y,
            shown(&projection.name)
        ))
    })
}

fn fits_no_plane(projection: &Projection, other_grid: Option<&Projection>) -> Error {
    let name = shown(&projection.name);
    let cause = match other_grid {
        Some(other) => {
            format!("the rows are in two systems or zones, {} and {name}", shown(&other.name))
        }
        None if projection.is_mercator() => {
            "the coordinates are Mercator, whose metres are stretched away from the equator".into()
        }
        None if projection.metres_in_unit().is_some_and(|metres| metres != 1.0) => {
            format!("the coordinates of {name} are not in degrees or metres")
        }
        None => format!("the coordinates of {name} are not true metres"),
    };
    Error::ambiguous(format!(
        "{cause}, so they fit no plane; import them into a lon/lat database (--crs, or --coords \
         lonlat for a column of zones, makes a new one so), or pass --coords planar to take them \
         as they are"
    ))
}

impl Block {
    /// The same rows, each fix at the position that `moved` gives for it and its index.
    fn mapped(&self, moved: impl Fn(usize, &Fix) -> Result<Xy, Fault>) -> Self {
        let mut block = Self { names: self.names.clone(), ..Self::default() };
        let mut repeated = self.repeated.iter().peekable();
        for (run, fixes) in self.runs() {
            block.runs.push(Run { first_fix: block.len(), ..run.clone() });
            for index in fixes {
                let fix = &self.fixes[index];
                let again_after_millis = repeated
                    .next_if(|next| next.index == index)
                    .map_or(0, |repeat| repeat.again_after_millis);
                let when = When { time: fix.time, again_after_millis };
                block
                    .add(run.line, moved(index, fix).map(|position| CheckedFix { when, position }));
            }
        }
        block
    }
}
