//! The density and the Q of `[medium]` or of `[truth]`, and what their shapes are made of.

use std::path::{Path, PathBuf};

use super::keys::{FillingKeys, ModelKeys, PropertyFileKeys, PropertyForm};
use super::topography::grounded;
use super::{cells, medium};
use crate::deck::forms::Either::{First, Second};
use crate::deck::forms::word;
use crate::deck::{Entry, Form, Key, Section};
use crate::error::Result;
use crate::experiment::{Background, Filling, GAS_MODULUS, GRAMS_BELOW, Grid, Medium, Property};
use crate::formats::{
    ModelFile, ModelOptions, Quantity, extension, kilograms_a_cubic_metre, open_model,
};

/// How files say that a value has no unit.
const PURE_NUMBER: [&str; 5] = ["1", "-", "none", "dimensionless", "unitless"];

/// Gives `medium` any density and Q that `keys` have. A file lies on the nodes of their velocity, or on
/// those of the medium: its `grid`, or its file's, which may be so many `steps` apart.
pub fn load(
    keys: &ModelKeys,
    medium: &mut Medium,
    (grid, steps): (Option<Grid>, Option<[f64; 3]>),
) -> Result<()> {
    let (grid, velocity) = match medium.background {
        Background::File { grid: own, .. } => (Some(own).into_iter().chain(grid).collect(), None),
        Background::Linear { velocity, .. } => (Vec::from_iter(grid), Some(velocity)),
    };
    let files = Files { keys, medium, grids: grid, steps };
    let density = files.property(&keys.density, kilograms_a_cubic_metre)?;
    let quality =
        files.property(&keys.quality, |unit| PURE_NUMBER.contains(&unit).then_some(1.0))?;
    match &density {
        Some(Property::Uniform(density)) => check_unit(&keys.density, *density, velocity)?,
        Some(Property::File { file, name, grid, scale }) => {
            let middle = grid.shape[0] / 2;
            let most = file.planes(middle..middle + 1)?.fold(0.0_f32, |most, it| most.max(*it));
            let is_light = most > 0.0 && f64::from(most) * scale < GRAMS_BELOW;
            if is_light && !keys.density.child("scale").is_set() {
                return Err(keys.density.refuse(
                    format!("{name} has densities of about {most}, which look like g/cm3"),
                    "If they are, write { file = \"...\", scale = 1000 }. For a gas in kg/m3, give scale = 1",
                ));
            }
        }
        None => {}
    }
    medium.density = density.unwrap_or(medium.density.clone());
    if keys.density.is_set() {
        medium.check_density_units(keys.density.child("scale").is_set())?;
    }
    medium.reference_density = medium.density.on_top()?;
    medium.quality = quality.unwrap_or(medium.quality.clone());
    Ok(())
}

/// `velocity` is that of the same stuff, if it is known.
fn check_unit(key: &Entry, density: f64, velocity: Option<f64>) -> Result<()> {
    if density >= GRAMS_BELOW || velocity.is_some_and(|it| density * it * it <= GAS_MODULUS) {
        return Ok(());
    }
    Err(key.refuse(
        format!("{density} kg/m3 looks like g/cm3: only a gas is so light"),
        format!("Write \"{density} g/cm3\". For a gas, give its velocity too, as 340 for air"),
    ))
}

pub fn filling(keys: &FillingKeys) -> Result<Filling> {
    let (density, quality) = (keys.density.get(), keys.quality.get());
    let velocity = match density.or(quality) {
        Some(_) => keys.velocity.get(),
        None => Some(keys.velocity.need("the velocity inside it, or its density or quality")?),
    };
    if let Some(density) = density {
        check_unit(&keys.density, density, velocity)?;
    }
    Ok(Filling { velocity, density, quality })
}

struct Files<'a> {
    keys: &'a ModelKeys,
    medium: &'a Medium,
    /// Those that a file may lie on.
    grids: Vec<Grid>,
    steps: Option<[f64; 3]>,
}

