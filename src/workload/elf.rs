//! Reads a static RV64 Linux executable, and says what is wrong with any other file.

use anyhow::{Context, Result, anyhow, bail, ensure};
use object::elf::{self, FileHeader64};
use object::read::elf::{ElfFile64, FileHeader, ProgramHeader};
use object::{LittleEndian as LE, Object, ObjectSymbol, SymbolKind};
use std::path::Path;

/// A program's segments lie below this address. Above are its maps and its stack.
const HIGHEST_ADDRESS: u64 = 1 << 37;
/// Where a position-independent program is put.
const MOVABLE_BASE: u64 = 0x10_0000;
const MOST_SEGMENTS: usize = 64;
const MOST_BYTES: u64 = 1 << 30;
const ADVICE: &str = "build it with: riscv64-linux-gnu-gcc -O2 -static -pthread program.c";

/// A piece of the address space. What lies past `bytes` is zero.
pub struct Segment<'a> {
    pub address: u64,
    pub size: u64,
    pub bytes: &'a [u8],
    /// As `mmap` takes it.
    pub protection: u64,
}

/// What the loader needs of an executable.
pub struct Executable<'a> {
    pub entry: u64,
    pub segments: Vec<Segment<'a>>,
    /// Where the program headers are in memory, and their number.
    pub headers: (u64, u64),
    pub has_executable_stack: bool,
    /// The bytes of stack that it asks for, or 0.
    pub stack_bytes: u64,
    /// What was added to the file's addresses.
    pub base: u64,
}

/// The bytes of a file that may be an executable.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let metadata = std::fs::metadata(path)?;
        ensure!(metadata.is_file(), "it is not a regular file");
        ensure!(metadata.len() <= MOST_BYTES, "it is larger than 1GiB");
        Ok(std::fs::read(path)?)
    };
    read().with_context(|| format!("cannot read the program {}", path.display()))
}

/// What a file is, if it is no ELF file for these cores.
pub fn foreign(bytes: &[u8]) -> Option<&'static str> {
    let what = match *bytes {
        [] => "is empty",
        [b'#', b'!', ..] => "is a script",
        _ if !bytes.starts_with(&elf::ELFMAG) => "is not an ELF file",
        _ if bytes.len() < 64 => "is cut short",
        _ => match (u16::from_le_bytes([bytes[18], bytes[19]]), bytes[4]) {
            (243, 2) => return None,
            (243, _) => "is a 32-bit RISC-V program, and the cores are 64-bit",
            (3 | 62, _) => "is an x86 program, and the cores are RISC-V",
            (40 | 183, _) => "is an Arm program, and the cores are RISC-V",
            _ => "is for another processor, and the cores are RISC-V",
        },
    };
    Some(what)
}

impl<'a> Executable<'a> {
    /// Checks a file, and finds its segments.
    pub fn parse(bytes: &'a [u8]) -> Result<Executable<'a>> {
        if let Some(what) = foreign(bytes) {
            bail!("this file {what}; {ADVICE}");
        }
        let damaged = |error| anyhow!("the ELF file is damaged or cut short: {error}");
        let header = FileHeader64::<LE>::parse(bytes).map_err(damaged)?;
        let base = match header.e_type(LE) {
            elf::ET_EXEC => 0,
            elf::ET_DYN => MOVABLE_BASE,
            _ => bail!("this file is not linked into a program; {ADVICE}"),
        };
        let headers = header.program_headers(LE, bytes).map_err(damaged)?;
        let mut executable = Executable {
            entry: header.e_entry(LE).wrapping_add(base),
            segments: Vec::new(),
            headers: (0, headers.len() as u64),
            has_executable_stack: false,
            stack_bytes: 0,
            base,
        };
        for (index, segment) in headers.iter().enumerate() {
            if segment.p_type(LE) == elf::PT_INTERP {
                bail!("this program is dynamically linked; {ADVICE}");
            }
            if segment.p_type(LE) == elf::PT_GNU_STACK {
                executable.has_executable_stack = segment.p_flags(LE) & elf::PF_X == elf::PF_X;
                executable.stack_bytes = segment.p_memsz(LE);
            }
            if segment.p_type(LE) != elf::PT_LOAD || segment.p_memsz(LE) == 0 {
                continue;
            }
            let Ok(contents) = segment.data(LE, bytes) else {
                bail!("the ELF file is cut short: segment {index} lies past its end");
            };
            let (address, size) = (
                segment.p_vaddr(LE).saturating_add(base),
                segment.p_memsz(LE),
            );
            ensure!(
                contents.len() as u64 <= size,
                "the ELF file is damaged: segment {index} holds more than its size"
            );
            ensure!(
                address.saturating_add(size) <= HIGHEST_ADDRESS,
                "segment {index} at {address:#x} ends above {HIGHEST_ADDRESS:#x}, the highest address for a program"
            );
            let within = header.e_phoff(LE).wrapping_sub(segment.p_offset(LE));
            if within < contents.len() as u64 {
                executable.headers.0 = address + within;
            }
            let flags = segment.p_flags(LE);
            let rights = [(elf::PF_R, 1), (elf::PF_W, 2), (elf::PF_X, 4)];
            let granted = rights.iter().filter(|(flag, _)| flags & *flag == *flag);
            executable.segments.push(Segment {
                address,
                size,
                bytes: contents,
                protection: granted.map(|(_, right)| right).sum(),
            });
        }
        ensure!(
            executable.segments.len() <= MOST_SEGMENTS,
            "the program has more than {MOST_SEGMENTS} segments"
        );
        let holds_entry = |segment: &Segment| {
            executable.entry.wrapping_sub(segment.address) < segment.bytes.len() as u64
        };
        ensure!(
            executable.entry != base
                && executable.entry.is_multiple_of(2)
                && executable.segments.iter().any(holds_entry),
            "this file has no entry point in its code, as a library has none; {ADVICE}"
        );
        Ok(executable)
    }

    /// The byte that the program starts with at an address, if a segment lies there.
    pub fn initial_byte(&self, address: u64) -> Option<u8> {
        self.segments.iter().find_map(|segment| {
            let offset = address.checked_sub(segment.address)?;
            (offset < segment.size)
                .then(|| segment.bytes.get(offset as usize).copied().unwrap_or(0))
        })
    }

    /// The `length` bytes of code that end at an address.
    pub fn code_before(&self, end: u64, length: u64) -> Option<&'a [u8]> {
        let mut code = self
            .segments
            .iter()
            .filter(|segment| segment.protection & 4 != 0);
        code.find_map(|segment| {
            let end = end.checked_sub(segment.address)?;
            segment
                .bytes
                .get(end.checked_sub(length)? as usize..end as usize)
        })
    }
}

/// The function that holds an address, as `name+0x1c`, if the file has symbols.
pub fn symbol(bytes: &[u8], address: u64) -> Option<String> {
    function(bytes, address).map(|(name, start)| format!("{name}+{:#x}", address - start))
}

/// The name and the start of that function.
pub fn function(bytes: &[u8], address: u64) -> Option<(String, u64)> {
    let base = Executable::parse(bytes).ok()?.base;
    let (address, file) = (
        address.checked_sub(base)?,
        ElfFile64::<LE>::parse(bytes).ok()?,
    );
    let function = file.symbols().find(|symbol| {
        let offset = address.checked_sub(symbol.address());
        symbol.kind() == SymbolKind::Text && offset.is_some_and(|offset| offset < symbol.size())
    })?;
    let name = function.name().ok()?.escape_debug().to_string();
    Some((name, function.address() + base))
}
