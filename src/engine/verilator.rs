//! The `verilator` engine: the generated Verilog, built once as a shared library and then cached.

use std::ffi::{CString, c_char, c_void};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use libloading::Library;
use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

use super::{Backend, Ports, Probe};
use crate::netlist::{Design, ModuleId, Signal, join};
use crate::tool;
use crate::verilog::{DEFAULT_PREFIX, FILE_LIST, Port, Verilog, update_folder};

const SHIM: &str = include_str!("verilator.cpp");

/// Verilator's fastest settings.
const FLAGS: [&str; 12] = [
    "-O3",
    "--x-assign",
    "fast",
    "--x-initial",
    "fast",
    "--noassert",
    "--prefix",
    "Model",
    "-CFLAGS",
    "-fPIC -fvisibility=hidden",
    "-LDFLAGS",
    "-shared",
];

type Model = *mut c_void;

pub(super) struct Verilated {
    model: Model,
    advance: unsafe extern "C" fn(Model, *const u64, bool, *mut u64),
    peek: unsafe extern "C" fn(Model, *const c_char, *const c_char, *mut u64) -> bool,
    destroy: unsafe extern "C" fn(Model),
    /// The position of each output among the ports, and their values in that order.
    outputs: Vec<usize>,
    values: Vec<u64>,
    /// The scope and name of each primitive's output.
    primitives: FxHashMap<String, [CString; 2]>,
    _library: Library,
}

// SAFETY: the model has a context of its own, and only its owner calls it.
unsafe impl Send for Verilated {}

/// Where built models are kept.
fn cache() -> Result<PathBuf> {
    let named = |variable, below: &str| {
        env::var_os(variable)
            .filter(|path| !path.is_empty())
            .map(|path| Path::new(&path).join(below))
    };
    let folder = named("JASS_CACHE", "")
        .or(named("XDG_CACHE_HOME", "jass"))
        .or(named("HOME", ".cache/jass"));
    let folder =
        folder.context("there is no home folder for Verilator's builds: set JASS_CACHE")?;
    fs::create_dir_all(&folder)
        .with_context(|| format!("cannot create {}: set JASS_CACHE", folder.display()))?;
    Ok(std::path::absolute(folder)?)
}

/// The statements of the shim that copy each port.
fn port_table(design: &Design, verilog: &Verilog) -> String {
    let signals = design.modules[design.top()]
        .signals
        .iter()
        .zip(&verilog.top().ports);
    let entry = |(index, (signal, port)): (usize, (&Signal, &Option<Port>))| {
        let kind = if signal.name == "clock" {
            "CLOCK"
        } else if signal.is_input() {
            "INPUT"
        } else {
            "OUTPUT"
        };
        port.as_ref()
            .map(|port| format!("{kind}({}, {index}, {})\n", port.name, port.width))
    };
    signals.enumerate().filter_map(entry).collect()
}

/// The C++ compiler's level. Optimising takes minutes, which a short run does not earn back.
fn optimisation_level() -> Result<String> {
    let level = env::var("JASS_VERILATOR_OPT").unwrap_or(if cfg!(test) { "0" } else { "2" }.into());
    ensure!(
        ["0", "1", "2", "3", "s"].contains(&level.as_str()),
        "JASS_VERILATOR_OPT={level} is not one of 0, 1, 2, 3, s"
    );
    Ok(level)
}

