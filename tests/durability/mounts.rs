//! Real file systems of other kinds. Each test mounts its own, in a namespace that ends with it.
#![cfg(target_os = "linux")]

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use stsdb::{Database, Error, OpenOptions, Options};

use crate::common::forge::trip;
use crate::common::scratch;
use crate::killed::{assert_whole, commit};
use crate::replaced::{assert_reader_follows_the_first_writer, image};

/// Tells a test that it runs in the namespace, and where its mount is.
const MOUNTED: &str = "STSDB_MOUNTED";

/// Mounts a file system on `mounted` in a folder that `prepare` has filled, and runs `test` on it.
/// For that, the calling test is started again as a child.
fn on_mount(mount_flags: &str, prepare: impl FnOnce(&Path), test: impl FnOnce(&Path)) {
    if let Some(mounted) = std::env::var_os(MOUNTED) {
        return test(Path::new(&mounted));
    }
    let (folder, _) = scratch();
    let mounted = folder.path().join("mounted");
    fs::create_dir(&mounted).unwrap();
    prepare(folder.path());
    let script = format!("mount {mount_flags} none mounted && echo mounted && exec \"$@\"");
    let output = Command::new("unshare")
        .args(["--map-root-user", "--mount", "sh", "-c", &script, "sh"])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap()])
        .current_dir(folder.path())
        .env(MOUNTED, &mounted)
        .output();
    match output {
        Ok(output) if output.stdout.starts_with(b"mounted") => {
            let said = String::from_utf8_lossy(&output.stdout);
            assert!(said.contains(" 1 passed"), "{}: {said}", output.status);
        }
        refused => eprintln!("skipped: this system does not allow the mount: {refused:?}"),
    }
}

#[test]
fn a_reader_of_a_database_in_an_image_follows_a_writer_on_overlayfs() {
    const CASES: [(&str, bool); 2] = [("closed", false), ("logged", true)];
    let prepare = |folder: &Path| {
        for layer in ["upper", "work", "lower", "lower/closed", "lower/logged"] {
            fs::create_dir(folder.join(layer)).unwrap();
        }
        for (case, has_log) in CASES {
            for (name, bytes) in image(has_log) {
                fs::write(folder.join("lower").join(case).join(name), bytes).unwrap();
            }
        }
    };
    on_mount("-t overlay -o lowerdir=lower,upperdir=upper,workdir=work", prepare, |mounted| {
        let options = OpenOptions::new().lock_wait(Duration::ZERO);
        for (case, _) in CASES {
            assert_reader_follows_the_first_writer(&options, &mounted.join(case).join("t.db"));
        }
    });
}

/// On a full tmpfs, touching a mapped page that no write has filled raises SIGBUS.
#[test]
fn a_full_disk_is_an_error_from_a_write_and_never_a_fault_in_a_mapping() {
    on_mount(
        "-t tmpfs -o size=1m",
        |_| {},
        |mounted| {
            let path = mounted.join("t.db");
            let db =
                OpenOptions::new().write_buffer(50_000).create(&path, Options::lon_lat()).unwrap();
            (0..2).for_each(|n| commit(&db, n));
            let mut tx = db.write().unwrap();
            let trips: Vec<_> = (100..1100).map(|n| trip(n, 1500)).collect();
            let error = tx.insert_all(&trips).and_then(|_| tx.commit()).unwrap_err();
            assert!(
                matches!(&error, Error::Io { cause, .. } if cause.kind() == ErrorKind::StorageFull),
                "{error}"
            );
            assert_eq!(assert_whole(&db.read().unwrap()), 2);
            drop(db);
            assert_eq!(assert_whole(&Database::open(&path).unwrap().read().unwrap()), 2);
        },
    );
}
