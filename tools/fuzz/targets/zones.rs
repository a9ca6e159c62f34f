#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| stsdb_fuzz::files::zones(input));
