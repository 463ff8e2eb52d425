//! Runs a block cycle by cycle: drive its inputs, step, read its outputs.

pub(crate) mod compiled;
pub(crate) mod jit;
mod ports;
mod reference;
#[cfg(test)]
mod tests;
mod verilator;
mod wave;

use std::fmt;

use anyhow::{Context, Result};

use crate::hdl::describe::IntoHardware;
use crate::hdl::pins::{Find, Lookup};
pub use crate::hdl::pins::{Input, Output};
use crate::netlist::Design;
use ports::Ports;
use wave::Wave;
pub use wave::WaveOptions;

/// What evaluates the RTL. All three give the same values in every cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum EngineKind {
    /// Machine code made from the netlist, which runs only the logic whose inputs changed
    #[default]
    Compiled,
    /// rust-hdl's own simulator, which runs everything in every cycle
    RustHdl,
    /// The generated Verilog, built by Verilator
    Verilator,
}

impl fmt::Display for EngineKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Compiled => "compiled",
            Self::RustHdl => "rust-hdl",
            Self::Verilator => "verilator",
        })
    }
}

/// One way to evaluate a block. It takes inputs from [`Ports`] and publishes outputs there.
trait Backend: Send {
    /// Brings the outputs up to date with the inputs.
    fn settle(&mut self, ports: &mut Ports);
    /// Settles, takes one rising edge, and settles again.
    fn step(&mut self, ports: &mut Ports);
    /// The steps that would change nothing but the counts of timers.
    fn quiet_for(&self) -> u64 {
        0
    }
    /// Takes that many steps, or fewer, at once.
    fn skip(&mut self, _cycles: u64) {}
    /// Changes to this output must go through [`Ports::publish`] from now on.
    fn watch(&mut self, _port: usize) {}
    /// Returns to the state of its power-up with the ports cleared, if it can.
    fn restart(&mut self, _ports: &mut Ports) -> bool {
        false
    }
    /// Looks inside, as things stand.
    fn probe(&self) -> Probe<'_>;
}

/// Gives the output of the primitive at a path. A register file needs its read address as well.
type Probe<'a> = Box<dyn Fn(&str, u64) -> Option<u64> + 'a>;

/// A running block.
pub struct Engine {
    ports: Ports,
    backend: Box<dyn Backend>,
    /// The steps taken since reset.
    cycle: u64,
    /// The waveform being recorded, or why it stopped.
    wave: Option<Box<Result<Wave>>>,
}

impl Engine {
    /// Powers `block` up and takes it through one cycle of reset, with every other input at zero.
    pub fn new(kind: EngineKind, block: impl IntoHardware) -> Result<Self> {
        Self::recording(kind, block, None)
    }

    /// The same, and records a waveform if one is asked for. [`finish`](Self::finish) completes it.
    pub fn recording(
        kind: EngineKind,
        block: impl IntoHardware,
        wave: Option<WaveOptions>,
    ) -> Result<Self> {
        let block = block.boxed();
        let ports = Ports::of(&*block);
        let wave = wave
            .map(|options| Wave::create(&Design::lower(&*block)?, options))
            .transpose()?;
        let backend: Box<dyn Backend> = match kind {
            EngineKind::Compiled => {
                let design = Design::lower(&*block)?;
                #[cfg(test)]
                let design = crate::testkit::mutants::mutate(design);
                Box::new(compiled::Compiled::new(
                    &design,
                    &ports,
                    compiled::Patience::default(),
                )?)
            }
            EngineKind::RustHdl => Box::new(reference::Reference::new(block)),
            EngineKind::Verilator => Box::new(verilator::Verilated::new(
                &Design::lower(&*block)?,
                wave.is_some(),
            )?),
        };
        Ok(Self::power_up(ports, backend, wave))
    }

    fn power_up(ports: Ports, backend: Box<dyn Backend>, wave: Option<Wave>) -> Self {
        let mut engine = Self {
            ports,
            backend,
            cycle: 0,
            wave: None,
        };
        engine.take_through_reset();
        engine.wave = wave.map(|wave| Box::new(Ok(wave)));
        engine
    }

    fn take_through_reset(&mut self) {
        if let Ok(reset) = self.input("reset") {
            self.set(reset, 1);
            self.step();
            self.set(reset, 0);
        }
        self.settle();
        self.cycle = 0;
    }

    /// Makes it as good as new, but for the code that it has compiled. False if it cannot be.
    pub(crate) fn restart(&mut self) -> bool {
        let restarts = self.wave.is_none() && self.backend.restart(&mut self.ports);
        if restarts {
            self.take_through_reset();
        }
        restarts
    }

