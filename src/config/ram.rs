//! The `ram` keys, which describe `jass_ram` and no part of the simulated machine.

use anyhow::{Result, ensure};

use super::check::Reader;
use super::value::Value;
use crate::units::PAGE_BYTES;

/// What is on one of the core's ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bus {
    Wishbone,
    Axi4,
    Block,
    Spi,
}

/// The `ram` keys. Sizes are in bytes, and times in cycles of `frequency`.
#[derive(Clone, Copy, Debug)]
pub struct RamConfig {
    pub size: u64,
    pub spare_pages: u64,
    pub dirty_pages: u64,
    pub frequency: u64,
    pub power_up: u64,
    pub front: Bus,
    /// The front has 64 bits.
    pub wide_front: bool,
    pub back: Bus,
    pub back_base: u64,
    pub back_latency: u64,
    pub nvm: Bus,
    pub nvm_base: u64,
    pub nvm_latency: u64,
    pub spi_divider: u64,
    pub spi_address_bytes: u64,
}

impl Reader<'_> {
    fn bus(&self, key: &str) -> Bus {
        [
            ("axi4", Bus::Axi4),
            ("block", Bus::Block),
            ("spi", Bus::Spi),
        ]
        .into_iter()
        .find(|(word, _)| self.is(key, word))
        .map_or(Bus::Wishbone, |(_, bus)| bus)
    }

    pub(super) fn ram(&self) -> Result<RamConfig> {
        let (frequency, wait) = (self.number("ram.frequency"), self.0.value("ram.power_up"));
        let power_up = match wait {
            Value::Time(time) => time.cycles(frequency),
            _ => unreachable!("the key's kind is a time"),
        };
        ensure!(
            u32::try_from(power_up).is_ok(),
            "ram.power_up = {wait} is more than {} cycles",
            u32::MAX
        );
        let spi_divider = self.number("ram.spi_divider");
        ensure!(
            spi_divider.is_multiple_of(2),
            "ram.spi_divider = {spi_divider} is not even"
        );
        Ok(RamConfig {
            size: self.multiple("ram.size", PAGE_BYTES as u64)?,
            spare_pages: self.number("ram.spare_pages"),
            dirty_pages: self.number("ram.dirty_pages"),
            frequency,
            power_up,
            front: self.bus("ram.front"),
            wide_front: self.is("ram.front_bits", "64"),
            back: self.bus("ram.back"),
            back_base: self.multiple("ram.back_base", 4)?,
            back_latency: self.number("ram.back_latency"),
            nvm: self.bus("ram.nvm"),
            nvm_base: self.multiple("ram.nvm_base", 4)?,
            nvm_latency: self.number("ram.nvm_latency"),
            spi_divider,
            spi_address_bytes: self.number("ram.spi_address_bytes"),
        })
    }
}
