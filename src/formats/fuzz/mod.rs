//! Damages a sound file of each format at random. Every reader must accept the result or refuse it
//! as bad input. `WAVEFOCUS_FUZZ_CASES` sets the number of cases for each file, and
//! `WAVEFOCUS_FUZZ_SEEDS` names a folder that gets the sound files, for `scripts/fuzz`.

mod readers;

use std::io::Write;
use std::path::PathBuf;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{RngSeed, TestRunner};
use rawzip::CompressionMethod;

use super::encoding::ByteOrder::{Big, Little};
use super::*;
use crate::error::Result;
use readers::read;

fn archive(member: &[u8], method: CompressionMethod) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut bytes);
    let (mut entry, config) = archive.new_file("a.npy").compression_method(method).start().unwrap();
    let packer: Box<dyn Write + '_> = match method == CompressionMethod::STORE {
        true => Box::new(&mut entry),
        false => Box::new(flate2::write::DeflateEncoder::new(&mut entry, Default::default())),
    };
    let mut writer = config.wrap(packer);
    writer.write_all(member).unwrap();
    let (packer, descriptor) = writer.finish().unwrap();
    drop(packer);
    entry.finish(descriptor).unwrap();
    archive.finish().unwrap();
    bytes
}

fn sound_files() -> Vec<(&'static str, Vec<u8>)> {
    let tape = segy::tests::slanted_tape();
    let mut revised = tape.clone();
    revised[3500] = 2;
    let npy =
        b"\x93NUMPY\x01\x00\x3e\x00{'descr': '<i2', 'fortran_order': True, 'shape': (2, 2, 3), }\n";
    let rsf = b"n1=3 n2=2 d1=5 d2=0.01 o2=-1 unit2=\"km\" unit=km/s label1=Depth in=\"stdin\"\n\x0c\x0c\x04";
    let npy = [&npy[..], &[7; 24]].concat();
    let mut gridded = tape[3600..].to_vec();
    gridded[180..196].copy_from_slice(&[2e-3_f32, 0.1, 5.0, -20.0].map(f32::to_be_bytes).concat());
    vec![
        ("b.su", gridded),
        ("c.sgy", segy::tests::annotated_tape()),
        ("a.npz", archive(&npy, CompressionMethod::STORE)),
        ("b.npz", archive(&npy, CompressionMethod::DEFLATE)),
        ("a.su", tape[3600..].to_vec()),
        ("a.sgy", tape),
        ("b.sgy", revised),
        ("a.dat", seg2::tests::shot(Little)),
        ("a.mat", mat::tests::Saver(Big).survey(false)),
        ("b.mat", mat::tests::Saver(Little).survey(true)),
        ("a.npy", npy),
        ("a.rsf", [&rsf[..], &1500_f32.to_le_bytes().repeat(6)].concat()),
        ("a.csv", "Line 1\r\n\"x\";z;name\r\nmm;mm;\r\n1,5;-2e3;a # b\r\n\r\n3;4,25;c\r\n".into()),
    ]
}

#[test]
fn damaged_files_are_read_or_refused_as_bad_input() {
    let cases = std::env::var("WAVEFOCUS_FUZZ_CASES").map_or(200, |cases| cases.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let extremes = [
        &b"\0\0\0\0"[..],
        b"\xff\xff\xff\xff",
        b"\x7f\xff\xff\x7f",
        b"\0\x01",
        b"\x02",
        b"9e99",
        b"-",
        b"\n",
        b"\"",
    ];
    let patch = prop_oneof![
        prop::collection::vec(any::<u8>(), 0..4),
        prop::sample::select(extremes.map(Vec::from).to_vec())
    ];
    let edit = (any::<Index>(), patch, prop::bool::weighted(0.9));
    let damage = (prop::collection::vec(edit, 1..6), prop::option::weighted(0.1, any::<Index>()));
    for (name, sound) in sound_files() {
        let path = folder.path().join(name);
        std::fs::write(&path, &sound).unwrap();
        assert!(read(&path).iter().any(Result::is_ok), "{name} is not sound");
        if let Some(seeds) = std::env::var_os("WAVEFOCUS_FUZZ_SEEDS").map(PathBuf::from) {
            let extension = &name.as_bytes()[2..];
            std::fs::write(seeds.join(name), [extension, b" ", &sound].concat()).unwrap();
        }
        // Nothing is parsed in SEG-Y's text header.
        let first = if name.ends_with("sgy") { 3200 } else { 0 };
        let config = ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), ..Default::default() };
        let outcome = TestRunner::new(config).run(&damage, |(edits, cut)| {
            let mut bytes = sound.clone();
            for (at, patch, overwrites) in edits {
                let at = first + at.index(sound.len() - first);
                bytes
                    .splice(at..bytes.len().min(at + patch.len() * usize::from(overwrites)), patch);
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
            std::fs::write(&path, bytes).unwrap();
            for error in read(&path).into_iter().filter_map(Result::err) {
                prop_assert_eq!(error.exit_code(), 2, "{}", error);
            }
            Ok(())
        });
        assert!(outcome.is_ok(), "{name}: {outcome:?}");
    }
}

/// Nothing but `scripts/fuzz` builds that crate, so it could fall behind unseen.
#[test]
fn the_fuzzer_has_every_dependency_that_its_sources_name() {
    let root = env!("CARGO_MANIFEST_DIR");
    let text = |path: PathBuf| std::fs::read_to_string(path).unwrap();
    let folders = ["formats", "experiment"].into_iter().flat_map(|folder| {
        glob::glob(&format!("{}/src/{folder}/**/*.rs", glob::Pattern::escape(root))).unwrap()
    });
    let sources = folders.map(|path| path.unwrap()).filter(|path| !path.ends_with("fuzz/mod.rs"));
    let code: String = sources.map(text).collect();
    let fuzzer = PathBuf::from(root).join("fuzz/Cargo.toml");
    // The published package leaves the fuzzer out.
    let Ok(fuzzer) = std::fs::read_to_string(fuzzer) else { return };
    let [ours, its] = [include_str!("../../../Cargo.toml"), &fuzzer]
        .map(|manifest| manifest.parse::<toml::Table>().unwrap()["dependencies"].clone());
    let is_named = |name: &&String| code.contains(&format!("{}::", name.replace('-', "_")));
    let named = Vec::from_iter(ours.as_table().unwrap().keys().filter(is_named));
    assert!(named.len() > 10 && named.iter().all(|name| its.get(name).is_some()), "{named:?}");
}