    /// Completes the waveform, if there is one, and reports any failure to write it.
    pub fn finish(&mut self) -> Result<()> {
        let written = self.wave.take().map_or(Ok(()), |wave| (*wave)?.finish());
        written.context("cannot write the waveform")
    }

    /// The cycles that can pass before the waveform needs one.
    fn unrecorded(&self) -> u64 {
        match self.wave.as_deref() {
            Some(Ok(wave)) if self.cycle < wave.cycles.end => {
                wave.cycles.start.saturating_sub(self.cycle)
            }
            _ => u64::MAX,
        }
    }

    #[cold]
    fn record(&mut self) {
        if let (0, Some(recording)) = (self.unrecorded(), self.wave.as_deref_mut())
            && let Ok(wave) = recording
        {
            self.backend.settle(&mut self.ports);
            if let Err(error) = wave.sample(self.cycle, &self.ports.words(), &self.backend.probe())
            {
                *recording = Err(error);
            }
        }
    }

    /// Looks an input up by its path, such as `l2[3].ask.valid`.
    pub fn input(&self, name: &str) -> Result<Input> {
        self.ports.input(name)
    }

    /// Looks an output up by its path.
    pub fn output(&self, name: &str) -> Result<Output> {
        self.ports.output(name)
    }

    /// Looks up a struct of handles, whose paths start with `path`.
    pub(crate) fn pins<T: Find>(&self, path: &str) -> Result<T> {
        T::find(&self.ports, path)
    }

    /// Drives an input, which keeps the value until it is set again.
    #[inline]
    pub fn set(&mut self, input: Input, value: u64) {
        self.ports.set(input, value);
    }

    /// An output, as of the last `step` or `settle`.
    #[inline]
    pub fn get(&self, output: Output) -> u64 {
        self.ports.get(output)
    }

    /// Whether an output is not zero.
    #[inline]
    pub(crate) fn is_high(&self, output: Output) -> bool {
        self.get(output) != 0
    }

    /// Takes one rising edge of the clock.
    #[inline]
    pub fn step(&mut self) {
        if self.wave.is_some() {
            self.record();
        }
        self.cycle += 1;
        self.backend.step(&mut self.ports);
    }

    /// Updates the outputs that follow an input within the cycle.
    pub fn settle(&mut self) {
        self.backend.settle(&mut self.ports);
    }

    /// How many steps would change no output if the inputs stay. `u64::MAX` means for ever, and an
    /// engine that cannot tell says zero.
    #[inline]
    pub fn quiet_for(&self) -> u64 {
        if self.ports.is_driven() {
            0
        } else {
            self.backend.quiet_for()
        }
    }

    /// Takes `cycles` steps, jumping over those in which only timers run.
    pub fn skip(&mut self, mut cycles: u64) {
        while cycles > 0 {
            let quiet = self.quiet_for().min(cycles).min(self.unrecorded());
            if quiet == 0 {
                self.step();
            } else {
                self.cycle += quiet;
                self.backend.skip(quiet);
            }
            cycles -= quiet.max(1);
        }
    }

    /// Puts an output in a group, below 4,096, for [`next_changed`](Self::next_changed). An output
    /// is in one group at most.
    pub(crate) fn watch(&mut self, output: Output, group: usize) {
        self.ports.watch(output, group);
        self.backend.watch(output.0 as usize);
    }

    /// Takes the lowest group in which an output has changed since the group was last taken.
    #[inline]
    pub(crate) fn next_changed(&mut self) -> Option<usize> {
        self.ports.next_changed()
    }

    /// The value of an inner register, by a path such as `memory_side.walker.state`, for diagnosis.
    /// Verilator gives it only while recording.
    pub fn peek(&self, path: &str) -> Option<u64> {
        self.backend.probe()(path, 0)
    }
}

impl Drop for Engine {
    /// A run that fails is the one whose waveform is wanted most.
    fn drop(&mut self) {
        _ = self.finish();
    }
}

#[cfg(test)]
impl Engine {
    /// The compiled engine, compiling sooner or later than it would.
    pub(crate) fn with_patience(block: impl IntoHardware, patience: compiled::Patience) -> Self {
        let block = block.boxed();
        let ports = Ports::of(&*block);
        let backend = compiled::Compiled::new(&Design::lower(&*block).unwrap(), &ports, patience);
        Self::power_up(ports, Box::new(backend.unwrap()), None)
    }

    /// Sets inputs by name.
    pub fn drive(&mut self, inputs: &[(&str, u64)]) {
        for &(name, value) in inputs {
            self.set(self.input(name).unwrap(), value);
        }
    }

    /// Reads an output by name.
    pub fn read(&self, name: &str) -> u64 {
        self.get(self.output(name).unwrap())
    }
}
