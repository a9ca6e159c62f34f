//! What to do where a volume lacks a call, as shared folders and some removable drives do.
//!
//! Only a refusal of the call itself is excused. A call that was tried and failed may have lost
//! data, and its error is passed on.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use super::platform::is_unsupported;

/// Takes the outcome of syncing a directory. A volume that cannot do so, or a folder that may be
/// written to and not opened, keeps its names as well as it can by itself.
pub(super) fn directory_synced(outcome: io::Result<()>) -> io::Result<()> {
    match outcome {
        Err(error) if is_unsupported(&error) || error.kind() == ErrorKind::PermissionDenied => {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Takes the outcome of the best sync, and makes a `plain` one if the volume lacks that.
pub(super) fn file_synced(
    outcome: io::Result<()>,
    plain: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    match outcome {
        Err(error) if is_unsupported(&error) => plain(),
        outcome => outcome,
    }
}

/// Takes the outcome of a rename that does not replace. Where there is none, and no hard link to
/// stand in for it, an empty file claims the name and is then replaced. So no other file is lost,
/// though a crash between the two steps leaves the empty one.
pub(super) fn renamed(outcome: io::Result<()>, from: &Path, to: &Path) -> io::Result<()> {
    match outcome {
        // A volume with no hard links says that making one is not permitted.
        Err(error) if is_unsupported(&error) || error.kind() == ErrorKind::PermissionDenied => {
            fs::File::create_new(to)?;
            fs::rename(from, to).inspect_err(|_| drop(fs::remove_file(to)))
        }
        outcome => outcome,
    }
}

#[cfg(all(test, unix))]
mod tests {
    use libc::{EACCES, EINVAL, EIO, ENOSPC, ENOSYS, ENOTSUP, ENOTTY, EPERM};

    use super::*;

    fn failed(code: i32) -> io::Result<()> {
        Err(io::Error::from_raw_os_error(code))
    }

    fn code_of(outcome: io::Result<()>) -> Option<i32> {
        outcome.unwrap_err().raw_os_error()
    }

    #[test]
    fn a_directory_that_cannot_be_synced_is_excused_and_a_failed_sync_is_not() {
        for code in [EINVAL, ENOTSUP, ENOSYS, EACCES] {
            directory_synced(failed(code)).unwrap();
        }
        for code in [EIO, ENOSPC] {
            assert_eq!(code_of(directory_synced(failed(code))), Some(code));
        }
    }

    #[test]
    fn a_plain_sync_stands_in_for_a_missing_one_and_never_repeats_a_failed_one() {
        for code in [EINVAL, ENOTSUP, ENOTTY] {
            file_synced(failed(code), || Ok(())).unwrap();
            assert_eq!(code_of(file_synced(failed(code), || failed(EIO))), Some(EIO));
        }
        for code in [EIO, ENOSPC] {
            assert_eq!(code_of(file_synced(failed(code), || Ok(()))), Some(code));
        }
    }

    #[test]
    fn a_rename_by_claiming_the_name_replaces_nothing_and_leaves_no_claim() {
        let folder = tempfile::tempdir().unwrap();
        let draft = folder.path().join("draft");
        let taken = folder.path().join("taken");
        let free = folder.path().join("free");
        fs::write(&taken, "old").unwrap();
        assert!(renamed(failed(ENOTSUP), &draft, &free).is_err() && !free.exists());

        fs::write(&draft, "new").unwrap();
        let refused = renamed(failed(EPERM), &draft, &taken).unwrap_err();
        assert_eq!(refused.kind(), ErrorKind::AlreadyExists);
        assert_eq!(fs::read(&taken).unwrap(), b"old");

        renamed(failed(EPERM), &draft, &free).unwrap();
        assert_eq!(fs::read(&free).unwrap(), b"new");
        assert!(!draft.exists());
    }
}
