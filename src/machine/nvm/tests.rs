use super::device::Traffic;
use super::*;
use crate::config::{Config, NvmConfig};
use crate::format::image::{Saved, Sieve};
use crate::format::layout::Layout;
use crate::format::media::{Block, Media};
use crate::format::recovery::SlotCheckpoint;
use crate::sparse::SparseMemory;
use crate::testkit::assert_calibrated;
use crate::testkit::contract::noise;
use crate::units::{Cycle, Epoch, PAGE_BYTES, PageAddr};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

fn timing() -> NvmConfig {
    Config::preset("paper", &[]).unwrap().nvm
}

fn error(result: anyhow::Result<impl Sized>) -> String {
    format!("{:#}", result.err().expect("an error"))
}

/// A device with an image of three epochs, each of which writes two blocks and a host record.
fn three_epochs(path: &Path) -> Nvm {
    let mut nvm = Nvm::new(timing());
    nvm.load(1, &[9; PAGE_BYTES]);
    nvm.keep_in(path, false, "cores = 2\n", &[b"job".to_vec()])
        .unwrap();
    for epoch in 1..=3 {
        for block in [2, 10 + epoch] {
            nvm.write(Cycle(0), block, 0, &[epoch as u8; PAGE_BYTES], Class::Data);
        }
        nvm.advance(Cycle::NEVER);
        nvm.commit(Epoch(epoch)).unwrap();
        nvm.append_host(&[epoch as u8]).unwrap();
    }
    nvm
}

#[test]
fn sequential_and_strided_writes_use_both_ranks_at_their_full_rate() {
    for stride in [1, 2, 32, 4096] {
        let (config, mut nvm) = (timing(), Nvm::new(timing()));
        let write = |n: u64| nvm.write(Cycle(0), n * stride, 0, &[1; PAGE_BYTES], Class::Data);
        let last = (0..64).map(write).max().unwrap();
        assert_eq!(last.0, 31 * config.write_interval + config.write_latency);
    }
}

#[test]
fn a_write_is_durable_at_its_ack_and_not_before() {
    let mut nvm = Nvm::new(timing());
    let ack = nvm.write(Cycle(7), 5, 8, &[3; 8], Class::Data);
    assert_eq!(nvm.read(Cycle(ack.0 - 1), 5).1[8], 0);
    assert_eq!(nvm.read(ack, 5).1[7..17], [0, 3, 3, 3, 3, 3, 3, 3, 3, 0]);
}

#[test]
fn small_writes_combine_until_their_block_leaves_the_buffer() {
    let config = NvmConfig {
        ranks: 1,
        buffer_blocks: 2,
        ..timing()
    };
    let mut nvm = Nvm::new(config);
    for (block, offset) in [(0, 0), (0, 64), (1, 0), (0, 128), (2, 0), (1, 64)] {
        nvm.write(Cycle(0), block, offset, &[1; 64], Class::Metadata);
    }
    nvm.advance(Cycle::NEVER);
    let expected = Traffic {
        write_requests: 6,
        requested_bytes: 6 * 64,
        media_reads: 2,
        metadata_bytes: 4 * 256,
        ..Traffic::default()
    };
    assert_eq!(nvm.traffic(), expected);
    assert_eq!(
        [0, 1, 2].map(|block| nvm.blocks().get(block).unwrap().wear),
        [1, 2, 1]
    );
}

#[test]
fn a_cut_loses_tears_or_completes_a_write_and_its_digest_tells_which() {
    let mut nvm = Nvm::new(timing());
    nvm.load(4, &[1; PAGE_BYTES]);
    nvm.write(Cycle(0), 4, 0, &[2; PAGE_BYTES], Class::Data);
    let (mut states, mut digests) = (BTreeSet::new(), BTreeSet::new());
    for seed in 0..100 {
        let (cut, real) = (nvm.cut(seed), nvm.after_cut(seed));
        assert_eq!(cut.block(4), real.block(4));
        assert_eq!(cut.digest(), real.cut(0).digest());
        states.insert(*cut.block(4).unwrap());
        digests.insert(cut.digest());
    }
    assert!(states.contains(&[1; PAGE_BYTES]) && states.contains(&[2; PAGE_BYTES]));
    assert!(states.len() > 10);
    assert_eq!(states.len(), digests.len());
}

#[test]
fn a_formatted_device_recovers_its_memory_at_every_size() {
    for address_bits in [10, 12, 18, 20, 28, 32, 38, 48] {
        let layout = Layout::new(1 << address_bits);
        assert_eq!(layout.parent(layout.top()), layout.top());
        let mut rng = fastrand::Rng::with_seed(address_bits);
        let mut memory = SparseMemory::default();
        for page in [0, layout.pages() - 1, rng.u64(..layout.pages())] {
            rng.fill(memory.page_mut(PageAddr(page)));
        }
        let mut nvm = Nvm::new(timing());
        layout.format(&mut nvm, &memory);
        assert_eq!(nvm.traffic(), Traffic::default());

        let checkpoint = SlotCheckpoint::find(&nvm, layout).unwrap();
        let mut pages = Vec::new();
        checkpoint
            .visit_pages(|page, bytes| pages.push((page, bytes)))
            .unwrap();
        assert_eq!((checkpoint.epoch(), &pages), (Epoch(0), &memory.pages()));
        for (page, bytes) in pages {
            assert_eq!(checkpoint.page(page).unwrap(), bytes);
        }
    }
}

