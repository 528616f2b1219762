//! Pictures that play one after another, as one animated PNG.

use std::io::Cursor;

use super::Picture;
use crate::error::{Error, Result};

const FRAMES_A_SECOND: u16 = 4;

/// The frames have one size, and there is at least one. A viewer that cannot play them shows the first.
pub fn animation(
    name: &str,
    frames: impl ExactSizeIterator<Item = Result<Picture>>,
) -> Result<Picture> {
    let failure = |cause: &dyn std::error::Error| Error::failed(name, cause, "Report this fault");
    let pixels = |frame: Result<Picture>| {
        let mut reader =
            png::Decoder::new(Cursor::new(frame?.png)).read_info().map_err(|it| failure(&it))?;
        let mut pixels = vec![0; reader.output_buffer_size().unwrap_or(0)];
        let found = reader.next_frame(&mut pixels).map_err(|it| failure(&it))?;
        Ok((found.width, found.height, pixels))
    };
    let (count, mut frames) = (frames.len() as u32, frames.map(pixels));
    let (mut png, (width, height, first)) = (Vec::new(), frames.next().expect("a frame")?);
    let mut encoder = png::Encoder::new(&mut png, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let looped =
        encoder.set_animated(count, 0).and_then(|()| encoder.set_frame_delay(1, FRAMES_A_SECOND));
    let mut writer = looped.and_then(|()| encoder.write_header()).map_err(|it| failure(&it))?;
    for frame in [Ok(first)].into_iter().chain(frames.map(|frame| frame.map(|it| it.2))) {
        writer.write_image_data(&frame?).map_err(|it| failure(&it))?;
    }
    writer.finish().map_err(|it| failure(&it))?;
    Ok(Picture { name: name.into(), png })
}
