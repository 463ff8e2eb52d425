//! Turns each part into a function that reads its unit's frame and logs the words that change.

use anyhow::Result;
use cranelift_module::FuncId;

use super::emit::{Reading, emit};
use super::unit::{Unit, Write};
use crate::engine::jit::Jit;

/// An entry of the log.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Change {
    /// A packed [`Place`](super::unit::Place).
    pub place: u64,
    pub value: u64,
}

/// Takes a frame and the end of the log. Returns the address of the new end, plus one if it left
/// its resting path. It touches at most two entries for each of its writes.
pub type PartFn = unsafe extern "C" fn(*const u64, *mut Change) -> *mut Change;

/// A compiled part.
pub struct Part {
    pub function: PartFn,
    pub readings: Vec<Reading>,
}

/// Machine code, which lives as long as this does.
pub struct Code(Jit);

impl Code {
    pub fn new() -> Result<Self> {
        Jit::new().map(Code)
    }

    /// Compiles the parts of a unit, of both kinds.
    pub fn compile(&mut self, unit: &Unit) -> Result<[Vec<Part>; 2]> {
        let mut defined = [Vec::new(), Vec::new()];
        for (defined, parts) in defined.iter_mut().zip(&unit.parts) {
            for writes in parts {
                defined.push(self.define(unit, writes)?);
            }
        }
        self.0.finish()?;
        let part = |(id, readings)| Part {
            // SAFETY: `define` gave each function the signature of `PartFn`.
            function: unsafe { std::mem::transmute::<*const u8, PartFn>(self.0.address(id)) },
            readings,
        };
        Ok(defined.map(|defined| defined.into_iter().map(part).collect()))
    }

    fn define(&mut self, unit: &Unit, writes: &[Write]) -> Result<(FuncId, Vec<Reading>)> {
        let mut readings = Vec::new();
        let id = (self.0)
            .define(|builder, arguments| readings = emit(builder, arguments, unit, writes))?;
        Ok((id, readings))
    }
}
