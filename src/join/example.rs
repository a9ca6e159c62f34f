//! The small database that the examples of the questions share.

/// The first lines of an example, which leave a `snapshot` to ask.
macro_rules! three_people {
    () => {
        r#"# use std::time::Duration;
# use stsdb::*;
# let folder = tempfile::tempdir()?;
# let db = Database::create(folder.path().join("walks.db"), Options::planar())?;
# let mut tx = db.write()?;
// Two walk past each other, and one of them then passes a guard.
let second = Timestamp::from_seconds;
tx.insert("east", &[Fix::new(second(0), 0.0, 0.0), Fix::new(second(60), 60.0, 0.0)])?;
tx.insert("west", &[Fix::new(second(0), 60.0, 3.0), Fix::new(second(60), 0.0, 3.0)])?;
tx.insert("guard", &[Fix::new(second(0), 50.0, -4.0), Fix::new(second(60), 50.0, -4.0)])?;
# tx.commit()?;
# let snapshot = db.read()?;"#
    };
}

pub(crate) use three_people;
