//! Checks that the engines agree on a block, in every cycle, under seeded random inputs.

use rust_hdl::prelude::{TypeDescriptor, TypeKind};

use crate::engine::compiled::Patience;
use crate::engine::{Engine, EngineKind};
use crate::hdl::describe::{IntoHardware, mask_for, ones};
use crate::netlist::Design;

/// A random value of a type, with its width. Small numbers and extremes are common, so that
/// addresses meet and counts wrap.
fn random_value(data_type: &TypeDescriptor, random: &mut fastrand::Rng) -> (u64, usize) {
    match &data_type.kind {
        TypeKind::Bits(width) | TypeKind::Signed(width) => {
            let value = match random.u8(..8) {
                0..4 => random.u64(..4),
                4 => 1 << random.usize(..*width),
                5 => u64::MAX - random.u64(..2),
                _ => random.u64(..),
            };
            (value & ones(*width), *width)
        }
        TypeKind::Enum(states) => {
            let last = states.len() as u64 - 1;
            (random.u64(..=last), mask_for(last).count_ones() as usize)
        }
        TypeKind::Composite(fields) => fields.iter().fold((0, 0), |(word, offset), field| {
            let (value, width) = random_value(&field.kind, random);
            (word | value << offset, offset + width)
        }),
    }
}

/// Runs the block that `build` makes on rust-hdl and on each of `kinds`, and compares all outputs
/// before and after every edge. Busy spells alternate with calm ones, in which engines may sleep.
pub fn assert_engines_agree<H: IntoHardware>(
    kinds: &[EngineKind],
    cycles: usize,
    build: impl Fn() -> H,
) {
    let design = Design::lower(&*build().boxed()).unwrap();
    let module = &design.modules[design.top()];
    let start = |&kind| (format!("{kind}"), Engine::new(kind, build()).unwrap());
    let (mut kinds, mut engines): (Vec<_>, Vec<_>) =
        [EngineKind::RustHdl].iter().chain(kinds).map(start).unzip();
    kinds.push("compiled, eagerly".into());
    engines.push(Engine::with_patience(build(), Patience::EAGER));
    let mut random = fastrand::Rng::with_seed(1);
    let mut calm = 1;
    for cycle in 0..cycles {
        if cycle % 25 == 0 {
            calm = [1, 2, 8, 200][random.usize(..4)];
        }
        for input in module.signals.iter().filter(|signal| signal.is_input()) {
            let value = match input.name.as_str() {
                "clock" => continue,
                "reset" => (random.u16(..400) == 0).into(),
                _ if random.u8(..calm) > 0 => continue,
                _ => random_value(&input.data_type, &mut random).0,
            };
            engines
                .iter_mut()
                .for_each(|engine| engine.drive(&[(&input.name, value)]));
        }
        let edges = if calm > 8 { random.u64(1..4) } else { 1 };
        for after in [false, true] {
            for engine in &mut engines {
                if after {
                    engine.skip(edges)
                } else {
                    engine.settle()
                }
            }
            for output in module.signals.iter().filter(|signal| signal.is_output()) {
                let (block, name) = (&module.name, &output.name);
                for (engine, kind) in engines.iter().zip(&kinds) {
                    assert_eq!(
                        engine.read(name),
                        engines[0].read(name),
                        "{block}.{name} on {kind} and on rust-hdl, in cycle {cycle}"
                    );
                }
            }
        }
    }
}
