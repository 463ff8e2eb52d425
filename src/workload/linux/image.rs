//! Reads a RISC-V kernel's `Image`, and says what is wrong with any other file.

use crate::workload::compressed::{self, UNREADABLE};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

const MOST_BYTES: u64 = 512 << 20;
/// A kernel for 32-bit cores asks to lie this far into memory.
const OFFSET_ON_RV32: u64 = 4 << 20;

pub struct Kernel {
    pub bytes: Vec<u8>,
    /// The memory that it takes, its zeroed data included.
    pub size: u64,
}

fn number(bytes: &[u8], at: usize, length: usize) -> u64 {
    let field = bytes.get(at..at + length).unwrap_or_default();
    (field.iter().rev()).fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn unpacked(source: impl BufRead + Send + 'static) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut plain = compressed::plain(source)?.take(MOST_BYTES + 1);
    plain.read_to_end(&mut bytes).context(UNREADABLE)?;
    ensure!(bytes.len() as u64 <= MOST_BYTES, "it is larger than 512MiB");
    Ok(bytes)
}

/// The kernel inside a `vmlinuz.efi`, which would unpack itself under UEFI.
fn payload(bytes: &[u8]) -> Result<Vec<u8>> {
    let (start, length) = (number(bytes, 8, 4) as usize, number(bytes, 12, 4) as usize);
    let payload = bytes.get(start..start + length).context(UNREADABLE)?;
    unpacked(Cursor::new(payload.to_vec()))
}

fn check(bytes: &[u8]) -> Result<()> {
    let has = |at: usize, magic: &[u8]| bytes.get(at..at + magic.len()) == Some(magic);
    let elf_machine = has(0, b"\x7fELF").then(|| number(bytes, 18, 2));
    let is_risc_v = has(56, b"RSC\x05") || has(48, b"RISCV\0\0\0");
    let fault = match elf_machine {
        _ if is_risc_v && number(bytes, 8, 8) == OFFSET_ON_RV32 => {
            "it is for 32-bit RISC-V, and the cores are 64-bit"
        }
        _ if is_risc_v => return check_length(bytes),
        Some(243) => {
            "it is an ELF file: give the arch/riscv/boot/Image that a kernel's build leaves"
        }
        _ if has(0x202, b"HdrS") || matches!(elf_machine, Some(3 | 62)) => {
            "it is for x86, and the cores are RISC-V"
        }
        _ if has(56, b"ARM\x64")
            || has(36, b"\x18\x28\x6f\x01")
            || matches!(elf_machine, Some(40 | 183)) =>
        {
            "it is for Arm, and the cores are RISC-V"
        }
        Some(_) => "it is for another processor, and the cores are RISC-V",
        None if bytes.is_empty() => "it is empty",
        None => {
            "it is no RISC-V Linux Image, plain or compressed by gzip, xz, zstd or LZ4; `jass linux fetch` gets one"
        }
    };
    bail!("{fault}")
}

/// Only a kernel that can also start under UEFI says how long its file is.
fn check_length(bytes: &[u8]) -> Result<()> {
    const SECTION_BYTES: usize = 40;
    let header = number(bytes, 60, 4) as usize;
    let sections = if bytes.starts_with(b"MZ") {
        number(bytes, header + 6, 2)
    } else {
        0
    };
    let first = header + 24 + number(bytes, header + 20, 2) as usize;
    let ends = (0..sections as usize).map(|index| first + index * SECTION_BYTES);
    let ends = ends.map(|at| number(bytes, at + 16, 4) + number(bytes, at + 20, 4));
    ensure!(
        bytes.len() as u64 >= ends.max().unwrap_or(0).max(4096),
        "it is cut short"
    );
    ensure!(number(bytes, 16, 8) <= MOST_BYTES, "its header is damaged");
    Ok(())
}

pub fn read(path: &Path) -> Result<Kernel> {
    let read = || {
        ensure!(path.metadata()?.is_file(), "it is not a regular file");
        let mut bytes = unpacked(BufReader::new(File::open(path)?))?;
        if bytes.starts_with(b"MZ\0\0zimg") {
            bytes = payload(&bytes)?;
        }
        check(&bytes)?;
        let size = number(&bytes, 16, 8).max(bytes.len() as u64);
        Ok(Kernel { bytes, size })
    };
    read().with_context(|| format!("cannot use the kernel {}", path.display()))
}