#[test]
fn a_root_with_any_bit_wrong_yields_to_the_other() {
    let layout = Layout::new(1 << 20);
    let mut nvm = Nvm::new(timing());
    layout.format(&mut nvm, &SparseMemory::default());
    let mut epoch_with = |root| {
        nvm.load(layout.root().block(true), &root);
        SlotCheckpoint::find(&nvm, layout).unwrap().epoch()
    };
    assert_eq!(epoch_with(layout.root_block(Epoch(1))), Epoch(1));
    assert_eq!(
        epoch_with(layout.root_block(Epoch(2))),
        Epoch(0),
        "in the wrong slot"
    );
    for bit in 0..96 {
        let mut root = layout.root_block(Epoch(1));
        root[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(epoch_with(root), Epoch(0));
    }
}

#[test]
fn an_image_gives_back_blocks_stamps_wear_and_host_records() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    drop(three_epochs(&path));
    let saved = Saved::read(&path).unwrap();
    assert_eq!(
        (saved.config.as_str(), saved.committed),
        ("cores = 2\n", Epoch(3))
    );
    assert_eq!(saved.host, [&b"job"[..], &[1], &[2], &[3]]);
    let block = |byte, stamp, wear| Block {
        bytes: [byte; PAGE_BYTES],
        stamp: Epoch(stamp),
        wear,
    };
    assert_eq!(saved.blocks.get(1), Some(&block(9, 0, 0)));
    assert_eq!(saved.blocks.get(2), Some(&block(3, 3, 3)));
    assert_eq!(saved.blocks.get(12), Some(&block(2, 2, 1)));
}

#[test]
fn an_image_stays_bounded_however_long_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    let mut nvm = three_epochs(&path);
    for epoch in 4..400 {
        for block in 100..150 {
            nvm.write(Cycle(0), block, 0, &[epoch as u8; PAGE_BYTES], Class::Data);
        }
        nvm.advance(Cycle::NEVER);
        nvm.commit(Epoch(epoch)).unwrap();
        assert!(fs::metadata(&path).unwrap().len() < 100_000);
    }
    let digest = nvm.cut(0).digest();
    drop(nvm);
    let saved = Saved::read(&path).unwrap();
    assert_eq!((saved.blocks.digest(), saved.host.len()), (digest, 4));
}

#[test]
fn an_image_in_use_can_be_neither_opened_nor_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    let _running = three_epochs(&path);
    let before = fs::read(&path).unwrap();
    let replace = |force| Nvm::new(timing()).keep_in(&path, force, "", &[]);
    assert!(error(Saved::open(&path)).ends_with("another process is using it"));
    assert!(error(replace(true)).ends_with("another process is using it"));
    assert!(error(replace(false)).ends_with("it exists: resume it, or replace it with --force"));
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
fn every_flipped_byte_and_every_truncation_of_an_image_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    drop(three_epochs(&path));
    let intact = fs::read(&path).unwrap();
    let refusal = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        error(Saved::read(&path))
    };
    for place in 1..intact.len() {
        assert!(refusal(&intact[..place]).contains("it is cut short"));
        let mut damaged = intact.clone();
        damaged[place] ^= 1 << (place % 8);
        refusal(&damaged);
    }
    assert!(refusal(&[]).ends_with("the file is empty"));
    let mut later = intact.clone();
    later[8] = 2;
    assert!(refusal(&later).ends_with("format version 2, and this release reads up to version 1"));
}

#[test]
fn what_an_unfinished_save_leaves_after_the_log_is_ignored() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    drop(three_epochs(&path));
    fs::write(&path, [fs::read(&path).unwrap(), vec![b'B'; 100]].concat()).unwrap();
    Nvm::resume(timing(), Saved::open(&path).unwrap())
        .append_host(b"more")
        .unwrap();
    assert_eq!(Saved::read(&path).unwrap().host.last().unwrap(), b"more");
}

/// Gives every record of an image its right checksum, and the header theirs, so that a change gets
/// past both.
fn reseal(bytes: &mut [u8]) {
    let (mut at, mut chain) = (44, crc32fast::Hasher::new());
    while let Some(length) = bytes.get(at + 1..).and_then(|rest| rest.first_chunk()) {
        let end = at + 5 + u32::from_le_bytes(*length) as usize;
        if end + 4 > bytes.len() {
            break;
        }
        let checksum = crc32fast::hash(&bytes[at..end]).to_le_bytes();
        bytes[end..end + 4].copy_from_slice(&checksum);
        chain.update(&checksum);
        at = end + 4;
    }
    bytes[12..16].copy_from_slice(&chain.finalize().to_le_bytes());
    let checksum = crc32fast::hash(&bytes[..40]).to_le_bytes();
    bytes[40..44].copy_from_slice(&checksum);
}

