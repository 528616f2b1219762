//! The ways in which files store numbers.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    Big,
    Little,
}

impl ByteOrder {
    /// The first `N` bytes, most significant first.
    pub fn big_endian<const N: usize>(self, bytes: &[u8]) -> [u8; N] {
        std::array::from_fn(|index| match self {
            Self::Big => bytes[index],
            Self::Little => bytes[N - 1 - index],
        })
    }

    /// All of `bytes`, as 32-bit floats.
    pub fn floats(self, bytes: &[u8]) -> impl Iterator<Item = f32> {
        bytes.chunks_exact(4).map(move |word| f32::from_be_bytes(self.big_endian(word)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    I8,
    I16,
    I24,
    I32,
    I64,
    U8,
    U16,
    U24,
    U32,
    U64,
    F16,
    F32,
    F64,
    /// IBM's hexadecimal floating point.
    Ibm32,
}

impl Number {
    pub fn name(self) -> String {
        let family = match self {
            Self::I8 | Self::I16 | Self::I24 | Self::I32 | Self::I64 => "int",
            Self::U8 | Self::U16 | Self::U24 | Self::U32 | Self::U64 => "uint",
            Self::F16 | Self::F32 | Self::F64 => "ieee",
            Self::Ibm32 => "ibm",
        };
        format!("{family}{}", 8 * self.bytes())
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I24 | Self::U24 => 3,
            Self::I32 | Self::U32 | Self::F32 | Self::Ibm32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }
}

/// A type that numbers are decoded to.
pub trait Real: Copy + Default + hdf5::H5Type {
    fn nearest(value: f64) -> Self;
}

impl Real for f32 {
    fn nearest(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    fn nearest(value: f64) -> Self {
        value
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding {
    pub number: Number,
    pub order: ByteOrder,
}

impl Encoding {
    /// Fills `values` from the start of `bytes`.
    pub fn decode<T: Real>(self, bytes: &[u8], values: &mut [T]) {
        match self.number {
            Number::I8 => self.each(bytes, values, |word| i8::from_be_bytes(word).into()),
            Number::I16 => self.each(bytes, values, |word| i16::from_be_bytes(word).into()),
            Number::I24 => {
                self.each(bytes, values, |[a, b, c]| (i32::from_be_bytes([a, b, c, 0]) >> 8).into())
            }
            Number::I32 => self.each(bytes, values, |word| i32::from_be_bytes(word).into()),
            Number::I64 => self.each(bytes, values, |word| i64::from_be_bytes(word) as f64),
            Number::U8 => self.each(bytes, values, |[byte]| byte.into()),
            Number::U16 => self.each(bytes, values, |word| u16::from_be_bytes(word).into()),
            Number::U24 => {
                self.each(bytes, values, |[a, b, c]| u32::from_be_bytes([0, a, b, c]).into())
            }
            Number::U32 => self.each(bytes, values, |word| u32::from_be_bytes(word).into()),
            Number::U64 => self.each(bytes, values, |word| u64::from_be_bytes(word) as f64),
            Number::F16 => self.each(bytes, values, |word| half(u16::from_be_bytes(word))),
            Number::F32 => self.each(bytes, values, |word| f32::from_be_bytes(word).into()),
            Number::F64 => self.each(bytes, values, f64::from_be_bytes),
            Number::Ibm32 => self.each(bytes, values, |word| ibm(u32::from_be_bytes(word))),
        }
    }

    /// One loop for each byte order, so that both vectorise.
    fn each<const N: usize, T: Real>(
        self,
        bytes: &[u8],
        values: &mut [T],
        value_of: impl Fn([u8; N]) -> f64,
    ) {
        let pairs = bytes.as_chunks::<N>().0[..values.len()].iter().zip(values);
        match self.order {
            ByteOrder::Big => pairs.for_each(|(word, value)| *value = T::nearest(value_of(*word))),
            ByteOrder::Little => pairs.for_each(|(word, value)| {
                *value = T::nearest(value_of(ByteOrder::Little.big_endian(word)));
            }),
        }
    }
}

/// `sign * fraction / 2^24 * 16^(exponent - 64)`, whether or not the fraction is normalised.
fn ibm(word: u32) -> f64 {
    let sign = word & 0x8000_0000;
    let power_of_two = 4 * (word >> 24 & 0x7f) + 1023 - 4 * 64 - 24;
    let scale = f64::from_bits(u64::from(sign | power_of_two << 20) << 32);
    f64::from((word & 0x00ff_ffff) as i32) * scale
}

fn half(word: u16) -> f64 {
    let fraction = f64::from(word & 0x3ff);
    let magnitude = match i32::from(word >> 10 & 0x1f) {
        0 => libm::ldexp(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => libm::ldexp(1024.0 + fraction, exponent - 25),
    };
    if word >> 15 == 1 { -magnitude } else { magnitude }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_decodes_in_both_byte_orders() {
        let cases: [(Number, &[u8], f64); 16] = [
            (Number::I8, &[0xfe], -2.0),
            (Number::I16, &[0xff, 0x00], -256.0),
            (Number::I24, &[0xff, 0x00, 0x01], -65535.0),
            (Number::I32, &(-70_000_i32).to_be_bytes(), -7e4),
            (Number::I64, &(-5_000_000_000_i64).to_be_bytes(), -5e9),
            (Number::U8, &[0xfe], 254.0),
            (Number::U16, &[0xff, 0x00], 65280.0),
            (Number::U24, &[0xff, 0x00, 0x01], 16_711_681.0),
            (Number::U32, &4_000_000_000_u32.to_be_bytes(), 4e9),
            (Number::U64, &10_000_000_000_000_000_000_u64.to_be_bytes(), 1e19),
            (Number::F16, &[0xc1, 0x00], -2.5),
            (Number::F16, &[0x02, 0x00], 1.0 / 32768.0),
            (Number::F32, &1.5_f32.to_be_bytes(), 1.5),
            (Number::F64, &0.1_f64.to_be_bytes(), 0.1),
            (Number::Ibm32, &[0xc2, 0x76, 0xa0, 0x00], -118.625),
            (Number::Ibm32, &[0x42, 0x01, 0x00, 0x00], 1.0),
        ];
        for (number, big, expected) in cases {
            assert_eq!(number.bytes(), big.len());
            let little: Vec<u8> = big.iter().rev().copied().collect();
            for (order, bytes) in [(ByteOrder::Big, big), (ByteOrder::Little, &little)] {
                let mut value = [0.0];
                Encoding { number, order }.decode(bytes, &mut value);
                assert_eq!(value, [expected], "{number:?}, {order:?}");
            }
        }
    }
}
