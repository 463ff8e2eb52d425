//! Machine code that Cranelift makes for this host while the simulator runs.

use anyhow::{Result, anyhow};
use cranelift_codegen::Context;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Value};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use std::mem::ManuallyDrop;

const PAGE: usize = 4096;

/// Owns compiled functions, which last as long as it does.
pub struct Jit {
    module: ManuallyDrop<JITModule>,
    context: Context,
    scratch: FunctionBuilderContext,
    /// The size of all its functions.
    bytes: usize,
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
            bytes: 0,
        })
    }

    /// Compiles a C function of `N` words that returns one, and gives its address. `build` starts in
    /// its first block, with its arguments, and finalizes the builder.
    pub fn compile<const N: usize>(
        &mut self,
        build: impl FnOnce(FunctionBuilder, [Value; N]),
    ) -> Option<*const u8> {
        let module = &mut *self.module;
        module.clear_context(&mut self.context);
        let signature = &mut self.context.func.signature;
        signature.params.resize(N, AbiParam::new(I64));
        signature.returns.push(AbiParam::new(I64));
        let [padding, id] = [(); 2].map(|()| module.declare_anonymous_function(signature).ok());
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let arguments = std::array::from_fn(|index| builder.block_params(entry)[index]);
        builder.seal_block(entry);
        build(builder, arguments);

        // Each function gets pages of its own. If all began at the start of one, they would fight
        // over the same few sets of the host's instruction cache.
        let bytes = &[0; PAGE][..=self.bytes % PAGE];
        (module.define_function_bytes(padding?, 1, bytes, &[])).ok()?;
        module.define_function(id?, &mut self.context).ok()?;
        self.bytes += self.context.compiled_code()?.code_buffer().len();
        module.finalize_definitions().ok()?;
        Some(module.get_finalized_function(id?))
    }
}

impl Drop for Jit {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and its owner holds the only pointers to its code.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() };
    }
}
