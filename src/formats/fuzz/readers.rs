//! Every reader on one file. The coverage-guided fuzzer in fuzz/ shares this.

use std::path::Path;

use crate::error::Result;
use crate::experiment::Space;
use crate::formats::{
    ModelOptions, Pairs, TraceOptions, contents, open_model, open_traces, read_table,
};

/// What each reader makes of a file.
pub fn read(path: &Path) -> Vec<Result<()>> {
    let listed = Pairs::Listed(["scan.tx".into(), "scan.rx".into()]);
    let is_matlab = path.extension().is_some_and(|extension| extension == "mat");
    let named = |name: &str| is_matlab.then(|| name.to_owned());
    let traces = |variable, pairs| {
        let options = TraceOptions { variable, pairs, ..TraceOptions::new(Space::Plane) };
        let file = open_traces(&[path.into()], &options)?;
        for (shot, &receivers) in file.receivers_per_shot.iter().enumerate().take(8) {
            assert_eq!(file.recording.gather(shot)?.dim(), (receivers, file.samples));
        }
        Ok(())
    };
    let model = ModelOptions { variable: named("shots.data"), ..Default::default() };
    let model = open_model(path, &model).and_then(|model| {
        assert_eq!(model.file.planes(0..model.shape[0])?.shape(), model.shape);
        Ok(())
    });
    vec![
        model,
        traces(named("cells"), None),
        traces(named("scan.half"), Some(listed)),
        contents(path, &TraceOptions::new(Space::Plane)).and(read_table(path)).map(drop),
    ]
}
