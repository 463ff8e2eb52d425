//! rust-hdl's own Verilog differs from its Rust on each of these. Ours must not, or must refuse.

use std::path::Path;

use rust_hdl::prelude::{signed_bit_cast, signed_cast, unsigned_cast};

use super::Design;
use crate::engine::{Engine, EngineKind};
use crate::hdl::prelude::*;
use crate::testkit::agree::assert_engines_agree;

/// Two fields in a word.
#[describe(hardware)]
#[derive(LogicStruct, Clone, Copy, Debug, Default, PartialEq)]
struct Pair {
    low: Bits<3>,
    high: Bits<5>,
}

/// One output for each trap.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
struct Traps {
    clock: Signal<In, Clock>,
    reset: Signal<In, Bit>,
    a: Signal<In, Bits<8>>,
    b: Signal<In, Bits<8>>,
    tests: [Signal<Out, Bit>; 7],
    bytes: [Signal<Out, Bits<8>>; 10],
    wide: [Signal<Out, Bits<16>>; 2],
    nibbles: [Signal<Out, Bits<4>>; 2],
    table: Signal<Out, Pair>,
    grid: [[Signal<Local, Bits<8>>; 2]; 3],
    offset: Signal<Local, Bits<3>>,
    row: Signal<Local, Bits<1>>,
    late: Signal<Local, Bits<8>>,
    child: FindFirst<8>,
    ram: Ram<Bits<8>>,
}

impl Logic for Traps {
    #[hdl_gen]
    fn update(&mut self) {
        self.tests[0].next = self.a.val() & 3 == self.b.val();
        self.tests[1].next = (self.a.val() + 1) == self.b.val();
        self.tests[2].next = (self.a.val() - 1) == self.b.val();
        self.tests[3].next = !self.a.val() == 0;
        self.tests[4].next = (self.a.val() + 1).any();
        self.tests[5].next = (self.a.val() | 1).all();
        self.bytes[0].next = (self.a.val() + 1) >> 1;
        self.bytes[1].next = self.a.val().replace_bit(0, !self.b.val().get_bit(0));
        self.bytes[2].next = (self.a.val() << self.b.val()) | (self.a.val() >> self.b.val());
        self.wide[0].next = bit_cast::<16, 8>(self.a.val() + self.b.val());
        self.wide[1].next = bit_cast::<16, 8>(!self.a.val());
        self.offset.next = bit_cast::<3, 8>(self.b.val());
        self.nibbles[0].next = self.a.val().get_bits::<4>(self.offset.val().index());
        self.nibbles[1].next = (self.a.val() + self.b.val()).get_bits::<4>(4);
        self.bytes[3].next = self
            .a
            .val()
            .replace_bit(self.offset.val().index(), self.b.val().xor());

        self.child.word.next = self.a.val();
        self.bytes[4].next = self.child.word.val() ^ self.late.val();
        self.child.word.next = self.b.val();
        self.late.next = self.a.val() & 0xf0;

        self.table.next.low = self.offset.val();
        self.table.next.high = self.a.val().get_bits::<5>(0);
        self.tests[6].next = self.table.val().high.get_bit(1);
        match self.a.val().index() {
            0x10 => self.bytes[5].next = 1.into(),
            0b11 => self.bytes[5].next = 2.into(),
            _ => self.bytes[5].next = 3.into(),
        }

        for i in 0..3 {
            self.grid[i][0].next = self.a.val();
            self.grid[(i + 1) % 3][1].next = self.b.val();
        }
        self.row.next = bit_cast::<1, 8>(self.b.val());
        self.grid[self.row.val().index()][0].next = 9.into();
        self.bytes[6].next = self.grid[2][self.row.val().index()].val();
        self.bytes[7].next = self.grid[1][0].val();
        self.bytes[8].next = 42.into();

        clock!(self, clock, ram);
        self.ram.read_enable.next = true;
        self.ram.read_address.next = bit_cast::<32, 8>(self.a.val());
        self.ram.write_enable.next = self.b.val() == 1;
        self.ram.write_address.next = bit_cast::<32, 8>(self.a.val() >> 1);
        self.ram.write_data.next = self.a.val();
        self.bytes[9].next = self.ram.read_data.val();
    }
}

fn traps() -> Traps {
    Traps {
        ram: Ram::new(100),
        ..Traps::default()
    }
}

#[test]
fn expressions_have_their_rust_meaning_on_every_engine() {
    for kind in [
        EngineKind::RustHdl,
        EngineKind::Compiled,
        EngineKind::Verilator,
    ] {
        let mut block = Engine::new(kind, traps()).unwrap();
        for (output, a, b, expected) in [
            ("tests[0]", 2, 2, 1),
            ("tests[1]", 255, 0, 1),
            ("tests[2]", 0, 255, 1),
            ("tests[3]", 255, 0, 1),
            ("tests[4]", 255, 0, 0),
            ("tests[5]", 254, 0, 1),
            ("tests[6]", 2, 0, 1),
            ("bytes[0]", 255, 0, 0),
            ("bytes[1]", 0, 1, 0),
            ("bytes[2]", 255, 64, 0),
            ("bytes[3]", 0, 7, 0x80),
            ("bytes[4]", 0x17, 9, 0x19),
            ("bytes[5]", 16, 0, 1),
            ("bytes[6]", 4, 5, 5),
            ("bytes[7]", 4, 5, 9),
            ("bytes[8]", 0, 0, 42),
            ("bytes[9]", 77, 0, 0),
            ("bytes[9]", 120, 0, 0),
            ("wide[0]", 200, 100, 0x2c),
            ("wide[1]", 15, 0, 0xf0),
            ("nibbles[0]", 255, 6, 3),
            ("nibbles[1]", 200, 100, 2),
            ("table", 3, 1, 0x19),
        ] {
            block.drive(&[("a", a), ("b", b)]);
            block.step();
            assert_eq!(block.read(output), expected, "{output} on {kind}");
        }
    }
    assert_engines_agree(&[EngineKind::Compiled, EngineKind::Verilator], 2000, traps);
}

