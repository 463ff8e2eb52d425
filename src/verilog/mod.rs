//! Prints a design as Verilog-2005, with the source's hierarchy, names and documentation.

mod expression;
mod folder;
mod module;
mod names;
mod primitive;
mod trim;
mod wires;

use anyhow::{Result, ensure};

use crate::hdl::describe::Hardware;
use crate::netlist::{Design, flatten};
pub use folder::update_folder;
pub use names::DEFAULT_PREFIX;
pub(crate) use names::identifier;
#[cfg(test)]
pub(crate) use trim::trim;

/// The name of the list of files.
pub(crate) const FILE_LIST: &str = "files.f";

/// A signal as the Verilog has it.
#[derive(Clone, Debug)]
pub(crate) struct Port {
    /// Its identifier.
    pub name: String,
    /// Its width, less the high bits that the configuration leaves unused.
    pub width: usize,
}

/// A printed module.
#[derive(Clone, Debug, Default)]
pub struct Printed {
    /// The module's name, which is also the stem of its file.
    pub name: String,
    /// The whole file.
    pub text: String,
    /// For each of the block's signals, its port if it is one.
    pub(crate) ports: Vec<Option<Port>>,
    /// For each child, the name of its instance, or of a primitive's output.
    pub(crate) children: Vec<String>,
}

/// The Verilog of a design.
pub struct Verilog {
    /// One for each module of the design, and empty for a primitive, which its parent prints.
    pub(crate) modules: Vec<Printed>,
}

impl Verilog {
    /// Prints a block and all that is in it. The names of modules begin with `prefix`, and their
    /// files with the comment `banner`.
    pub fn of(block: &dyn Hardware, prefix: &str, banner: &str) -> Result<Self> {
        Self::print(&Design::lower(block)?, prefix, banner)
    }

    pub(crate) fn print(design: &Design, prefix: &str, banner: &str) -> Result<Self> {
        ensure!(
            !design.modules[design.top()].is_primitive(),
            "a primitive has no module of its own: put it in a block"
        );
        // A loop that crosses modules shows only once they are opened.
        flatten(design, design.top(), &|_| false)?;
        let mut modules = Vec::new();
        for (module, name) in design.modules.iter().zip(names::modules(design, prefix)?) {
            modules.push(match name {
                Some(name) => module::print(design, module, &modules, name, banner),
                None => Printed::default(),
            });
        }
        Ok(Self { modules })
    }

    /// The outermost module.
    pub fn top(&self) -> &Printed {
        &self.modules[self.modules.len() - 1]
    }

    /// The name and text of each module's file, children first, and then of the list of them.
    pub fn files(&self) -> Vec<(String, String)> {
        listed(self.module_files().collect())
    }

    /// The files of several designs, with each module that they share once. It is an error if two
    /// give one name to different modules.
    pub(crate) fn files_of_all(designs: &[Self]) -> Result<Vec<(String, String)>> {
        let mut files: Vec<(String, String)> = Vec::new();
        for (name, text) in designs.iter().flat_map(Self::module_files) {
            match files.iter().find(|known| known.0 == name) {
                Some(known) => ensure!(
                    known.1 == text,
                    "two blocks need different modules in {name}: generate them apart, each with its own prefix"
                ),
                None => files.push((name, text)),
            }
        }
        Ok(listed(files))
    }

    fn module_files(&self) -> impl Iterator<Item = (String, String)> {
        let modules = self.modules.iter().filter(|module| !module.name.is_empty());
        modules.map(|module| (module.name.clone() + ".v", module.text.clone()))
    }
}

/// The files, and then the list of them.
fn listed(mut files: Vec<(String, String)>) -> Vec<(String, String)> {
    let list = files.iter().map(|file| file.0.clone() + "\n").collect();
    files.push((FILE_LIST.into(), list));
    files
}
