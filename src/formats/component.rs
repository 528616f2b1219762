//! What a trace's sensor measured, and the choice among the sensors of one survey.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::input::Input;
use crate::error::Result;

// In order of preference. A trace that names no sensor counts as pressure.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Component {
    #[default]
    Pressure,
    Vertical,
    RotatedVertical,
    InLine,
    CrossLine,
    Radial,
    Transverse,
    Other,
}

impl fmt::Display for Component {
    /// As a deck writes it, in quotes.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        serde_json::json!(self).fmt(formatter)
    }
}

/// How many live traces a file has of each component.
#[derive(Default)]
pub struct Census(BTreeMap<Component, usize>);

impl Census {
    pub fn count(&mut self, component: Component) {
        *self.0.entry(component).or_default() += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_mixed(&self) -> bool {
        self.0.len() > 1
    }

    /// The component that is `wanted`, or else the best. Several horizontal ones have no best. One of
    /// many files need not have it.
    pub fn choose(
        &self,
        input: &Input,
        wanted: Option<Component>,
        is_one_of_many: bool,
    ) -> Result<Component> {
        let best = self.0.keys().next().copied().unwrap_or_default();
        let refuse = |lack: String| {
            let cause = format!("it has {lack}, but {}", self.listed());
            Err(input.refuse(cause, "Set data.component to one of those"))
        };
        match wanted {
            _ if self.is_empty() => Ok(best),
            Some(wanted) if self.0.contains_key(&wanted) => Ok(wanted),
            Some(_) if is_one_of_many => Ok(best),
            Some(wanted) => refuse(format!("no {wanted} traces")),
            None if self.is_mixed() && best > Component::RotatedVertical => {
                refuse("no pressure or vertical traces".into())
            }
            None => Ok(best),
        }
    }

    /// What to say of a choice that the deck did not make.
    pub fn remark(&self, chosen: Component) -> Option<String> {
        self.is_mixed().then(|| {
            format!(
                "it has {}. The {chosen} ones are used. Set data.component to choose",
                self.listed()
            )
        })
    }

    fn listed(&self) -> String {
        let entries = self.0.iter().map(|(component, count)| format!("{count} {component}"));
        format!("{} traces", Vec::from_iter(entries).join(", "))
    }
}
