//! The checkpointing schemes, chosen by name, and all that a new one needs.

mod baseline;
pub(crate) mod driver;
pub(crate) mod hooks;
pub(crate) mod jass;
mod none;
pub(crate) mod shadow;

pub use crate::format::media::Media;
pub use crate::machine::Machine;
pub use crate::machine::cache::Slot;
pub use crate::machine::checkpoint::Trigger;
pub use crate::machine::counters::Counter;
pub use crate::machine::dram::Dram;
pub use crate::machine::nvm::{Class, Nvm};
pub use crate::machine::question::{Ask, Op, Request, Verdict};
pub use crate::sparse::SparseMemory;
pub use hooks::{Design, Recovered, Scheme};
pub use jass::{JassDesign, Predictor};

use crate::config::{Config, unknown};
use anyhow::Result;
use std::sync::Arc;

/// The schemes that can be chosen.
#[derive(Clone)]
pub struct Schemes(Vec<Arc<dyn Design>>);

impl Default for Schemes {
    fn default() -> Self {
        Schemes(vec![
            Arc::new(jass::JassDesign::new("jass", false)),
            Arc::new(jass::JassDesign::new(Config::LOG_SCHEME, false)),
            Arc::new(jass::JassDesign::new("jass-aggr", true)),
            Arc::new(baseline::NvOverlay),
            Arc::new(baseline::Picl),
            Arc::new(baseline::ThyNvm),
            Arc::new(none::NoCheckpoints),
        ])
    }
}

impl Schemes {
    /// Adds a scheme, in place of any other of its name.
    pub fn with(mut self, design: impl Design + 'static) -> Schemes {
        self.0.retain(|other| other.name() != design.name());
        self.0.push(Arc::new(design));
        self
    }

    /// The scheme that a configuration names, if it can serve that machine.
    pub(crate) fn choose(&self, config: &Config) -> Result<Arc<dyn Design>> {
        let design = self.find(config)?;
        design.check(config)?;
        Ok(design)
    }

    /// The scheme that a configuration names.
    pub(crate) fn find(&self, config: &Config) -> Result<Arc<dyn Design>> {
        let name = &config.checkpoint.scheme;
        let Some(design) = self
            .0
            .iter()
            .find(|design| design.name().eq_ignore_ascii_case(name))
        else {
            return Err(unknown(
                "scheme",
                name,
                self.0.iter().map(|design| design.name()),
            ));
        };
        Ok(design.clone())
    }
}
