//! Machine code that Cranelift makes for this host while the simulator runs.

use anyhow::{Result, anyhow};
use cranelift_codegen::Context;
use cranelift_codegen::ir::{AbiParam, Value, types::I64};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use std::mem::ManuallyDrop;

/// Owns compiled functions, which last as long as it does.
pub struct Jit {
    module: ManuallyDrop<JITModule>,
    context: Context,
    scratch: FunctionBuilderContext,
}

impl Jit {
    pub fn new() -> Result<Jit> {
        let mut flags = settings::builder();
        flags.set("opt_level", "none")?;
        flags.set("enable_verifier", "false")?;
        flags.set("unwind_info", "false")?;
        let host = cranelift_native::builder()
            .map_err(|cause| anyhow!("cannot compile for this host: {cause}"))?;
        let isa = host.finish(settings::Flags::new(flags))?;
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        Ok(Jit {
            module: ManuallyDrop::new(module),
            context: Context::new(),
            scratch: FunctionBuilderContext::new(),
        })
    }

    /// Compiles a C function of `N` words that returns one. `build` starts in its first block,
    /// with its arguments, and finalizes the builder.
    pub fn define<const N: usize>(
        &mut self,
        build: impl FnOnce(FunctionBuilder, [Value; N]),
    ) -> Result<FuncId> {
        self.module.clear_context(&mut self.context);
        let signature = &mut self.context.func.signature;
        signature.params.resize(N, AbiParam::new(I64));
        signature.returns.push(AbiParam::new(I64));
        let id = self.module.declare_anonymous_function(signature)?;
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let arguments = std::array::from_fn(|index| builder.block_params(entry)[index]);
        builder.seal_block(entry);
        build(builder, arguments);
        self.module.define_function(id, &mut self.context)?;
        Ok(id)
    }

    /// Lets every function defined so far run.
    pub fn finish(&mut self) -> Result<()> {
        Ok(self.module.finalize_definitions()?)
    }

    /// Where a finished function starts.
    pub fn address(&self, id: FuncId) -> *const u8 {
        self.module.get_finalized_function(id)
    }
}

impl Drop for Jit {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and its owner holds the only pointers to its code.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() };
    }
}
