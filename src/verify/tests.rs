use super::{Trial, verify};
use crate::config::Config;
use crate::engine::EngineKind;
use crate::format::media::Media;
use crate::hdl::structure::Structure;
use crate::machine::Machine;
use crate::machine::nvm::Nvm;
use crate::scheme::Schemes;
use crate::scheme::hooks::{Design, Protocol, Recovered, Scheme};
use crate::sim::Plan;
use crate::sparse::SparseMemory;
use crate::units::{Cycle, Epoch, Page, PageAddr};
use crate::workload::{Job, load};
use anyhow::Result;
use std::sync::Arc;

/// A scheme, or its checkpoint, whose recovery of epoch 2 invents two bytes.
struct Inventing<T>(T);

impl Recovered for Inventing<Box<dyn Recovered + '_>> {
    fn epoch(&self) -> Epoch {
        self.0.epoch()
    }

    fn page(&self, page: PageAddr) -> Result<Page> {
        self.0.page(page)
    }

    fn visit_pages(&self, visit: &mut dyn FnMut(PageAddr, &Page)) -> Result<()> {
        for page in [0xabcde, 0xabcdd]
            .into_iter()
            .filter(|_| self.epoch() == Epoch(2))
        {
            visit(
                PageAddr(page),
                &std::array::from_fn(|at| u8::from(at == 0x42)),
            );
        }
        self.0.visit_pages(visit)
    }
}

impl Design for Inventing<Arc<dyn Design>> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn format(&self, config: &Config, memory: &SparseMemory, nvm: &mut Nvm) {
        self.0.format(config, memory, nvm);
    }

    fn recover<'a>(
        &self,
        config: &Config,
        media: &'a dyn Media,
    ) -> Result<Box<dyn Recovered + 'a>> {
        Ok(Box::new(Inventing(self.0.recover(config, media)?)))
    }

    fn start(&self, nvm: Nvm, machine: &mut Machine) -> Result<Box<dyn Scheme>> {
        self.0.start(nvm, machine)
    }

    fn protocol(&self) -> Protocol {
        self.0.protocol()
    }

    fn hardware(&self, config: &Config) -> Structure {
        self.0.hardware(config)
    }
}

#[test]
fn a_wrong_recovery_is_named_by_its_first_address_and_its_flags_repeat_it() {
    let config = Config::preset("tiny", &[("checkpoint.epoch", "10k")]).unwrap();
    let program = load(&Job::built_in("hot", &[]), &config).unwrap();
    let design = Arc::new(Inventing(Schemes::default().choose(&config).unwrap()));
    let plan = Plan {
        config,
        design,
        engine: EngineKind::Compiled,
    };
    let first_failure = |cuts, only_at, max_cycles| {
        let trial = Trial {
            cuts,
            resumes: 0,
            only_at,
            max_cycles,
            racy: false,
        };
        verify(&plan, &program, trial, drop)
            .unwrap()
            .first_failures
            .remove(0)
    };
    let failure = first_failure(300, None, Cycle(50_000));
    assert_eq!(
        failure.what,
        "invariant 9: in recovered epoch 2, the first wrong address is 0xabcdd42 with 0x01 for 0x00"
    );
    let flag = |name: &str| -> u64 {
        let mut words = failure.flags.split(' ').skip_while(|word| *word != name);
        words.nth(1).unwrap().parse().unwrap()
    };
    let [cut, end] = ["--power-cut", "--max-cycles"].map(|name| Cycle(flag(name)));
    let again = first_failure(flag("--cuts"), Some(cut), end);
    assert_eq!((again.cycle, again.what), (failure.cycle, failure.what));
}
