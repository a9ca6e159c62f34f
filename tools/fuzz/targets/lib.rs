//! The fuzz targets run the forgeries that the ordinary tests run.

#[path = "../../../tests/common/disk.rs"]
pub mod disk;
pub mod files;
#[path = "../../../tests/common/forge.rs"]
pub mod forge;
#[path = "../../formats/tests/files/samples.rs"]
pub mod samples;
