//! What follows from a list of methods: the deck's schema, the choice of one, and who takes which key.

use std::path::Path;
use std::sync::OnceLock;

use crate::deck::{Deck, Entry, Schema, alternatives};
use crate::error::Result;
use crate::imaging::array::settings::ScanSettings;
use crate::imaging::method::Method;
use crate::setup::keys::Keys;
use crate::setup::{Experiment, Setup};

pub struct Listing {
    pub task: &'static str,
    /// `None` if the task is its own method.
    pub name: Option<&'static str>,
    /// Whether a study may name its task as `image.method`.
    stands_as_method: bool,
    /// Whether it is the one to start with, on a file of ultrasound.
    is_for_probes: bool,
    schema: fn() -> Schema,
    /// Collective.
    pub plan: fn(Setup) -> Result<Planned>,
}

type Planned = (Experiment, Box<dyn Method>);

pub struct Catalogue {
    all: &'static [Listing],
    schema: OnceLock<Schema>,
}

impl Listing {
    pub const fn of<M: Method + 'static>(task: &'static str, name: Option<&'static str>) -> Self {
        let plan = |setup: Setup| -> Result<Planned> {
            let (experiment, method) = M::plan(setup.deck.settings(), setup)?;
            Ok((experiment, Box::new(method)))
        };
        Self {
            task,
            name,
            stands_as_method: false,
            is_for_probes: false,
            schema: Schema::of::<M::Settings>,
            plan,
        }
    }

    pub const fn standing_as_method(self) -> Self {
        Self { stands_as_method: true, ..self }
    }

    pub const fn for_probes(self) -> Self {
        Self { is_for_probes: true, ..self }
    }

    fn declares(&self, key: &str) -> bool {
        (self.schema)().declares(key)
    }
}

impl Catalogue {
    pub const fn new(all: &'static [Listing]) -> Self {
        Self { all, schema: OnceLock::new() }
    }

    pub fn schema(&self) -> &Schema {
        self.schema.get_or_init(|| {
            let own = self.all.iter().map(|listing| (listing.schema)());
            let word = |it: &Listing| it.name.or(it.stands_as_method.then_some(it.task));
            own.fold(Schema::of::<Keys>(), Schema::join)
                .with_words("task", self.all.iter().map(|listing| listing.task))
                .with_words("image.method", self.all.iter().filter_map(word))
        })
    }

    /// The default method of a task that there is.
    pub fn first_of(&self, task: &str) -> &'static Listing {
        self.all.iter().find(|listing| listing.task == task).expect("a listed task")
    }

    /// The method to start with, on a file of ultrasound.
    pub fn for_probes(&self) -> &'static str {
        self.all.iter().find(|it| it.is_for_probes).and_then(|it| it.name).expect("one is listed")
    }

    pub fn is_a_task(&self, word: &str) -> bool {
        self.all.iter().any(|listing| listing.task == word)
    }

    /// A deck that is nothing but `overrides`.
    pub fn deck_of(&self, overrides: &[String]) -> Result<Deck> {
        Deck::parse("", Path::new("--set"), overrides, self.schema())
    }

    /// The method that the deck asks for.
    pub fn choose(&self, deck: &Deck, keys: &Keys) -> Result<&'static Listing> {
        let task = keys.task.need("task = \"image\" or \"model\", above the first section")?;
        let mut offered = self.all.iter().filter(|listing| listing.task == task);
        let first = offered.clone().next().expect("the schema has only these tasks");
        let name = first.name.map(|default| keys.image.method.or(default.into()));
        let names =
            alternatives(offered.clone().flat_map(|it| it.name).map(|it| format!("{it:?}")));
        let chosen = offered.find(|listing| listing.name == name.as_deref()).ok_or_else(|| {
            let cause = format!("task {task:?} measures only {names}");
            keys.image.method.refuse(cause, format!("Set it to {names}, or leave it out"))
        })?;
        // To ignore these would be to misread the data, or to leave out the noise.
        let ScanSettings { data, noise, .. } = deck.settings();
        let is_foreign = |key: &Entry| key.is_set() && !chosen.declares(key.name());
        if is_foreign(&data.spectra.entry) {
            let takers = self.takers(data.spectra.entry.name());
            let cure = format!("Set image.method to {}, or give traces", alternatives(takers));
            return Err(data.spectra.refuse("this run needs traces, not spectra", cure));
        }
        if is_foreign(&noise.snr) || noise.snr.is_set() && keys.noise.sigma.is_set() {
            let takers = alternatives(self.takers(noise.snr.name()));
            let cause = format!("`snr` takes the place of `sigma`, in {takers} alone");
            return Err(noise.snr.refuse(cause, "Remove it, and give `sigma`"));
        }
        Ok(chosen)
    }

    /// A warning for each key that is set, and that the `chosen` method's plan has not used.
    pub fn unused_keys(&self, deck: &Deck, chosen: &Listing) -> Vec<String> {
        let warning = |(key, place): (String, String)| {
            let is_foreign = !Schema::of::<Keys>().declares(&key) && !chosen.declares(&key);
            let takers = if is_foreign { self.takers(&key) } else { Vec::new() };
            let hint =
                (!takers.is_empty()).then(|| format!(" It is for {}.", alternatives(takers)));
            let hint = hint.unwrap_or_default();
            format!("{place}: this run does not use it, so it has no effect.{hint}")
        };
        deck.reading.unused().into_iter().map(warning).collect()
    }

    /// The methods and tasks whose own settings have `key`.
    fn takers(&self, key: &str) -> Vec<String> {
        let spoken = |listing: &Listing| match listing.name.filter(|_| listing.task == "image") {
            Some(name) => format!("{name:?}"),
            None => format!("task {:?}", listing.task),
        };
        self.all.iter().filter(|listing| listing.declares(key)).map(spoken).collect()
    }
}
