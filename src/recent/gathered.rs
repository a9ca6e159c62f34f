//! Recent fixes by trajectory, ready to be settled.

use foldhash::HashMap;

use super::run::{self, Item};
use crate::edit::{Addition, Inserted, Trees};
use crate::error::Result;
use crate::geometry::{Coordinates, Trajectory};
use crate::storage::Pages;
use crate::tracks::Home;

#[derive(Default)]
pub(crate) struct Gathered {
    /// They are in the order in which they first came, and new ones are numbered in that order.
    pub trajectories: Vec<Trajectory>,
    places: HashMap<String, usize>,
}

impl Gathered {
    /// Reads the runs with these numbers.
    pub fn read(
        pages: &Pages,
        coordinates: Coordinates,
        numbers: std::ops::Range<u32>,
    ) -> Result<Self> {
        let mut gathered = Self::default();
        run::each_item(pages, coordinates, numbers, |item| {
            gathered.add(item, coordinates);
            Ok(())
        })?;
        Ok(gathered)
    }

    pub fn add(&mut self, item: Item, coordinates: Coordinates) {
        let place = match self.places.get(item.id) {
            Some(&place) => place,
            None => {
                let place = self.trajectories.len();
                self.places.insert(item.id.into(), place);
                self.trajectories.push(Trajectory::new(item.id, Vec::new()));
                place
            }
        };
        let trajectory = &mut self.trajectories[place];
        trajectory.fixes.extend(item.fixes.iter().map(|fix| fix.to_fix(coordinates)));
        if let Some(owner) = item.owner {
            trajectory.owner = Some(owner.into());
        }
    }

    /// Adds them to blocks, and plans their edits to the index.
    pub fn settle(&self, trees: &mut Trees, home: Home) -> Result<Inserted> {
        trees.add(&self.trajectories.iter().map(Addition::from).collect::<Vec<_>>(), home)
    }
}
