//! What comes with the Verilog: the register map, the FuseSoC core and the cocotb example.

use super::{run, succeed};
use crate::support::{Folder, repository};
use std::process::Command;

fn from_pypi(folder: &Folder, program: &str) -> Command {
    let program = repository().join("target/tools/venv/bin").join(program);
    let mut command = folder.command(program.to_str().unwrap());
    command.env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

#[test]
fn c_header_and_svd_give_every_register_the_same_place() {
    let folder = Folder::new();
    folder.write("registers.h", run(&folder, "jass registers c"));
    folder.write("registers.svd", run(&folder, "jass registers svd"));
    let assertions = "
import xml.etree.ElementTree as tree
for register in tree.parse('registers.svd').iter('register'):
    name, offset = register.findtext('name'), register.findtext('addressOffset')
    print(f'CHECK(offsetof(struct jass_registers, {name.lower()}) == {offset});')
    print(f'CHECK(JASS_{name}_OFFSET == {offset});')
    for field in register.iter('field'):
        field, lowest, width = map(field.findtext, ['name', 'bitOffset', 'bitWidth'])
        print(f'CHECK(JASS_{name}_{field} == ((1 << {width}) - 1) << {lowest});')
";
    let checks = succeed(from_pypi(&folder, "python").args(["-c", assertions]));
    assert!(
        checks.contains("JASS_COMMITTED_OFFSET == 0x18") && checks.contains("JASS_CONTROL_HARD")
    );
    let head =
        "#include <stddef.h>\n#include \"registers.h\"\n#define CHECK(x) _Static_assert(x, #x)\n";
    folder.write("check.c", head.to_owned() + &checks);
    run(
        &folder,
        "gcc -std=c11 -Wall -Wextra -Wpedantic -Werror -fsyntax-only check.c",
    );
}

#[test]
fn fusesoc_lints_the_generated_core() {
    let folder = Folder::new();
    run(&folder, "jass gen --preset fpga --block memory --out rtl");
    let arguments = "--cores-root rtl run --target lint jass_memory";
    let mut fusesoc = from_pypi(&folder, "fusesoc");
    succeed(
        fusesoc
            .env("HOME", folder.path(""))
            .args(arguments.split(' ')),
    );
}

#[test]
fn cocotb_example_recovers_its_checkpoints() {
    let folder = Folder::new();
    let example = repository().join("testbenches/cocotb/memory_example.py");
    assert!(succeed(from_pypi(&folder, "python").arg(example)).contains("PASS=1 FAIL=0"));
}
