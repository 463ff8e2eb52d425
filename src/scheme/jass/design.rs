//! JASS as a scheme that can be chosen: what it checks and recovers, and how it is wired up.

use super::cache::{CacheWires, Numbering};
use super::control::ControlWires;
use super::predictor::{MakePredictor, Predictor};
use super::{CACHES, CONTROL_GROUP, Jass, MEMORY_GROUP};

use crate::config::{Bound, Config, Tile};
use crate::format::media::Media;
use crate::hdl::describe::Hardware;
use crate::hdl::structure::Structure;
use crate::machine::Machine;
use crate::machine::noc::interface::NetworkInterface;
use crate::machine::nvm::Nvm;
use crate::rtl::control::controller::Costs;
use crate::rtl::control::guard::Guard;
use crate::rtl::memory::log::replayer::Replayer;
use crate::rtl::memory::restorer::Restorer;
use crate::rtl::top::{self, MEMORY};
use crate::scheme::hooks::{Design, Protocol, Recovered, Scheme};
use crate::scheme::jass::memory::MemoryPort;
use crate::scheme::shadow;
use crate::sparse::SparseMemory;
use anyhow::{Result, ensure};
use rustc_hash::{FxHashMap, FxHashSet};

/// JASS, as a scheme that can be chosen.
pub struct JassDesign {
    name: &'static str,
    /// Every page that reaches memory goes straight on to the NVM.
    aggressive: bool,
    predictor: Option<MakePredictor>,
}

impl JassDesign {
    pub(in crate::scheme) fn new(name: &'static str, aggressive: bool) -> JassDesign {
        JassDesign {
            name,
            aggressive,
            predictor: None,
        }
    }

    /// JASS under another name, with a predictor that `make` gives at each power-on.
    pub fn with_predictor<P: Predictor + 'static>(
        name: &'static str,
        make: impl Fn(&Config) -> P + Send + Sync + 'static,
    ) -> JassDesign {
        JassDesign {
            predictor: Some(Box::new(move |config| Box::new(make(config)))),
            ..JassDesign::new(name, false)
        }
    }
}

impl Design for JassDesign {
    fn name(&self) -> &str {
        self.name
    }

    fn check(&self, config: &Config) -> Result<()> {
        if config.keeps_log() {
            Guard::check(config)?;
        }
        let (latency, least) = (config.checkpoint.latency, Costs::of(config).least_latency());
        ensure!(
            config.checkpoint.bound == Bound::Paper || latency >= least,
            "checkpoint.latency = {} cannot be kept on this machine: the least is {least} cycles ({:.1}us), or set checkpoint.bound = \"paper\"",
            config.settings().value("checkpoint.latency"),
            (config.seconds(least) * 1e7).ceil() / 10.0
        );
        Ok(())
    }

    fn format(&self, config: &Config, memory: &SparseMemory, nvm: &mut Nvm) {
        shadow::layout(config).format(nvm, memory);
    }

    fn recover<'a>(
        &self,
        config: &Config,
        media: &'a dyn Media,
    ) -> Result<Box<dyn Recovered + 'a>> {
        shadow::recover(config, media)
    }

    fn start(&self, nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>> {
        let config = machine.config().clone();
        let dram = machine
            .restored
            .take()
            .map_or_else(|| shadow::dram(&config, &nvm), Ok)?;
        let (first_group, numbering) = (
            NetworkInterface::groups(&config.noc),
            Numbering {
                first: machine.committed().next(),
            },
        );
        let caches = machine
            .caches()
            .zip(first_group + CACHES..)
            .map(|(tile, group)| {
                let name = match tile {
                    Tile::Core(core) => format!("l2[{core}]"),
                    Tile::Llc(tile) => format!("llc[{tile}]"),
                    Tile::Directory | Tile::Memory => unreachable!("only caches are listed"),
                };
                CacheWires::new(machine, tile, &name, group, numbering)
            });
        Ok(Box::new(Jass {
            caches: caches.collect::<Result<_>>()?,
            active: Vec::new(),
            control: ControlWires::new(machine, first_group + CONTROL_GROUP)?,
            memory: MemoryPort::new(
                &mut machine.engine,
                MEMORY,
                first_group + MEMORY_GROUP,
                &config,
                dram,
                nvm,
            )?,
            gauges: machine.engine.pins("")?,
            numbering,
            costs: Costs::of(&config),
            aggressive: self.aggressive,
            predictor: self.predictor.as_ref().map(|make| make(&config)),
            cores: config.cores,
            requests: FxHashMap::default(),
            next_request: 0,
            speculated: FxHashSet::default(),
            counted: numbering.first,
        }))
    }

    fn hardware(&self, config: &Config) -> Structure {
        top::simulated(config)
    }

    fn restorer(&self, config: &Config) -> Option<Box<dyn Hardware>> {
        let layout = shadow::layout(config);
        Some(match layout.log() {
            Some(log) => Box::new(Replayer::new(log)),
            None => Box::new(Restorer::new(layout)),
        })
    }

    fn protocol(&self) -> Protocol {
        Protocol::Jass
    }
}
