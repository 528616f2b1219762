//! Every reader must accept any file, or refuse it as bad input. An input is the file's extension,
//! a space, and its bytes.

#![no_main]
#![allow(dead_code, unused_imports)]

#[path = "../src/digits.rs"]
mod digits;
#[path = "../src/error.rs"]
mod error;
#[path = "../src/experiment/mod.rs"]
mod experiment;
#[path = "../src/formats/mod.rs"]
mod formats;
#[path = "../src/formats/fuzz/readers.rs"]
mod readers;

use std::path::Path;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(end) = input.iter().take(5).position(|byte| !byte.is_ascii_alphanumeric()) else {
        return;
    };
    let name = format!("input.{}", String::from_utf8_lossy(&input[..end]));
    std::fs::write(&name, &input[end + 1..]).unwrap();
    for error in readers::read(Path::new(&name)).into_iter().filter_map(Result::err) {
        assert_eq!(error.exit_code(), 2, "{error}");
    }
    std::fs::remove_file(name).unwrap();
});
