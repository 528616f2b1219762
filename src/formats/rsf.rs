//! Madagascar's RSF: a text header of `key=value`, and the numbers in the file that `in` names.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::array::{Array, Store};
use super::encoding::{ByteOrder, Encoding, Number};
use super::input::Input;
use super::model::{ModelFile, ModelOptions};
use super::units::metres;
use crate::error::{Error, Result};
use crate::experiment::AXES;

/// The numbers follow this mark if they are in the header's own file.
const END_OF_HEADER: &[u8] = b"\x0c\x0c\x04";
const LONGEST_HEADER: usize = 1 << 20;

/// The first axis is the fastest. By custom it is depth, and the second is x.
pub fn model(input: Input, options: &ModelOptions) -> Result<ModelFile> {
    let bytes = input.read(0, LONGEST_HEADER)?;
    let end = bytes.windows(END_OF_HEADER.len()).position(|window| window == END_OF_HEADER);
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes[..end.unwrap_or(bytes.len())]);
    let header = Header { input: Arc::new(input), keys: keys(&text) };
    let array = header.array(end.map(|end| (end + END_OF_HEADER.len()) as u64))?;

    let rank = array.shape.len();
    let is_depth = |axis: &usize| {
        let label = header.text(&format!("label{}", axis + 1)).unwrap_or_default().to_lowercase();
        label == "z" || label.contains("depth")
    };
    let mut usual = ["x", "y"][..rank - 1].to_vec();
    usual.insert((0..rank).find(is_depth).unwrap_or(0), "z");
    let mut model = ModelFile::of_array(&array, &usual, options)?;

    let (mut origin, mut steps) = ([0.0; 3], [None; 3]);
    for (number, name) in (1..).zip(model.axes.iter().flatten()) {
        let axis = AXES.iter().position(|known| known == name).expect("it was arranged");
        let unit = header.unit(number)?;
        origin[axis] = unit * header.number(&format!("o{number}"))?.unwrap_or(0.0);
        steps[axis] = header.number(&format!("d{number}"))?.map(|step| step * unit);
    }
    if let [Some(x), y, Some(z)] = steps {
        model.steps = Some([x, y.filter(|_| model.shape[1] > 1).unwrap_or(x), z]);
    }
    if model.steps.is_some_and(|steps| steps.iter().any(|&step| step <= 0.0)) {
        let cure = "Make every d positive, with sfreverse if an axis runs backwards";
        return Err(header.input.refuse("an axis has a step that is not positive", cure));
    }
    origin[1] *= f64::from(model.shape[1] > 1);
    model.origin = Some(origin.into());
    let numbers = array.input.path();
    model.companions.extend((numbers != header.input.path()).then(|| numbers.to_owned()));
    if let Some(unit) = header.text("unit").filter(|unit| !unit.is_empty()) {
        model.state_unit(&header.input, unit, options);
    }
    Ok(model)
}

/// Each program appends its keys, so the last value of a key holds.
fn keys(text: &str) -> HashMap<String, String> {
    let mut keys = HashMap::new();
    for line in text.lines() {
        let mut quoted = false;
        let words = line.split(|letter: char| {
            quoted ^= letter == '"';
            !quoted && letter.is_whitespace()
        });
        for (key, value) in words.filter_map(|word| word.split_once('=')) {
            keys.insert(key.to_owned(), value.trim_matches(['"', '\'']).to_owned());
        }
    }
    keys
}

struct Header {
    input: Arc<Input>,
    keys: HashMap<String, String>,
}

impl Header {
    fn text(&self, key: &str) -> Option<&str> {
        self.keys.get(key).map(String::as_str)
    }

    fn wrong(&self, key: &str, cure: &str) -> Error {
        let value = self.text(key).unwrap_or_default();
        self.input.refuse(format!("its header has {key}={value:.80}"), cure)
    }

    fn number(&self, key: &str) -> Result<Option<f64>> {
        let number = |text: &str| text.parse().ok().filter(|number: &f64| number.abs() < 1e15);
        let wrong = || self.wrong(key, "Give a plain number");
        self.text(key).map(|text| number(text).ok_or_else(wrong)).transpose()
    }

    fn unit(&self, axis: usize) -> Result<f64> {
        let key = format!("unit{axis}");
        let cure = "Give a model in depth, and its unit as m, km, cm, mm or ft";
        let unit = self.text(&key).filter(|unit| !unit.is_empty());
        unit.map_or(Some(1.0), metres).ok_or_else(|| self.wrong(&key, cure))
    }

    /// `embedded` is where any numbers in the header's own file begin.
    fn array(&self, embedded: Option<u64>) -> Result<Array> {
        let mut shape = Vec::new();
        for key in (1..=9).map(|axis| format!("n{axis}")) {
            let length = self.number(&key)?.unwrap_or(1.0);
            if length < 1.0 || length.fract() != 0.0 || (shape.len() >= 3 && length > 1.0) {
                return Err(self.wrong(&key, "Give two or three axes, each a whole number long"));
            }
            shape.push(length as usize);
        }
        shape.truncate(if shape[2] > 1 { 3 } else { 2 });
        let format = self.text("data_format").unwrap_or("native_float");
        let encoding = encoding(format).ok_or_else(|| {
            self.wrong("data_format", "Convert it with sfdd form=native type=float")
        })?;
        let (input, offset) = match (self.text("in"), embedded) {
            (Some("stdin"), Some(offset)) => (self.input.clone(), offset),
            (Some(path), _) => (Arc::new(self.binary(Path::new(path))?), 0),
            (None, _) => return Err(self.wrong("in", "Name the file that holds the numbers")),
        };
        let held = input.size - offset;
        let store = Store::Run { offset, encoding };
        let array = Array { input, shape, first_axis_fastest: true, store };
        if array.values() * encoding.number.bytes() as f64 != held as f64 {
            return Err(array.input.refuse(
                format!("its {held} bytes are not the {:?} of {format} in its header", array.shape),
                "Correct n1, n2 and n3 or, if the file was cut short, copy it again",
            ));
        }
        Ok(array)
    }

    /// A pair of files that was copied still names the folder that it came from.
    fn binary(&self, named: &Path) -> Result<Input> {
        let folder = self.input.path().parent().unwrap_or(Path::new(""));
        let places = [folder.join(named), folder.join(named.file_name().unwrap_or_default())];
        match places.iter().find(|path| path.is_file()) {
            Some(path) => Input::open(path),
            None => Err(self.wrong("in", "There is no such file: copy it next to the header")),
        }
    }
}

fn encoding(format: &str) -> Option<Encoding> {
    let (order, number) = match format.split_once('_')? {
        ("native", number) => (ByteOrder::Little, number),
        ("xdr", number) => (ByteOrder::Big, number),
        _ => return None,
    };
    let number = match number {
        "float" => Number::F32,
        "double" => Number::F64,
        "int" => Number::I32,
        "short" => Number::I16,
        _ => return None,
    };
    Some(Encoding { number, order })
}
