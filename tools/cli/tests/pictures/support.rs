//! Small databases, and the tool run on them.

use std::path::Path;
use std::process::{Command, Output};

use tempfile::TempDir;

/// 2024-05-01T00:00:00Z.
const START: i64 = 1_714_521_600;

pub const HOSTILE_IDS: [&str; 4] = [
    "</script><script>window.hacked=1</script>",
    "<img src=x onerror=\"window.hacked=1\">",
    "<!--",
    "a\u{1b}[2J\u{9b}\u{202e}\u{2028}船🚢z",
];

/// An id, its owner, and fixes as seconds after [`START`], x and y.
pub struct Track(pub String, pub String, pub Vec<(i64, f64, f64)>);

pub fn track(id: &str, fixes: &[(i64, f64, f64)]) -> Track {
    owned(id, id, fixes)
}

pub fn owned(id: &str, owner: &str, fixes: &[(i64, f64, f64)]) -> Track {
    Track(id.into(), owner.into(), fixes.into())
}

/// Stays in one place from one time to another.
pub fn still(id: &str, [from, to]: [i64; 2], x: f64, y: f64) -> Track {
    track(id, &[(from, x, y), (to, x, y)])
}

pub fn page_data(page: &str) -> serde_json::Value {
    let data = page.split_once(r#"id="data">"#).unwrap().1;
    serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap()
}

/// A folder, with the database `db` in it unless it is empty.
pub struct Folder {
    folder: TempDir,
    axes: [&'static str; 2],
}

impl Folder {
    pub fn empty() -> Self {
        Self { folder: TempDir::new().unwrap(), axes: ["lon", "lat"] }
    }

    pub fn lon_lat(tracks: &[Track]) -> Self {
        Self::empty().importing(tracks, "lonlat")
    }

    pub fn planar(tracks: &[Track]) -> Self {
        Self { axes: ["x", "y"], ..Self::empty() }.importing(tracks, "planar")
    }

    fn importing(self, tracks: &[Track], coords: &str) -> Self {
        self.write_csv("in.csv", tracks);
        self.stdout(&format!("import db in.csv --keep-zero --coords {coords}"));
        self
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn write_csv(&self, name: &str, tracks: &[Track]) {
        let mut out = csv::Writer::from_path(self.path().join(name)).unwrap();
        out.write_record(["id", "owner", "time", self.axes[0], self.axes[1]]).unwrap();
        for Track(id, owner, fixes) in tracks {
            for (second, x, y) in fixes {
                let time = jiff::Timestamp::from_second(START + second).unwrap().to_string();
                out.write_record([id, owner, &time, &x.to_string(), &y.to_string()]).unwrap();
            }
        }
        out.flush().unwrap();
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path().join(name), text).unwrap();
    }

    pub fn command(&self, words: &str) -> Command {
        let mut tool = Command::new(env!("CARGO_BIN_EXE_stsdb"));
        tool.args(words.split(' ')).current_dir(self.path());
        tool
    }

    fn run(&self, words: &str) -> Output {
        self.command(words).output().unwrap()
    }

    pub fn stdout(&self, words: &str) -> String {
        let output = self.run(words);
        assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn assert_refuses(&self, words: &str, code: i32, message: &str) {
        let output = self.run(words);
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{words}: {said}");
        assert!(said.contains(message) && output.stdout.is_empty(), "{words}: {said}");
    }
}
