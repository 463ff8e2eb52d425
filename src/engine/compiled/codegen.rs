//! Turns each part into a function that reads its unit's frame and logs the words that change.

use anyhow::{Result, anyhow};
use cranelift_codegen::Context;
use cranelift_codegen::ir::AbiParam;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};

use super::emit::{Reading, emit};
use super::unit::{Unit, Write};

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
pub struct Code {
    module: Option<JITModule>,
    context: Context,
    scratch: FunctionBuilderContext,
}

impl Code {
    pub fn new() -> Result<Self> {
        let mut flags = settings::builder();
        flags.set("opt_level", "none")?;
        flags.set("enable_verifier", "false")?;
        flags.set("unwind_info", "false")?;
        let host = cranelift_native::builder()
            .map_err(|cause| anyhow!("cannot compile for this host: {cause}"))?;
        let isa = host.finish(settings::Flags::new(flags))?;
        Ok(Self {
            module: Some(JITModule::new(JITBuilder::with_isa(
                isa,
                default_libcall_names(),
            ))),
            context: Context::new(),
            scratch: FunctionBuilderContext::new(),
        })
    }

    /// Compiles the parts of a unit, of both kinds.
    pub fn compile(&mut self, unit: &Unit) -> Result<[Vec<Part>; 2]> {
        let mut defined = [Vec::new(), Vec::new()];
        for (defined, parts) in defined.iter_mut().zip(&unit.parts) {
            for writes in parts {
                defined.push(self.define(unit, writes)?);
            }
        }
        let module = self.module.as_mut().expect("only `drop` takes it");
        module.finalize_definitions()?;
        let part = |(id, readings)| Part {
            // SAFETY: `define` gave each function the signature of `PartFn`.
            function: unsafe {
                std::mem::transmute::<*const u8, PartFn>(module.get_finalized_function(id))
            },
            readings,
        };
        Ok(defined.map(|defined| defined.into_iter().map(part).collect()))
    }

    fn define(&mut self, unit: &Unit, writes: &[Write]) -> Result<(FuncId, Vec<Reading>)> {
        let module = self.module.as_mut().expect("only `drop` takes it");
        module.clear_context(&mut self.context);
        let signature = &mut self.context.func.signature;
        signature.params.extend([AbiParam::new(I64); 2]);
        signature.returns.push(AbiParam::new(I64));
        let id = module.declare_anonymous_function(signature)?;

        let readings = emit(
            FunctionBuilder::new(&mut self.context.func, &mut self.scratch),
            unit,
            writes,
        );
        module.define_function(id, &mut self.context)?;
        Ok((id, readings))
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: the engine that holds the functions holds this too, and is going with it.
            unsafe { module.free_memory() };
        }
    }
}