impl Files<'_> {
    /// `scale_of` knows the units in which a file may say that it is.
    fn property<F: Form<Value = f64>>(
        &self,
        key: &Key<PropertyForm<F>>,
        scale_of: fn(&str) -> Option<f64>,
    ) -> Result<Option<Property>> {
        let (path, table) = match key.get() {
            None => return Ok(None),
            Some(Second(First(number))) => return Ok(Some(Property::Uniform(number))),
            Some(First(path)) => (key.input(path)?, None),
            Some(Second(Second(table))) => (path_of(&table)?, Some(table)),
        };
        let name = path.display().to_string();
        let Some(usual) = self.grids.first() else {
            return Err(key.refuse(
                "a file needs the medium to have a grid",
                "Set medium.shape and medium.spacing",
            ));
        };
        let model = self.open(key, &path, table.as_ref(), usual)?;
        let given = table.and_then(|table| table.scale.get());
        let scale = match (given, model.stated_unit.as_deref().map(|it| (it, scale_of(it)))) {
            (Some(given), Some((_, Some(stated)))) if given != stated => {
                key.warn(format!(
                    "a scale of {given} is used, though the unit of {name} calls for {stated}"
                ));
                given
            }
            (Some(scale), _) | (None, Some((_, Some(scale)))) => scale,
            (None, None) => 1.0,
            (None, Some((unit, None))) => {
                return Err(key.refuse(
                    format!("{name} is in {unit:.40?}, which is no known unit for this key"),
                    "If it holds what you meant, give its factor to SI units, as in { file = \"...\", scale = 1 }",
                ));
            }
        };
        let (shape, stated) = (model.shape, model.steps);
        let (model, spacing) = match stated.or(self.steps) {
            Some(steps) => cells::squared(model, steps),
            None => (model, usual.spacing),
        };
        let Some(&grid) = self.grids.iter().find(|grid| grid.shape == model.shape) else {
            let [shape, wanted] = [shape, usual.shape].map(medium::written);
            return Err(key.refuse(
                format!("{name} has the shape {shape:?}, and the velocity has {wanted:?}"),
                "Give a file on the velocity's nodes. If it is transposed, write { file = \"...\", axes = [...] }",
            ));
        };
        if stated.is_some() && (spacing / grid.spacing - 1.0).abs() > 1e-3 {
            key.warn("the file's own grid is not the velocity's, but it is laid on that");
        }
        key.pass_on(model.warnings);
        let file = grounded(model.file, &grid, self.medium.topography.as_ref());
        Ok(Some(Property::File { file, name, grid, scale }))
    }

    fn open(
        &self,
        key: &Entry,
        path: &Path,
        table: Option<&Section<PropertyFileKeys>>,
        usual: &Grid,
    ) -> Result<ModelFile> {
        // A file of the velocity's kind lies the same way round, unless the deck says otherwise.
        let velocities = self.keys.velocity.peek().and_then(|it| it.first()).map(PathBuf::from);
        let is_alike = velocities.is_some_and(|it| extension(&it) == extension(path));
        let axes =
            table.and_then(|it| it.axes.get()).or(self.keys.axes.peek().filter(|_| is_alike));
        let options = |shape| ModelOptions {
            section: key.name().into(),
            shape,
            variable: table.and_then(|it| it.variable.get()),
            axes: axes.as_ref().map(|axes| axes.iter().map(word).collect()),
            // Its values are taken as they are.
            quantity: Some(Quantity::Velocity),
        };
        let shape = medium::shape(self.keys).unwrap_or(usual.shape);
        let model = open_model(path, &options(Some(shape)))
            .or_else(|misfit| open_model(path, &options(None)).map_err(|_| misfit))?;
        let theirs = self.keys.axes.peek().map(|axes| Vec::from_iter(axes.iter().map(word)));
        let is_square = model.shape[0] == model.shape[2];
        if let (None, Some(own), Some(theirs), true) = (&axes, &model.axes, &theirs, is_square)
            && own != theirs
        {
            key.warn(format!(
                "it is read as {own:?}, and the velocity as {theirs:?}. To settle that, write {{ file = \"...\", axes = [...] }}"
            ));
        }
        model.companions.iter().chain(&model.links).for_each(|path| key.note_link(path));
        Ok(model)
    }
}

fn path_of(table: &PropertyFileKeys) -> Result<PathBuf> {
    table.file.input(table.file.need("the path of the file")?)
}