#[test]
fn no_image_with_right_checksums_and_wrong_contents_makes_recovery_panic() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    let (layout, mut memory) = (Layout::new(1 << 30), SparseMemory::default());
    memory.write(1 << 29, &[1; 300]);
    let mut nvm = Nvm::new(timing());
    layout.format(&mut nvm, &memory);
    nvm.keep_in(&path, false, "", &[vec![5]]).unwrap();
    drop(nvm);
    let intact = fs::read(&path).unwrap();
    let (mut rng, mut outcomes) = (fastrand::Rng::with_seed(1), [0; 3]);
    for _ in 0..4000 {
        let mut bytes = intact.clone();
        for _ in 0..rng.usize(1..5) {
            let reach = [44, 120, bytes.len(), bytes.len()][rng.usize(..4)];
            let (place, length) = (rng.usize(..reach), rng.usize(1..9));
            let value = [0, 1, 0xff, rng.u8(..)][rng.usize(..4)];
            bytes[place..]
                .iter_mut()
                .take(length)
                .for_each(|byte| *byte = value);
        }
        reseal(&mut bytes);
        fs::write(&path, &bytes).unwrap();
        let recover = |saved: Saved| SlotCheckpoint::find(&saved.blocks, layout)?.dram();
        let outcome = Saved::read(&path).map_or(0, |saved| 1 + usize::from(recover(saved).is_ok()));
        outcomes[outcome] += 1;
    }
    assert!(outcomes.iter().all(|count| *count > 100), "{outcomes:?}");
}

#[test]
fn an_image_drops_the_hosts_dead_records_and_keeps_room_for_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    let mut nvm = three_epochs(&path);
    nvm.serve_host(Sieve {
        bytes_freed: |_| 0,
        sift: |records| records.retain(|record| record.len() < 10),
    });
    for _ in 0..100 {
        nvm.append_host(&[0; 100_000]).unwrap();
    }
    nvm.append_host(b"last").unwrap();
    let with_room = fs::metadata(&path).unwrap().len();
    drop(nvm);
    let length = fs::metadata(&path).unwrap().len();
    assert!(length < 2 << 20 && with_room >= length + 512);
    let host = Saved::read(&path).unwrap().host;
    assert_eq!(
        (&host[0][..], &host[host.len() - 1][..]),
        (&b"job"[..], &b"last"[..])
    );
}

#[test]
fn both_slots_of_a_page_share_a_rank_and_the_pages_of_a_pair_do_not() {
    use super::timing::rank_of;
    let mut random = fastrand::Rng::with_seed(1);
    for ranks in 2..=16 {
        for pair in (0..200).map(|_| random.u64(..1 << 39)) {
            let [a, b, c, d] = [0, 1, 2, 3].map(|block| rank_of(4 * pair + block, ranks));
            assert!(
                a == b && c == d && a != c,
                "pair {pair:#x} of {ranks} ranks"
            );
        }
    }
}

#[test]
fn a_block_that_was_read_is_served_from_the_buffer_and_is_still_written_to_the_media() {
    let (config, mut nvm) = (timing(), Nvm::new(timing()));
    assert_eq!(nvm.read(Cycle(0), 5).0.0, config.read_latency);
    assert_eq!(
        nvm.read(Cycle(1), 5).0.0,
        config.read_latency,
        "it is on its way"
    );
    assert_eq!(nvm.read(Cycle(9000), 5).0.0, 9000 + config.buffer_latency);
    nvm.write(Cycle(9999), 5, 0, &[1; 64], Class::Data);
    assert_eq!(nvm.traffic().data_bytes, 256);
}

#[test]
fn calibration_of_a_ranks_bandwidth_is_within_a_tenth_of_an_optane_module() {
    const LINES: u64 = 4000;
    let module = || {
        Nvm::new(NvmConfig {
            ranks: 1,
            ..timing()
        })
    };
    let rate = |end: Option<Cycle>| (64 * LINES) as f64 * 3.2 / end.unwrap().0 as f64;
    let read = |block: fn(u64) -> u64| {
        let mut nvm = module();
        rate(
            (0..LINES)
                .map(|line| nvm.read(Cycle(0), block(line)).0)
                .max(),
        )
    };
    let mut nvm = module();
    let write = |line: u64| {
        nvm.write(
            Cycle(0),
            line / 4,
            line as usize % 4 * 64,
            &[1; 64],
            Class::Data,
        )
    };
    assert_calibrated(&[
        ("reads in sequence, GB/s", read(|line| line / 4), 6.6),
        ("reads of random lines, GB/s", read(noise), 1.7),
        (
            "writes in sequence, GB/s",
            rate((0..LINES).map(write).max()),
            2.3,
        ),
    ]);
}
