//! Reading traces.

use crate::workload::trace::{Format, Options, Scan};
use anyhow::Result;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::tempdir;

pub fn write(dir: &Path, name: &str, bytes: &[u8]) -> PathBuf {
    std::fs::write(dir.join(name), bytes).unwrap();
    dir.join(name)
}

fn scan_as(bytes: &[u8], format: Option<Format>) -> Result<Scan> {
    let dir = tempdir()?;
    Scan::of(
        &[write(dir.path(), "t", bytes)],
        Options {
            format,
            ..Options::default()
        },
    )
}

fn counts(bytes: &[u8]) -> [u64; 3] {
    let counts = scan_as(bytes, None).unwrap().counts;
    [counts.instructions, counts.loads, counts.stores]
}

/// The error, after the file's name.
fn refusal(bytes: &[u8]) -> String {
    let error = format!("{:#}", scan_as(bytes, None).unwrap_err());
    error.split_once("/t: ").unwrap().1.into()
}

fn words(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

pub fn drmemtrace(records: &[(u16, u16, u64)]) -> Vec<u8> {
    let record = |&(kind, size, address): &(u16, u16, u64)| {
        [
            &kind.to_le_bytes()[..],
            &size.to_le_bytes(),
            &address.to_le_bytes(),
        ]
        .concat()
    };
    records.iter().flat_map(record).collect()
}

/// A sample of each format, with its instructions, loads and stores.
fn samples() -> Vec<(Format, Vec<u8>, [u64; 3])> {
    use Format::*;
    let nvmain = format!(
        "NVMV1\n10 R 0x40 {0} {0} 0\n25 W 0x80 {0} {0} 1\n",
        "ab".repeat(64)
    );
    let view = "Output format:\n<--record#-> <--instr#->: <---tid---> <record details>\n-----\n\
        1 0: W0.T3 <marker: version 6>\n2 1: W0.T3 ifetch 3 byte(s) @ 0x0000000000401000 48 89 e7 mov\n\
        3 1: W0.T3 write 8 byte(s) @ 0x00007f00 by PC 0x401000\n4: T9 read 4 byte(s) @ 0x10 by PC 0x4\n\
        View tool results:\n 1 : total instructions\n";
    let champsim = words(&[0x400, 0, 0x1000, 0, 0, 0x2000, 0x3000, 0]).repeat(3);
    let cloudsuite = words(&[0x400, 1, 0, 0x1000, 0, 0, 0x40, 0x2000, 0, 0, 0, 0]).repeat(2);
    let records = [
        (25, 0, 7),
        (22, 4, 9),
        (28, 2, 1),
        (10, 3, 4),
        (0, 8, 64),
        (1, 2, 70),
        (26, 0, 0),
    ];
    vec![
        (
            Lackey,
            b"==7== Lackey\nI  0401ab70,3\n S 1ffeffff68,8\n M 0403,4\n L 0410,32\n".into(),
            [1, 2, 2],
        ),
        (
            Pinatrace,
            b"0x7f3: W 0x7ffc908\n0x7f4: R 0x68; TID: 2\n0x7f5: R 0x70 4 0x1\n(nil): R (nil)\n#eof\n".into(),
            [4, 3, 1],
        ),
        (
            RamulatorMemory,
            b"0x80\n0x12345680 R\n0x4cbd56c0 W\n".into(),
            [3, 2, 1],
        ),
        (
            RamulatorCpu,
            b"3 20734016\n0 20846400 1024\n".into(),
            [5, 2, 1],
        ),
        (Ramulator2, b"LD 0x40\nST 128\nST 0x80\n".into(), [3, 1, 2]),
        (
            Dramsim3,
            b"0x2000D5C0 READ  30\n0x1FF96FC0 WRITE   160\n0x40 BOFF 161\n0x80 P_LOCK_WR 170\n".into(),
            [4, 1, 3],
        ),
        (Lackey, b" S 0400,8\n M 0403,4\n L 0410,32\n".into(), [3, 2, 2]),
        (Dinero, b"2 40a0\n0 7ffc10 a load\n2 40a4\n1 7ffc14\n1 0x1000\n".into(), [2, 1, 2]),
        (Dinero, b"0 7ffc10\n1 1000\n1 1004\n".into(), [3, 1, 2]),
        (RamulatorUnfiltered, b"0 0x1000 R\n1 4160 W\n2 0x1080 W\n".into(), [6, 1, 2]),
        (Dramsys, b"10: read 0x40\n15: (128) write 0x80\n20: (64) write 0x1020 0x5a\n".into(), [3, 1, 4]),
        (Nvmain, nvmain.into(), [2, 1, 1]),
        (DrmemtraceView, view.into(), [1, 1, 1]),
        (Champsim, champsim, [3, 6, 3]),
        (Champsim, words(&[0x400, 0, 0x1000, 0, 0x2000, 0, 0, 0]).repeat(6), [6, 6, 6]),
        (ChampsimCloudsuite, cloudsuite, [2, 2, 4]),
        (Drmemtrace, drmemtrace(&records), [1, 1, 1]),
    ]
}

#[test]
fn every_format_is_detected_and_counted() {
    for (format, bytes, expected) in samples() {
        assert_eq!(counts(&bytes), expected, "{format}");
        let trace = scan_as(&bytes, None).unwrap().trace;
        assert_eq!(
            (trace.formats(), trace.level),
            (format.to_string(), format.level())
        );
    }
}

#[test]
fn text_reads_the_same_however_it_was_saved() {
    for (format, bytes, expected) in samples()
        .into_iter()
        .filter(|sample| !sample.1.contains(&0))
    {
        let text = String::from_utf8(bytes).unwrap();
        let wide = format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let variants = [
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
            format!("\u{feff}{text}"),
            format!(
                "# a title\n\n// more\n{}",
                text.replace('\n', " # why\n \n")
            ),
            text.to_uppercase().replace(' ', "\t"),
            text.trim_end().into(),
        ];
        for variant in variants.map(String::into_bytes).into_iter().chain([wide]) {
            assert_eq!(
                counts(&variant),
                expected,
                "{format}: {}",
                variant.escape_ascii()
            );
        }
    }
}

fn compress(tool: &str, bytes: &[u8]) -> Vec<u8> {
    let dir = tempdir().unwrap();
    let output = Command::new(tool)
        .arg("-c")
        .arg(write(dir.path(), "t", bytes))
        .output();
    output.expect("the compressor is installed").stdout
}

fn requests(count: u64) -> Vec<u8> {
    let line = |index: u64| {
        format!(
            "{:#x} {}\n",
            index * index % 4099 * 64,
            ["R", "W"][index as usize % 2]
        )
    };
    (0..count)
        .flat_map(|index| line(index).into_bytes())
        .collect()
}

#[test]
fn every_member_of_a_compressed_file_is_read_and_a_short_one_is_refused() {
    for tool in ["gzip", "xz", "zstd", "lz4"] {
        let member = compress(tool, &requests(20_000));
        assert_eq!(
            counts(&member.repeat(2)),
            [40_000, 20_000, 20_000],
            "{tool}"
        );
        for missing in [1, 5, member.len() / 2] {
            let error = refusal(&member[..member.len() - missing]);
            assert!(error.contains("damaged or cut short"), "{tool}: {error}");
        }
    }
}

#[test]
fn the_chunks_of_a_drmemtrace_zip_file_are_one_trace() {
    let member = |name: &[u8; 10], bytes: &[u8]| {
        let mut header = [
            b"PK\x03\x04\x14\0\0\0\x08\0\0\0\0\0",
            &crc32fast::hash(bytes).to_le_bytes()[..],
        ]
        .concat();
        header.extend([0; 8].iter().chain(b"\x0a\0\0\0").chain(name));
        let mut encoder = flate2::write::DeflateEncoder::new(header, Default::default());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    let first = member(b"chunk.0000", &drmemtrace(&[(25, 0, 7), (0, 8, 64)]));
    let second = member(b"chunk.0001", &drmemtrace(&[(1, 8, 64), (26, 0, 0)]));
    assert_eq!(
        counts(&[&first, &second, &b"PK\x01\x02"[..], &[0; 42]].concat()),
        [2, 1, 1]
    );
    assert_eq!(
        refusal(&member(b"notes.text", b"")),
        "this is a zip archive: unpack it first"
    );
}

#[test]
fn a_bad_trace_is_refused_with_its_place() {
    let champsim = words(&[0x400, 0, 0x1000, 0, 0, 0, 0, 0]).repeat(3);
    let tar = [&[b'a'; 257][..], b"ustar"].concat();
    let cases: [(&[u8], &str); 9] = [
        (b" \n", "the trace is empty"),
        (b"# nothing\n", "the trace has nothing but comments"),
        (b"\nhello world\n", "line 2: this is in no trace format"),
        (
            b"0x40 R\r\n0x80 W\r\n0xc0 X",
            "line 3: expected 0xADDRESS [R|W] (ramulator-memory), but found \"0xc0 x\"",
        ),
        (
            b" L 40,4\n S fffffffffffffffe,4\n",
            "line 2: address 0xfffffffffffffffe runs past the last address",
        ),
        (b" L 40,4\n S 40,0\n", "line 2: an access of 0 bytes"),
        (
            &champsim[..150],
            "offset 128: the trace is cut short inside a record",
        ),
        (
            &drmemtrace(&[(25, 0, 7), (0, 8, 64)]),
            "offset 24: the trace is cut short: it has no footer",
        ),
        (&compress("gzip", &tar), "this is a tar archive"),
    ];
    for (bytes, expected) in cases {
        assert!(refusal(bytes).starts_with(expected), "{}", refusal(bytes));
    }
}

#[test]
fn a_file_that_only_resembles_a_format_is_refused_with_the_candidates() {
    use Format::*;
    for (text, expected, format, stores) in [
        (
            "0 1000\n1 2000\n2 4000\n",
            "be dinero or ramulator-cpu:",
            Dinero,
            1,
        ),
        (
            "0 0x1000\n1 0x20a0\n",
            "be dinero or ramulator-cpu:",
            Dinero,
            1,
        ),
        (
            "l 0x30000 5\ns 0x30040 9\n",
            "be read as lackey,",
            Lackey,
            1,
        ),
        ("l 30000 5\ns 30040 9\n", "be read as lackey,", Lackey, 1),
        ("r 1000 4\nw 10a0 8\n", "be read as dinero,", Dinero, 1),
        (
            "10: R 0x40\n25: W 0x80\n",
            "be read as pinatrace,",
            Pinatrace,
            1,
        ),
        (
            "4096 W\n8192 R\n",
            "be read as ramulator-memory,",
            RamulatorMemory,
            1,
        ),
        ("10 WRITE 4096\n", "be read as dramsim3,", Dramsim3, 1),
        (
            "4096 1\n8192 0\n",
            "be read as ramulator-cpu,",
            RamulatorCpu,
            0,
        ),
        (
            "10 4096 1\n25 8192 0\n",
            "be read as ramulator-cpu,",
            RamulatorCpu,
            2,
        ),
    ] {
        let error = refusal(text.as_bytes());
        assert!(error.contains(expected), "{text}{error}");
        let named = scan_as(text.as_bytes(), Some(format)).unwrap();
        assert_eq!(named.counts.stores, stores, "{text}");
    }
    let error = refusal(b"l 0x30000 0\ns 0x30040 7\n");
    assert!(
        error.starts_with("line 1: this is in no trace format"),
        "{error}"
    );
}

#[test]
fn drmemtraces_outer_folder_stands_for_its_trace_folder() {
    let dir = tempdir().unwrap();
    let scan = || Scan::of(&[dir.path().into()], Options::default());
    std::fs::create_dir(dir.path().join("raw")).unwrap();
    assert!(format!("{:#}", scan().unwrap_err()).contains("drraw2trace"));
    std::fs::create_dir(dir.path().join("trace")).unwrap();
    let records = drmemtrace(&[(25, 0, 7), (10, 4, 4), (1, 8, 64), (26, 0, 0)]);
    write(
        dir.path(),
        "trace/a.1.trace.lz4",
        &compress("lz4", &records),
    );
    write(dir.path(), "trace/a.2.trace", &records);
    write(dir.path(), "trace/cpu_schedule.bin.zip", b"PK");
    assert_eq!(scan().unwrap().counts.stores, 2);
}

#[test]
fn a_damaged_trace_is_read_or_refused_without_a_panic() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut seeds: Vec<_> = samples()
        .into_iter()
        .map(|(format, bytes, _)| (format, bytes))
        .collect();
    seeds.extend(
        ["gzip", "xz", "zstd", "lz4"]
            .map(|tool| (Format::RamulatorMemory, compress(tool, &requests(50)))),
    );
    let read = (0..6000).filter(|round| {
        let (format, mut bytes) = seeds[round % seeds.len()].clone();
        super::damage::damage(&mut bytes, usize::MAX, &mut random);
        scan_as(&bytes, random.bool().then_some(format)).is_ok()
    });
    assert!((300..5700).contains(&read.count()));
}

#[test]
fn a_trace_that_valgrind_writes_has_the_counts_of_its_lines() {
    let dir = tempdir().unwrap();
    let path = dir.path().join("lackey.txt");
    let mut valgrind = Command::new("valgrind");
    valgrind.args([
        "--tool=lackey",
        "--trace-mem=yes",
        &format!("--log-file={}", path.display()),
        "true",
    ]);
    assert!(valgrind.status().expect("valgrind is installed").success());
    let text = std::fs::read_to_string(&path).unwrap();
    let lines = |start| text.lines().filter(|line| line.starts_with(start)).count() as u64;
    let expected = [
        lines("I "),
        lines(" L") + lines(" M"),
        lines(" S") + lines(" M"),
    ];
    assert_eq!(counts(text.as_bytes()), expected);
}