const LIMIT: u64 = 3;

/// Makes one of several mistakes.
#[describe(hardware)]
#[derive(LogicBlock, Default)]
struct Mistaken {
    clock: Signal<In, Clock>,
    a: Signal<In, Bits<8>>,
    y: Signal<Out, Bits<8>>,
    z: Signal<Local, Bits<8>>,
    held: Reg<Bit>,
    _mistake: usize,
}

impl Logic for Mistaken {
    #[hdl_gen]
    fn update(&mut self) {
        self.held.clock.next = self.clock.val();
        self.held.reset.next = false;
        self.held.d.next = false;
        match self._mistake {
            0 => self.y.next = self.a.val() + 256,
            1 => {
                self.z.next = self.a.val();
                if self.a.val().any() {
                    self.y.next = self.z.val();
                }
            }
            2 => self.y.next = self.a.val() + LIMIT,
            3 => {
                self.y.next = unsigned_cast(signed_bit_cast::<8, 4>(signed_bit_cast::<4, 8>(
                    signed_cast(self.a.val()),
                )))
            }
            4 => {
                self.y.next = self.z.val() + 1;
                self.z.next = self.y.val();
            }
            5 => self.y.next = self.z.val(),
            6 => self.y.next = bit_cast::<8, 128>(bit_cast::<128, 8>(self.a.val()) << 70),
            7 => {
                for a in 0..2 {
                    self.y.next = self.a.val().replace_bit(a, true);
                }
            }
            8 => {
                self.y.next = self.a.val();
                self.held.clock.next = self.a.val().any().into();
            }
            _ => {}
        }
    }
}

#[test]
fn what_cannot_keep_its_meaning_is_refused_with_the_block_and_the_place() {
    let refusals = [
        "in the assignment to `y.next`: 256 does not fit 8 bits",
        "`y` is a latch: some path leaves it unassigned",
        "in the assignment to `y.next`: `LIMIT` is not a field of the block; a Rust constant must be copied to one",
        "in the assignment to `y.next`: signed values are not supported",
        "there is a combinational loop through `z`",
        "nothing drives `z`",
        "in the assignment to `y.next`: a word has at most 64 bits, not 128",
        "the loop variable `a` has the name of a field or of an outer one",
        "`held.clock` is not the block's own clock",
        "nothing drives `y`",
    ];
    for (_mistake, refusal) in refusals.into_iter().enumerate() {
        let error = Design::lower(&Mistaken {
            _mistake,
            ..Mistaken::default()
        })
        .err()
        .unwrap();
        assert_eq!(
            format!("{error:#}"),
            format!("cannot lower Mistaken: {refusal}")
        );
    }
}

#[test]
fn loop_through_two_blocks_is_refused() {
    for kind in [EngineKind::Compiled, EngineKind::Verilator] {
        let mut ring = Structure::new("Ring", "");
        ring.add("one", FindFirst::<4>::default());
        ring.add("other", FindFirst::<4>::default());
        ring.connect("one.one_hot", "other.word");
        ring.connect("other.one_hot", "one.word");
        let error = Engine::new(kind, ring).err().unwrap().to_string();
        assert!(
            error.starts_with("Ring has a combinational loop through `")
                && error.contains("other.word"),
            "{error}"
        );
    }
}

/// The idioms in a source file's `#[hdl_gen]` bodies that leave no trace in rust-hdl's tree: it
/// records `0..=n` as `0..n`, and drops `.index()`, after which Rust's arithmetic does not wrap.
fn invisible_idioms(source: &str) -> Vec<&'static str> {
    let bodies = source
        .split("\n    #[hdl_gen]")
        .skip(1)
        .filter_map(|rest| rest.split("\n    }\n").next());
    let code: String = bodies
        .flat_map(str::lines)
        .flat_map(|line| line.split("//").take(1))
        .flat_map(str::split_whitespace)
        .collect();
    let idioms = ["..=", ".index()+", ".index()-", ".index()<<"];
    idioms
        .into_iter()
        .filter(|idiom| code.contains(idiom))
        .collect()
}

#[test]
fn no_block_uses_an_idiom_that_lowering_cannot_see() {
    let sample =
        "\n    #[hdl_gen]\n    fn update() {\n        for i in 0..=3 { x.index() + 1 }\n    }\n";
    assert_eq!(invisible_idioms(sample), ["..=", ".index()+"]);
    let mut open = Vec::from(
        ["src/hdl", "src/rtl"].map(|folder| Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)),
    );
    while let Some(path) = open.pop() {
        match std::fs::read_dir(&path) {
            Ok(entries) => open.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => assert_eq!(
                invisible_idioms(&std::fs::read_to_string(&path).unwrap()),
                [""; 0],
                "{}",
                path.display()
            ),
        }
    }
}
