//! What a change did.

/// What an insert did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inserted {
    /// Trajectories whose ids were new.
    pub new_trajectories: u64,
    /// Fixes that were stored.
    pub fixes: u64,
    /// Fixes that were dropped, because their trajectory already had one at that time.
    pub duplicates: u64,
}

impl std::ops::AddAssign for Inserted {
    fn add_assign(&mut self, other: Self) {
        self.new_trajectories += other.new_trajectories;
        self.fixes += other.fixes;
        self.duplicates += other.duplicates;
    }
}

/// What a delete did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Deleted {
    /// Trajectories that are gone altogether.
    pub trajectories: u64,
    /// Fixes that are gone, from those and from trajectories that were shortened.
    pub fixes: u64,
}

impl std::ops::AddAssign for Deleted {
    fn add_assign(&mut self, other: Self) {
        self.trajectories += other.trajectories;
        self.fixes += other.fixes;
    }
}
