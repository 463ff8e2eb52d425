mod contract;

use super::*;
use crate::format::layout::Node;
use crate::testkit::rig::Rig;
use crate::units::Epoch;

fn committer(layout: Layout) -> Rig {
    let mut rig = Rig::new(Committer::new(layout));
    rig.run(64);
    rig
}

/// The cycles until the answer, then `spare`, `present` and `newest`.
fn ask(rig: &mut Rig, page: u64) -> (usize, [u64; 3]) {
    rig.engine.drive(&[("slot.valid", 1), ("slot.page", page)]);
    let cycles = rig.until("slot.ready", 1);
    let answer = ["slot.spare", "slot.present", "slot.newest"].map(|name| rig.read(name));
    rig.pulse("slot.valid");
    rig.run(100);
    (cycles, answer)
}

/// Commits `epoch` with so many map blocks, and returns every block written.
fn commit(rig: &mut Rig, epoch: u64, maps: usize) -> Vec<(u64, Vec<u64>)> {
    rig.step(&[("epoch_number", epoch), ("drained", epoch % 2)]);
    let mut blocks: Vec<_> = (0..maps).map(|_| rig.take_block()).collect();
    for _ in 0..maps {
        rig.run(100);
        assert_eq!(
            rig.read("nvm_write.valid"),
            0,
            "the root waits for every map"
        );
        rig.pulse("nvm_write.durable");
    }
    assert_eq!(rig.until("rooting", 1), 1);
    blocks.push(rig.take_block());
    rig.run(20);
    rig.pulse("nvm_write.durable");
    assert_eq!(rig.until("committed", epoch % 2), 1);
    blocks
}

#[test]
fn a_page_keeps_its_spare_slot_within_an_epoch_and_swaps_it_at_the_commit() {
    let mut rig = committer(Layout::new(4096));
    assert_eq!(ask(&mut rig, 3), (9, [1, 0, 0]));
    assert_eq!(ask(&mut rig, 3), (5, [1, 1, 1]));
    commit(&mut rig, 1, 1);
    commit(&mut rig, 2, 1);
    assert_eq!(ask(&mut rig, 3).1, [0, 1, 1]);
    assert_eq!(ask(&mut rig, 3).1, [0, 1, 0]);
}

#[test]
fn a_commit_writes_the_touched_maps_of_every_level_and_then_the_root() {
    let layout = Layout::new(1 << 32);
    let mut rig = committer(layout);
    for page in [1, 33, 2] {
        ask(&mut rig, page);
    }
    assert_eq!(rig.read("touched"), 2);
    let blocks = commit(&mut rig, 1, 3);
    let leaf = layout.parent(Node(1));
    let nodes = [layout.parent(leaf), leaf, layout.top(), layout.root()];
    assert_eq!(
        blocks.iter().map(|block| block.0).collect::<Vec<_>>(),
        nodes.map(|node| node.block(true))
    );
    assert_eq!(blocks[1].1[..3], [6 << 32 | 6, 2 << 32 | 2, 0]);
    let root: Vec<u8> = blocks[3]
        .1
        .iter()
        .flat_map(|word| word.to_le_bytes())
        .collect();
    assert_eq!(root, layout.root_block(Epoch(1)));
    assert_eq!(rig.read("touched"), 0);
}

#[test]
fn pages_wait_once_32_writes_are_outstanding() {
    let mut rig = committer(Layout::new(4096));
    rig.step(&[
        ("nvm_write.ready", 1),
        ("pages.valid", 1),
        ("pages.last", 1),
    ]);
    assert_eq!(rig.until("pages.ready", 0), 31);
    assert_eq!(rig.read("nvm_write.valid"), 0);
    rig.pulse("nvm_write.durable");
    assert_eq!(rig.read("pages.ready"), 1);
}

#[test]
fn every_map_block_of_a_memory_can_be_listed_and_a_commit_keeps_32_of_them_in_flight() {
    let layout = Layout::new(1 << 32);
    let mut rig = committer(layout);
    for page in (0..layout.pages()).step_by(1024) {
        rig.step(&[("slot.valid", 1), ("slot.page", page)]);
        rig.until("slot.ready", 1);
        rig.pulse("slot.valid");
    }
    rig.run(100);
    assert_eq!(rig.read("touched"), (1 << 14) + 16);
    let list = rig
        .dram
        .range(layout.maps_base() + 2 * layout.list_piece()..);
    let pieces = list.map(|(word, _)| (word - layout.maps_base()) / 2 - layout.list_piece());
    assert!(pieces.eq(0..(1 << 14) + 16));
    rig.step(&[("epoch_number", 1), ("drained", 1)]);
    let mut last = (0..1 << 14)
        .rev()
        .map(|leaf| Node(layout.pages() + leaf).block(true));
    for _ in 0..32 {
        assert_eq!(Some(rig.take_block().0), last.next());
    }
    rig.step(&[("nvm_write.ready", 1)]);
    rig.run(400);
    assert_eq!(rig.read("touched"), (1 << 14) + 16 - 33);
    rig.engine.drive(&[("nvm_write.ready", 0)]);
    rig.pulse("nvm_write.durable");
    let (block, words) = rig.take_block();
    assert_eq!(
        (Some(block), words.len(), words[0]),
        (last.next(), 32, 1 << 32 | 1)
    );
}
