//! Whatever is wrong with the NVM, the core says so and leaves the checkpoint alone.

use super::rig::{Health, Rig, flag};

const KEYS: [(&str, &str); 3] = [
    ("ram.size", "768"),
    ("ram.dirty_pages", "2"),
    ("ram.nvm_latency", "1"),
];

/// A core that has committed two epochs, and has then lost its power.
fn used() -> Rig {
    let mut rig = Rig::new(&KEYS, 1);
    rig.restore();
    rig.rewrite();
    rig.rewrite();
    rig.cut();
    rig
}

/// The NVM but for the probe's words.
fn kept(rig: &Rig) -> Vec<u32> {
    [&rig.nvm.words[..8], &rig.nvm.words[12..]].concat()
}

/// Checks that the boot ends with `fault` and a clear RAM, and that careless firmware does no harm.
fn assert_refused(rig: &mut Rig, fault: &str) {
    let before = kept(rig);
    assert_eq!(rig.boot(), flag("READY") | flag(fault));
    if rig.ram.health == Health::Sound {
        let protected = &rig.ram.words[..rig.shadow.len()];
        assert!(protected.iter().all(|word| *word == 0));
    }
    (rig.nvm.health, rig.ram.health) = (Health::Sound, Health::Sound);
    rig.write("CONTROL", 1);
    rig.rewrite();
    assert_eq!(rig.read("COMMITTED"), 0);
    assert!(kept(rig) == before, "the NVM was written");
}

#[test]
fn flipped_bit_is_reported_unless_the_checkpoint_comes_back_whole() {
    let mut rig = used();
    let (sound, mut reported) = (rig.nvm.words.clone(), 0);
    // Every word of the roots, and of each block its first, one in the middle, and its CRC.
    let blocks = (16..sound.len()).step_by(65);
    for word in (0..8).chain(blocks.flat_map(|first| [first, first + 37, first + 64])) {
        rig.nvm.words.clone_from(&sound);
        rig.nvm.words[word] ^= 1 << rig.dice.below(32);
        rig.cut();
        if rig.boot() & flag("FOUND") == 0 {
            assert_refused(&mut rig, "DAMAGED");
            reported += 1;
        } else {
            assert_eq!(rig.restore(), 2, "word {word}");
        }
    }
    // Three pages and the top are in use.
    assert_eq!(reported, 3 * 4);
}

#[test]
fn lost_roots_swapped_blocks_and_noise_are_damage() {
    let spoilers: [fn(&mut [u32]); 4] = [
        |words| (words[0], words[4]) = (words[0] ^ 2, words[4] ^ 2),
        |words| words[2..8].fill(0),
        |words| words[16..][..4 * 65].rotate_left(2 * 65),
        |words| words.fill_with(|| 0x1234_5678),
    ];
    for spoil in spoilers {
        let mut rig = used();
        spoil(&mut rig.nvm.words);
        assert_refused(&mut rig, "DAMAGED");
        rig.write("BOOT", 2);
        rig.run(2);
        assert_eq!(rig.restore(), 0);
        rig.rewrite();
        rig.cut();
        assert_eq!(rig.restore(), 1);
    }
}

#[test]
fn checkpoint_of_another_size_is_damage() {
    for size in ["512", "1KiB", "2KiB"] {
        let (mut rig, old) = (Rig::new(&[("ram.size", size)], 2), used().nvm.words);
        let shared = old.len().min(rig.nvm.words.len());
        rig.nvm.words[..shared].copy_from_slice(&old[..shared]);
        assert_refused(&mut rig, "DAMAGED");
    }
}

#[test]
fn missing_nvm_does_not_pass_for_blank() {
    let missing = [Health::Reads(0), Health::Reads(!0), Health::Refuses];
    for health in missing.into_iter().chain([Health::Silent]) {
        let mut rig = used();
        rig.nvm.health = health;
        assert_refused(&mut rig, "NVM_FAULT");
        rig.cut();
        assert_eq!(rig.restore(), 2);
    }
}

#[test]
fn nvm_that_wakes_at_any_moment_is_restored_or_reported() {
    let (mut rig, mut outcomes) = (used(), std::collections::BTreeSet::new());
    let before = kept(&rig);
    for (delay, level) in (0..90).zip([0, !0].into_iter().cycle()) {
        rig.cut();
        rig.nvm.health = Health::Reads(level);
        rig.run(delay);
        rig.nvm.health = Health::Sound;
        let status = rig.boot();
        assert_ne!(status, flag("READY"), "it started cold at {delay}");
        if status & flag("FOUND") != 0 {
            assert_eq!(rig.restore(), 2);
        }
        assert!(kept(&rig) == before);
        outcomes.insert(status);
    }
    assert!(outcomes.len() > 1);
}

#[test]
fn error_in_a_checkpoint_stops_every_commit_and_keeps_the_last() {
    for fault in ["NVM_FAULT", "RAM_FAULT"] {
        let mut rig = used();
        rig.restore();
        rig.store(0);
        match fault {
            "NVM_FAULT" => rig.nvm.health = Health::Refuses,
            _ => rig.ram.health = Health::Refuses,
        }
        rig.trigger();
        rig.run(300);
        (rig.nvm.health, rig.ram.health) = (Health::Sound, Health::Sound);
        rig.wait();
        rig.rewrite();
        assert_ne!(rig.read("STATUS") & flag(fault), 0);
        rig.cut();
        assert_eq!(rig.restore(), 2);
    }
}

#[test]
fn nvm_that_drops_writes_commits_nothing() {
    let mut rig = used();
    rig.restore();
    rig.nvm.health = Health::Reads(!0);
    rig.rewrite();
    assert_ne!(rig.read("STATUS") & flag("NVM_FAULT"), 0);
    assert_eq!(rig.read("COMMITTED"), 2);
}

#[test]
fn write_that_is_dropped_in_part_or_whole_is_reported_and_leaves_a_whole_checkpoint() {
    // A commit writes three pages and the top in 65 words each, and then two roots in three each.
    let words = [0, 64, 66, 194, 196, 259, 260, 262, 263, 265].map(|word| word..word + 1);
    let blocks = [0..65, 130..195, 195..260, 260..263, 263..266];
    for dropped in words.into_iter().chain(blocks) {
        let mut rig = used();
        rig.restore();
        // An epoch of one page, so that the next top differs from the one that it replaces.
        rig.store(1);
        rig.trigger();
        rig.wait();
        (rig.nvm.writes, rig.nvm.dropped) = (0, dropped.clone());
        rig.rewrite();
        assert_ne!(rig.read("STATUS") & flag("NVM_FAULT"), 0, "{dropped:?}");
        assert_eq!(rig.read("COMMITTED"), 3);
        rig.cut();
        // Once the first root is in place, the new checkpoint is whole.
        assert_eq!(rig.restore(), 3 + u32::from(dropped.start >= 263));
    }
}

#[test]
fn discard_that_the_nvm_drops_is_reported() {
    let mut rig = used();
    rig.restore();
    (rig.nvm.writes, rig.nvm.dropped) = (0, 0..3);
    rig.write("BOOT", 2);
    rig.run(2);
    assert_eq!(rig.boot(), flag("READY") | flag("NVM_FAULT"));
}

#[test]
fn ram_that_refuses_the_restore_is_reported() {
    let mut rig = used();
    rig.ram.health = Health::Refuses;
    assert_refused(&mut rig, "RAM_FAULT");
}
