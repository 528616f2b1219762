//! The text headers, which are ASCII or EBCDIC.

/// The length of a text header.
pub const RECORD: usize = 3200;

/// The characters that every EBCDIC code page agrees on, in runs from a first code.
const EBCDIC: [(u8, &str); 13] = [
    (0x40, " "),
    (0x4b, ".<(+"),
    (0x5c, "*);"),
    (0x60, "-/"),
    (0x6b, ",%_>?"),
    (0x7a, ":#@'=\""),
    (0x81, "abcdefghi"),
    (0x91, "jklmnopqr"),
    (0xa2, "stuvwxyz"),
    (0xc1, "ABCDEFGHI"),
    (0xd1, "JKLMNOPQR"),
    (0xe2, "STUVWXYZ"),
    (0xf0, "0123456789"),
];

fn from_ebcdic(byte: u8) -> Option<char> {
    EBCDIC.iter().find_map(|(first, run)| {
        run.as_bytes().get(usize::from(byte.checked_sub(*first)?)).map(|&ascii| ascii.into())
    })
}

fn from_ascii(byte: u8) -> Option<char> {
    (byte.is_ascii_graphic() || byte.is_ascii_whitespace()).then_some(byte.into())
}

/// A character that EBCDIC lacks becomes a question mark.
pub fn to_ebcdic(character: char) -> u8 {
    let code = |(first, run): &(u8, &str)| Some(first + run.find(character)? as u8);
    EBCDIC.iter().find_map(code).unwrap_or(0x6f)
}

/// The printable characters in `bytes`, read as ASCII and as EBCDIC.
pub fn readings(bytes: &[u8]) -> [String; 2] {
    [from_ascii, from_ebcdic].map(|decode| bytes.iter().copied().filter_map(decode).collect())
}

/// Whether nine bytes in ten are text or padding.
pub fn is_text(bytes: &[u8]) -> bool {
    let padding = bytes.iter().filter(|&&byte| byte == 0).count();
    readings(bytes).iter().any(|text| 10 * (text.len() + padding) >= 9 * bytes.len())
}

/// Whether this is the last extended header. Stanza names ignore case and spaces.
pub fn is_end_stanza(record: &[u8]) -> bool {
    readings(record)
        .iter()
        .any(|text| text.replace(' ', "").to_lowercase().contains("((seg:endtext))"))
}
