use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

#[test]
fn usual_spellings_give_the_same_numbers() {
    for text in [
        "1.5,-20\n300,0.25",
        "1.5, -20,\r\n\r\n,,\r\n300, 0.25,\r\n",
        "\u{feff}x;z\r1,5;-20\r300;0,25",
        "sep=;\nLine 12, north\n\nx;z\n1.5;-20\n300;0.25",
        "  1,5   \u{2212}20\n  300\t0,25 # last",
        "Stations of the second survey\n1.5\t-20\n% moved\n3D2\t2.5e-1",
        "\"x\",\"z\"\n\"1,5\",\"-20\"\n\"300\",\"0,25\"",
        "name,x,,z,note\nA1,1.5,,-20,moved twice\nA2,300,,0.25",
        "time,value,Remarks\n1.5,-20,onset\n300,0.25,",
        "note t pressure\nfirst 1.5 -20\nlast 300 0.25",
        "1.5|-20\n+300|.25",
        "x z\n--- ---\n1.5 mm -20m\n300 mm 0.25m",
    ] {
        let table = parse(&decode(text.as_bytes())).unwrap_or_else(|f| panic!("{text}: {f:?}"));
        assert_eq!(table.rows, [[1.5, -20.0], [300.0, 0.25]], "{text}");
    }
}

#[test]
fn utf16_is_read_in_either_order_and_refused_without_its_mark() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        let read = |text: &str| {
            std::fs::write(&file, Vec::from_iter(text.encode_utf16().flat_map(bytes))).unwrap();
            read_table(file.path())
        };
        assert_eq!(read("\u{feff}1\t2\n").unwrap().rows, [[1.0, 2.0]]);
        assert!(read("1\t2\n").unwrap_err().to_string().contains("no byte-order mark"));
    }
}

#[test]
fn windows_1252_is_read_unless_it_spoils_a_unit() {
    let harmless = b"S\xfcd, pitch 300 \xb5m\nname,x,z,D\xfcse (\xb0C)\n\xc5s,1,2,3";
    assert_eq!(parse(&decode(harmless)).unwrap().rows, [[1.0, 2.0, 3.0]]);
    for (bytes, line) in [
        (&b"x (\xb5m),z (\xb5m)\n1,2"[..], 1),
        (b"# time_\xb5s amplitude\n1 2", 1),
        (b"x;z\n\xb5m;\xb5m\n1;2", 2),
        (b"x,z\n1.5,2\xb5m", 2),
    ] {
        let fault = parse(&decode(bytes)).unwrap_err();
        assert!(fault.line == line && fault.cause.contains("not UTF-8"), "{fault:?}");
    }
}

#[test]
fn a_quoted_cell_may_hold_anything_and_a_stray_quote_hides_no_row() {
    for (text, lines) in [
        ("name,x,z\n\"Old\n\nwell\",1,2\nB,3,4", [2, 5]),
        ("x;z;note\n1;2;\"by the\n\"\"oak\"\"\"\n3;4", [2, 4]),
        ("\"x\n(mm)\",\"z\n(mm)\"\n1,2\n3,4", [4, 5]),
        ("name,x,z\n\"7 Mill Lane, rear\",1,2\nB,3,4", [2, 3]),
        ("name,x,z\n\"Peg #1\",1,2 # \"moved\n\"# Lost, twice\"\nB,3,4", [2, 4]),
        ("name,x,z,note\nA,1,2,\"\nB,3,4,\"", [2, 3]),
        ("name,x,z,note\nA,1,2,pipe 6\"\nB,3,4,pipe 8\"", [2, 3]),
    ] {
        let table = parse(text).unwrap_or_else(|fault| panic!("{text}: {fault:?}"));
        assert_eq!(table.rows, [[1.0, 2.0], [3.0, 4.0]], "{text}");
        assert_eq!(table.lines, lines, "{text}");
    }
}

#[test]
fn the_header_is_told_from_titles_and_comments() {
    for (text, columns) in [
        ("Z,X\n1,2", Some("z/x")),
        ("# z x\n1 2", Some("z/x")),
        ("# two words\n1 2", None),
        ("A title\n1,2", None),
        ("north,down\n1.0,2", Some("north/down")),
        ("x (mm)  z (mm)\n1 2", Some("x (mm)/z (mm)")),
        ("time (ms),value,Remarks\n1,2", Some("time (ms)/value")),
        ("Pulse time series\n1 2", None),
        ("x,z\nmm\n1,2", Some("x (mm)/z")),
        ("x,z\n-,mm\n1,2", Some("x/z (mm)")),
        ("Survey;2\nx;z\n[mm];[mm]\n1;2", Some("x (mm)/z (mm)")),
    ] {
        let table = parse(text).unwrap();
        assert_eq!(table.columns.map(|names| names.join("/")).as_deref(), columns, "{text}");
        assert_eq!((table.rows, table.lines), (vec![vec![1.0, 2.0]], vec![text.lines().count()]));
    }
}

#[test]
fn a_lone_comma_separates_unless_the_table_shows_it_to_be_decimal() {
    assert_eq!(parse("250,20\n500,0").unwrap().rows, [[250.0, 20.0], [500.0, 0.0]]);
    assert_eq!(parse("amplitude\n1,5\n2,5").unwrap().rows, [[1.5], [2.5]]);
    assert_eq!(parse("0,05\n1,5").unwrap().rows, [[0.05], [1.5]]);
    assert_eq!(parse("-0,5\n1,5").unwrap().rows, [[-0.5], [1.5]]);
}

#[test]
fn a_damaged_or_ambiguous_row_is_named_and_never_dropped() {
    for (text, line, cause) in [
        ("1O.5,20\n30.5,40", 1, "\"1O.5\" is not"),
        ("x,z\nl0.5,20\n30.5,40", 2, "\"l0.5\" is not"),
        (",20.5\n30.5,40", 1, "missing"),
        ("1.5,2\n#N/A,4\n5,6", 2, "#N/A"),
        ("about 0.5\n1.5", 1, "about"),
        ("name,x,z\nA,1,2\nB\n", 3, "missing"),
        ("name,x,z\nPeg #1,1,2\nB,3,4", 2, "missing"),
        ("name,x,z\n\"A,1,2\n\"B\",3,4", 2, "missing"),
        ("name,x,z\nA,1,2\nB,3,4\nTotal:,4,6", 4, "sums up"),
        ("nan\n1\n2", 1, "nan"),
        ("1 2\n3 4 5\n", 2, "3 numbers"),
        ("1;2\n3;4\ntotal;6", 3, "total"),
        ("x,z\n1,5,2,5", 1, "names 2 columns"),
        ("500\t20\n1,250\t20", 2, "thousands"),
        ("1.250;20", 1, "thousands"),
        ("x;z\nmm;mm\nmoved\n1;2", 3, "moved"),
        ("1 mm;2\n3 m;4", 2, "units differ"),
        ("x,z\n", 1, "without a row"),
    ] {
        let fault = parse(text).expect_err(text);
        assert!(fault.line == line && fault.cause.contains(cause), "{text}: {fault:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn every_line_that_begins_with_a_digit_becomes_a_row(text in "[0-9,;. \t\n\"ex#-]{0,24}") {
        if let Ok(table) = parse(&text) {
            let header = text.lines().take(table.lines[0]).position(|line| line.contains('x'));
            for (line, content) in (1..).zip(text.lines()).filter(|_| header.is_none()) {
                let is_data = content.starts_with(|first: char| first.is_ascii_digit());
                prop_assert!(!is_data || table.lines.contains(&line));
            }
        }
    }
}
