//! What the tests of the log's blocks share: the format of a record, written plainly, and an NVM.

use super::{Dice, Mood, Offer};
use crate::config::LogConfig;
use crate::engine::Engine;
use crate::format::layout::Layout;
use crate::format::log::LogLayout;
use std::collections::VecDeque;

/// A page, as the log sees it.
pub type Words = [u32; 64];

/// The least sizes, the paper's and the greatest, with `roots` pairs of roots.
pub fn layouts(roots: u64) -> [LogLayout; 4] {
    let sizes = [(12, 12, 224), (20, 13, 512), (32, 26, 224), (48, 31, 90)];
    sizes.map(|(memory, size, dense)| {
        let size = 1 << size;
        Layout::new(1 << memory).with_log(LogConfig { size, roots, dense })
    })
}

/// Words that are often near the last but one, so that every code occurs.
pub fn words(dice: &mut Dice) -> Words {
    let (mut references, wildness) = ([0; 2], dice.pick(&[2, 4, 20]));
    std::array::from_fn(|index| {
        references[index % 2] ^= match dice.below(wildness) {
            0 => 0,
            1 => 1 << dice.below(32),
            _ => dice.bits(32) as u32,
        };
        references[index % 2]
    })
}

/// A mask that is empty, sparse, of some lines, or full.
pub fn mask(dice: &mut Dice) -> u64 {
    match dice.below(6) {
        0 => 0,
        1 => 1 << dice.below(64),
        2 => dice.bits(64) & dice.bits(64),
        3 => dice.bits(16) << (16 * dice.below(4)) | dice.bits(16) << (16 * dice.below(4)),
        4 => !(1 << dice.below(64)),
        _ => !0,
    }
}

/// The 64-bit words of a page.
pub fn pairs(words: &Words) -> [u64; 32] {
    std::array::from_fn(|pair| u64::from(words[2 * pair]) | u64::from(words[2 * pair + 1]) << 32)
}

/// The record of the words under a mask.
pub fn record(log: LogLayout, page: u64, mask: u64, words: &Words) -> Vec<u8> {
    let lines = Vec::from_iter((0..4).filter(|line| mask >> (16 * line) & 0xffff != 0));
    let header = lines
        .iter()
        .fold(page << 5 | 1, |header, line| header | 2 << line);
    let mut bytes = header.to_le_bytes()[..log.header_bytes() as usize].to_vec();
    let mut references = [0; 2];
    for line in lines {
        let (mut codes, mut values) = (0u32, Vec::new());
        for index in (16 * line..16 * line + 16).filter(|index| mask >> index & 1 == 1) {
            let reference = std::mem::replace(&mut references[index % 2], words[index]);
            let (code, length) = match words[index] ^ reference {
                0 => (1, 0),
                1..=0xffff => (2, 2),
                _ => (3, 4),
            };
            codes |= code << (2 * (index % 16));
            values.extend(&words[index].to_le_bytes()[..length]);
        }
        bytes.extend(codes.to_le_bytes().into_iter().chain(values));
    }
    bytes
}

/// A moody NVM at a block's port `nvm_write`.
#[derive(Default)]
pub struct NvmWrites {
    /// Blocks that it has taken and not yet reported, and whether it reports one in this cycle.
    pub outstanding: u64,
    pub durable: bool,
    pub ready: bool,
    words: Vec<u64>,
    blocks: VecDeque<u64>,
    offer: Offer<[u64; 3]>,
    moods: [Mood; 2],
}

impl NvmWrites {
    pub fn drive(&mut self, block: &mut Engine, dice: &mut Dice) {
        self.ready = self.moods[0].acts(dice);
        self.durable = self.moods[1].acts(dice) && dice.one_in(24) && self.outstanding > 0;
        self.outstanding -= u64::from(self.durable);
        block.put("nvm_write.ready", self.ready);
        block.put("nvm_write.durable", self.durable);
    }

    /// The block that it has taken whole in this cycle, with its words.
    pub fn watch(&mut self, block: &Engine) -> Option<(u64, Vec<u64>)> {
        let ports = ["nvm_write.block", "nvm_write.data", "nvm_write.last"];
        let offer = (block.is("nvm_write.valid")).then(|| ports.map(|port| block.read(port)));
        self.offer.watch(offer, self.ready);
        let [number, word, last] = offer.filter(|_| self.ready)?;
        self.words.push(word);
        self.blocks.push_back(number);
        assert_eq!(last == 1, self.words.len() == 32);
        (last == 1).then(|| {
            assert!(self.blocks.drain(..).all(|other| other == number));
            self.outstanding += 1;
            (number, std::mem::take(&mut self.words))
        })
    }
}
