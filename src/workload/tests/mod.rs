//! Whole programs on the untimed machine, through checkpoints and power cuts.

mod built_ins;
mod compiled;
mod damage;
mod files;
mod isa;
mod journal;
mod linux;
mod replay;
mod traces;

use super::{Captured, Ending, Host, Job, load};
use crate::config::Config;
use crate::cpu::flat::Flat;
use crate::sparse::SparseMemory;
use std::path::{Path, PathBuf};

fn guest(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("guest")
        .join(path)
}

fn cores(count: usize) -> Config {
    Config::preset("paper", &[("cores", &count.to_string())]).unwrap()
}

/// A machine whose checkpoints are copies of all memory, and whose image is in this struct.
struct Bench {
    config: Config,
    machine: Flat,
    committed: SparseMemory,
    journal: Vec<Vec<u8>>,
    /// Writes to the controller's registers since the last power cut.
    registers: Vec<(u8, u32)>,
}

const TRIGGER: u8 = 4;

impl Bench {
    fn new(job: &Job, config: &Config) -> Bench {
        let program = load(job, config).unwrap();
        let mut bench = Bench {
            config: config.clone(),
            machine: Flat::new(config, &program.memory, program.host).unwrap(),
            committed: program.memory,
            journal: Vec::new(),
            registers: Vec::new(),
        };
        bench.machine.host().give_input(b"");
        bench.deliver();
        bench
    }

    fn captured(job: &Job, config: &Config) -> Bench {
        let mut bench = Bench::new(job, config);
        bench.machine.host().capture();
        bench
    }

    fn deliver(&mut self) {
        let read = self.committed.reader();
        let sink = |record: &[u8]| {
            self.journal.push(record.into());
            Ok(())
        };
        self.machine.host().deliver(read, sink).unwrap();
    }

    fn checkpoint(&mut self) {
        self.committed = self.machine.snapshot();
        self.deliver();
    }

    fn reboot(&mut self, host: Host) {
        self.machine = Flat::new(&self.config, &self.committed, host).unwrap();
        self.registers.clear();
        self.deliver();
    }

    fn cut_power(&mut self) {
        let mut host = self.machine.host().clone();
        host.lose_power();
        self.reboot(host);
    }

    /// Runs for about this many instructions, with a checkpoint at each trigger.
    fn run(&mut self, instructions: u64, turn: u64) -> Option<Ending> {
        let end = self.machine.instructions + instructions;
        while self.machine.instructions < end && self.machine.host().ending().is_none() {
            let most = turn.min(end - self.machine.instructions);
            assert!(self.machine.step(most), "every core sleeps for good");
            let writes = self.machine.take_register_writes();
            if writes.iter().any(|&(index, _)| index == TRIGGER) {
                self.checkpoint();
            }
            self.registers.extend(writes);
        }
        self.machine.host().ending().cloned()
    }

    fn finish(&mut self) -> (Ending, Captured) {
        let ending = self.run(2_000_000_000, u64::MAX).expect("the program ends");
        (ending, self.machine.host().captured())
    }

    /// Runs to the end through checkpoints and power cuts, up to `spacing` instructions apart.
    fn finish_through_cuts(&mut self, seed: u64, spacing: u64, cut: fn(&mut Bench)) -> Ending {
        let mut random = fastrand::Rng::with_seed(seed);
        for _ in 0..100_000 {
            for then in [Bench::checkpoint, cut] {
                if let Some(ending) = self.run(random.u64(1..spacing), random.u64(1..200)) {
                    return ending;
                }
                then(self);
            }
        }
        panic!("the program does not end");
    }
}

/// As a new process does, from the journal alone.
fn resume(bench: &mut Bench) {
    bench.reboot(Host::resume(&bench.journal, None).unwrap());
}
