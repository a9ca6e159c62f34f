//! Running a page in headless Chromium, with a script that acts as its reader.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value as Json;

const FLAGS: [&str; 11] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1360,800",
    "--dump-dom",
];

fn chromium() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut places = std::env::split_paths(&path)
        .flat_map(|folder| ["chromium", "chromium-browser"].map(|name| folder.join(name)));
    places.find(|place| place.is_file())
}

/// Chromium does not start as root with its sandbox on.
fn is_root() -> bool {
    Command::new("id").arg("-u").output().is_ok_and(|output| output.stdout == b"0\n")
}

/// The page, followed by `steps`, which have the helpers of `reader.js`.
pub fn with_reader(page: &str, steps: &str) -> String {
    let reader = format!("<script>{}</script><title>", include_str!("reader.js"));
    let page = page.replacen("<title>", &reader, 1);
    format!("{page}<script>act((reader) => {{ with (reader) {{ {steps} }} }})</script>")
}

/// Opens the page from a file, runs `steps`, and compares what they `see` with `expected`.
pub fn assert_sees(page: &str, steps: &str, expected: &Json) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("page.html");
    std::fs::write(&file, with_reader(page, steps)).unwrap();
    assert_sees_at(&format!("file://{}", file.display()), expected);
}

/// The page at the address has its reader. Any script error or breach of its policy fails.
pub fn assert_sees_at(address: &str, expected: &Json) {
    let Some(chromium) = chromium() else {
        assert!(std::env::var_os("CI").is_none(), "chromium is not on PATH; install it");
        // The test harness hides what `eprintln!` prints.
        return io::stderr().write_all(b"skipped: chromium is not on PATH\n").unwrap();
    };
    let folder = tempfile::tempdir().unwrap();
    let output = Command::new(chromium)
        .args(FLAGS)
        .args(is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(address)
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let report = dom.split_once("<pre id=\"report\">").and_then(|(_, rest)| rest.split_once('<'));
    let (report, _) =
        report.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let report: Json = serde_json::from_str(report).unwrap();
    assert_eq!(report["faults"], serde_json::json!([]));
    assert_eq!(&report["seen"], expected);
}