/// Builds the model unless the cache has it, and returns its path.
fn build(verilog: &Verilog, ports: &str, is_probed: bool) -> Result<PathBuf> {
    let optimisation = format!("OPT_FAST=-O{}", optimisation_level()?);
    let mut flags = FLAGS.to_vec();
    flags.extend(["-MAKEFLAGS", &optimisation]);
    flags.extend(is_probed.then_some("--public-flat-rw"));
    let version = tool::run(Command::new("verilator").arg("--version"))?;
    let mut digest = Sha256::new();
    for text in verilog
        .modules
        .iter()
        .map(|module| module.text.as_str())
        .chain([SHIM, ports, &version, &flags.concat(), env::consts::ARCH])
    {
        digest.update(text);
    }
    let name = crate::digest::hexadecimal(&digest.finalize()[..16]);
    let cache = cache()?;
    let library = cache.join(name).with_extension(env::consts::DLL_EXTENSION);
    if !library.exists() {
        let folder = tempfile::tempdir()?;
        update_folder(folder.path(), &verilog.files())?;
        fs::write(folder.path().join("shim.cpp"), SHIM)?;
        fs::write(folder.path().join("ports.inc"), ports)?;
        let mut verilator = Command::new("verilator");
        verilator.args([
            "--cc", "--exe", "--build", "-j", "0", "--Mdir", ".", "-o", "model", "shim.cpp",
        ]);
        verilator.args(["-f", FILE_LIST, "--top-module", &verilog.top().name]);
        tool::run(verilator.args(flags).current_dir(&folder))?;
        // Another process must never find half a library.
        let copy = tempfile::NamedTempFile::new_in(&cache)?;
        fs::copy(folder.path().join("model"), &copy)?;
        copy.persist(&library)?;
    }
    Ok(library)
}

impl Verilated {
    /// Only a model that `is_probed` can be peeked into, and it is slower.
    pub fn new(design: &Design, is_probed: bool) -> Result<Self> {
        let verilog = Verilog::print(design, DEFAULT_PREFIX, "")?;
        let path = build(&verilog, &port_table(design, &verilog), is_probed)?;
        let signals = &design.modules[design.top()].signals;
        let outputs: Vec<_> = (0..signals.len())
            .filter(|&signal| signals[signal].is_output())
            .collect();
        // SAFETY: the library was built from `SHIM`, whose functions have these types.
        let mut engine = unsafe {
            let library = Library::new(&path)
                .with_context(|| format!("cannot load {}: delete it", path.display()))?;
            Self {
                model: library.get::<unsafe extern "C" fn() -> Model>("jass_create")?(),
                advance: *library.get("jass_advance")?,
                peek: *library.get("jass_peek")?,
                destroy: *library.get("jass_destroy")?,
                values: vec![0; outputs.len()],
                outputs,
                primitives: FxHashMap::default(),
                _library: library,
            }
        };
        if is_probed {
            engine.find_primitives(
                design,
                &verilog,
                design.top(),
                "",
                &format!("TOP.{}", verilog.top().name),
            )?;
        }
        Ok(engine)
    }

    fn find_primitives(
        &mut self,
        design: &Design,
        verilog: &Verilog,
        module: ModuleId,
        path: &str,
        scope: &str,
    ) -> Result<()> {
        for (child, name) in design.modules[module]
            .children
            .iter()
            .zip(&verilog.modules[module].children)
        {
            let path = join(path, &child.name);
            if design.modules[child.module].is_primitive() {
                self.primitives
                    .insert(path, [CString::new(scope)?, CString::new(name.as_str())?]);
            } else {
                self.find_primitives(design, verilog, child.module, &path, &join(scope, name))?;
            }
        }
        Ok(())
    }

    fn advance(&mut self, ports: &mut Ports, edge: bool) {
        let inputs = match ports.take_all_driven() {
            true => ports.values.as_ptr().cast(),
            false => std::ptr::null(),
        };
        // SAFETY: the shim reads a word for each port and writes one for each output.
        unsafe { (self.advance)(self.model, inputs, edge, self.values.as_mut_ptr()) };
        for (&port, &value) in self.outputs.iter().zip(&self.values) {
            ports.publish(port, value);
        }
    }
}

impl Backend for Verilated {
    fn settle(&mut self, ports: &mut Ports) {
        self.advance(ports, false);
    }

    fn step(&mut self, ports: &mut Ports) {
        self.advance(ports, true);
    }

    fn probe(&self) -> Probe<'_> {
        Box::new(|path, _| {
            let ([scope, name], mut value) = (self.primitives.get(path)?, 0);
            // SAFETY: both strings end in a zero, and the shim writes one word.
            unsafe { (self.peek)(self.model, scope.as_ptr(), name.as_ptr(), &mut value) }
                .then_some(value)
        })
    }
}

impl Drop for Verilated {
    fn drop(&mut self) {
        // SAFETY: the model came from this library, which is still loaded.
        unsafe { (self.destroy)(self.model) };
    }
}
