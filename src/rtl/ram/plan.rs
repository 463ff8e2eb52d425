//! What the core keeps where, how much RAM and NVM that takes, and how long it can take.

use anyhow::{Result, ensure};

use crate::config::quantity::show_bytes;
use crate::config::{Bus, RamConfig};
use crate::format::layout::Layout;
use crate::hdl::describe::mask_for;
use crate::units::PAGE_BYTES;

/// 32-bit words in a page.
pub const PAGE_WORDS: u64 = PAGE_BYTES as u64 / 4;
/// A block on the NVM is followed by its CRC.
pub const BLOCK_WORDS: u64 = PAGE_WORDS + 1;
/// The NVM starts with two roots and the probe, each at a multiple of four words.
pub const FIRST_BLOCK_WORD: u64 = 16;

/// The pages that firmware may dirty between the power-fail pin and its write of TRIGGER, and the
/// cycles that it may take for that when no access waits. The driver needs less than half of each.
pub const HANDLER_PAGES: u64 = 8;
pub const HANDLER_CYCLES: u64 = 5_000;

/// The sizes that follow from the `ram` keys.
#[derive(Clone, Copy)]
pub struct Plan {
    pub config: RamConfig,
    pub layout: Layout,
    /// The pages that are protected.
    pub pages: u64,
    /// The most pages that may wait for the NVM, spare ones included.
    pub limit: u64,
}

impl Plan {
    pub fn of(config: &RamConfig) -> Plan {
        let pages = config.size / PAGE_BYTES as u64;
        Plan {
            config: *config,
            layout: Layout::new(config.size),
            pages,
            limit: config.dirty_pages.min(pages + config.spare_pages),
        }
    }

    /// Checks that the core's addresses reach all that it needs.
    pub fn check(&self) -> Result<()> {
        let (config, nvm) = (&self.config, self.nvm_bytes());
        let size = show_bytes(config.size);
        if config.nvm == Bus::Spi {
            let bytes = config.spi_address_bytes;
            ensure!(
                nvm <= 1 << (8 * bytes),
                "ram.size = {size} needs {nvm} bytes of NVM, and ram.spi_address_bytes = {bytes} reaches only {}",
                show_bytes(1 << (8 * bytes))
            );
        }
        for (key, base, bytes) in [
            ("ram.back_base", config.back_base, self.ram_bytes()),
            ("ram.nvm_base", config.nvm_base, nvm),
        ] {
            ensure!(
                base + bytes <= 1 << 32,
                "ram.size = {size} needs {bytes} bytes from {key} = {base:#x}, which pass the end of 32-bit addresses"
            );
        }
        Ok(())
    }

    /// The bits of a protected page's number that can be set.
    pub fn page_mask(&self) -> u64 {
        self.layout.pages() - 1
    }

    /// The bits of a node's number that can be set.
    pub fn node_mask(&self) -> u64 {
        self.layout.node_mask()
    }

    /// The map blocks, the top included.
    pub fn maps(&self) -> u64 {
        self.layout.top().0 + 1 - self.layout.pages()
    }

    /// The protected pages and then the spare ones.
    pub fn ram_bytes(&self) -> u64 {
        (self.pages + self.config.spare_pages) * PAGE_BYTES as u64
    }

    /// The roots, and then two blocks for each page and each map.
    pub fn nvm_bytes(&self) -> u64 {
        4 * (FIRST_BLOCK_WORD + 2 * (self.pages + self.maps()) * BLOCK_WORDS)
    }

    /// The bits of a word's address in the RAM that can be set.
    pub fn ram_mask(&self) -> u64 {
        mask_for(self.ram_bytes() / 4 - 1)
    }

    /// The bits of a word's address in the NVM that can be set.
    pub fn nvm_mask(&self) -> u64 {
        mask_for(self.nvm_bytes() / 4 - 1)
    }

    /// The most cycles for one access to the RAM, with those of the core's own master.
    fn ram_cycles(&self) -> u64 {
        match self.config.back {
            Bus::Block => 2,
            Bus::Axi4 => self.config.back_latency + 2,
            _ => self.config.back_latency,
        }
    }

    /// The most cycles to move a run of `words` to or from the NVM, given `supply` cycles to make each.
    fn transfer_cycles(&self, words: u64, supply: u64) -> u64 {
        let config = &self.config;
        let (word, frame) = match config.nvm {
            // Round the words go six short commands of 72 bits, a header and seven gaps.
            Bus::Spi => {
                let (half, header) = (config.spi_divider / 2, 8 + 8 * config.spi_address_bytes);
                (64 * half + 1, 2 * half * (72 + header) + 7 * (5 * half + 2))
            }
            Bus::Axi4 => (config.nvm_latency + 2, 0),
            _ => (config.nvm_latency, 0),
        };
        words * (word + 2).max(supply) + supply + frame + 18
    }

    /// The same to write them, and then read them back.
    fn saving_cycles(&self, words: u64, supply: u64) -> u64 {
        self.transfer_cycles(words, supply) + self.transfer_cycles(words, 2)
    }

    /// The most cycles from the power-fail pin to the commit of the checkpoint that it causes.
    ///
    /// Every page that waits may first be copied to a spare one, and is then read and written out.
    /// One more may be in the buffer. A checkpoint that was open must commit first, so all the maps
    /// and roots may be written twice.
    pub fn power_fail_cycles(&self) -> u64 {
        let moves = 3 * PAGE_WORDS * self.ram_cycles() + 32;
        let page = moves + self.saving_cycles(BLOCK_WORDS, 2);
        let map = self.saving_cycles(BLOCK_WORDS, 66);
        let commit = self.maps() * map + 2 * self.saving_cycles(3, 2);
        (self.limit + 1 + HANDLER_PAGES) * page + 2 * commit + HANDLER_CYCLES
    }
}
