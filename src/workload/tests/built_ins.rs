use super::{Bench, cores, guest};
use crate::digest::digest;
use crate::workload::linux::{FIRMWARE, JASSCTL};
use crate::workload::loader::KERNEL;
use crate::workload::{BUILT_INS, Job};

/// Whether a binary holds the digest that its Makefile makes of these files and folders.
fn is_built_from(binary: &[u8], makefile: &str, sources: &[&str]) -> bool {
    let mut text = Vec::new();
    for source in [makefile, "include"].iter().chain(sources) {
        let mut paths = match guest(source).read_dir() {
            Ok(entries) => entries.map(|entry| entry.unwrap().path()).collect(),
            Err(_) => vec![guest(source)],
        };
        paths.sort();
        text.extend(paths.iter().flat_map(|path| std::fs::read(path).unwrap()));
    }
    let stamp = digest(&text);
    binary.windows(64).any(|bytes| bytes == stamp.as_bytes())
}

#[test]
fn committed_binaries_are_built_from_their_sources() {
    assert!(
        is_built_from(KERNEL, "Makefile", &["kernel"]),
        "run: make -C guest"
    );
    for (binary, folder) in [(FIRMWARE, "linux/firmware"), (JASSCTL, "linux/jassctl")] {
        let fresh = is_built_from(binary, "linux/Makefile", &["linux/common", folder]);
        assert!(fresh, "run: make -C guest/linux");
    }
    for program in BUILT_INS {
        let source = format!("programs/{}.c", program.name);
        let fresh = is_built_from(program.binary, "Makefile", &["programs/runtime", &source]);
        assert!(fresh, "{} is stale. Run: make -C guest", program.name);
    }
}

#[test]
fn usage_gives_the_defaults_of_the_source() {
    for program in BUILT_INS {
        let source = std::fs::read_to_string(guest(&format!("programs/{}.c", program.name)));
        let defaults = program.usage.replace(' ', ", ").replace('=', " = ");
        assert!(source.unwrap().contains(&format!("static u64 {defaults};")));
    }
}

#[test]
fn every_program_is_right_on_1_to_256_cores() {
    for program in BUILT_INS {
        for count in [1, 2, 3, 8, 256] {
            let mut bench =
                Bench::captured(&Job::built_in(program.name, program.small), &cores(count));
            let (ending, output) = bench.finish();
            assert_eq!(ending.status, 0, "{} on {count}: {ending:?}", program.name);
            assert!(output.stdout.ends_with(b" is right\n"));
            let instructions = bench.machine.instructions;
            assert!(count > 2 || instructions < 100_000, "{}", program.name);
        }
    }
}

#[test]
fn more_threads_than_cores_share_them() {
    for program in BUILT_INS {
        let args = [program.small, &["threads=7", "delay=3k"]].concat();
        let (ending, _) = Bench::captured(&Job::built_in(program.name, &args), &cores(2)).finish();
        assert_eq!(ending.status, 0, "{}: {ending:?}", program.name);
    }
}

#[test]
fn power_cuts_anywhere_change_no_output() {
    for (program, seed) in BUILT_INS.iter().zip(0..) {
        let job = Job::built_in(program.name, &[program.small, &["threads=4"]].concat());
        let (_, expected) = Bench::captured(&job, &cores(3)).finish();
        let mut bench = Bench::captured(&job, &cores(3));
        assert_eq!(
            bench
                .finish_through_cuts(seed, 600, Bench::cut_power)
                .status,
            0
        );
        assert_eq!(
            bench.machine.host().captured(),
            expected,
            "{}",
            program.name
        );
    }
}

#[test]
fn an_unknown_argument_is_refused_with_the_known_ones() {
    let (ending, output) = Bench::captured(&Job::built_in("sort", &["key=5"]), &cores(1)).finish();
    assert_eq!(ending.status, 2);
    assert_eq!(
        String::from_utf8_lossy(&output.stderr),
        "key=5: expected name=number, where the name is one of keys, rounds, threads, delay\n"
    );
}

#[test]
fn the_default_program_prints_what_qemu_prints() {
    let job = Job::built_in(crate::workload::DEFAULT_WORKLOAD, &[]);
    let mut bench = Bench::captured(&job, &cores(8));
    let qemu = std::process::Command::new("qemu-riscv64")
        .arg(guest("bin/sort.elf"))
        .arg("threads=8")
        .output();
    assert_eq!(
        bench.finish().1.stdout,
        qemu.expect("qemu-user is installed").stdout
    );
    assert!(
        (30_000_000..50_000_000).contains(&bench.machine.instructions),
        "{}",
        bench.machine.instructions
    );
}
