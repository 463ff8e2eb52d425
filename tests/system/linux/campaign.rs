//! The long checks: `cargo test --release --test system linux::campaign -- --ignored`.

use super::{MACHINE, fetched, kept, pipelines, shell, through_cuts, with_linux, with_linux_from};
use crate::support::{Folder, number, repository};
use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;

const SCHEMES: [&str; 2] = ["jass", "jass-log"];
const FROM_RESET: &str =
    "--time-boot --set cores=4 --set memory.size=64MiB --epoch 200us --latency 300us";

/// Debian's root, and the kernel that `guest/linux/tinyconfig.sh` builds.
fn with_tinyconfig() -> Folder {
    static PLACE: OnceLock<PathBuf> = OnceLock::new();
    let script = repository().join("guest/linux/tinyconfig.sh");
    let place = PLACE.get_or_init(|| kept("tinyconfig", &mut Command::new(script), &[]));
    let folder = with_linux();
    std::fs::copy(place.join("Image"), folder.path("Image")).unwrap();
    folder
}

#[test]
#[ignore = "it builds a kernel, and takes minutes"]
fn the_tinyconfig_linux_ends_alike_through_random_cuts_from_reset() {
    let folder = with_tinyconfig();
    let expected = pipelines(&folder);
    let words = format!("{FROM_RESET} sh /job");
    let whole = folder.jass(&format!("run --kernel Image --root root {words}"));
    let mut random = fastrand::Rng::with_seed(1);
    let (output, runs) = through_cuts(&folder, &words, || format!("{}us", random.u32(300..=1000)));
    println!("{} cuts", runs.len() - 1);
    assert_eq!([whole.succeeded().stdout, output], [&*expected; 2]);
}

#[test]
#[ignore = "it builds a kernel, and takes minutes"]
fn a_thousand_cuts_find_no_fault_on_either_kernel() {
    for (folder, machine) in [(with_tinyconfig(), FROM_RESET), (with_linux(), MACHINE)] {
        pipelines(&folder);
        for scheme in SCHEMES {
            let flags = format!("--cuts 1000 --resumes 2 --scheme {scheme} {machine}");
            let (_, json) = folder.results(&format!(
                "verify {flags} --kernel Image --root root sh /job"
            ));
            assert_eq!(
                ["/cuts", "/failures", "/exit_status"].map(|field| number(&json, field)),
                [1000, 0, 0]
            );
        }
    }
}

#[test]
#[ignore = "it takes a minute"]
fn linux_on_out_of_order_cores_gives_qemus_output_through_cuts() {
    let folder = with_linux();
    let expected = pipelines(&folder);
    let words = format!("{MACHINE} --set core.model=out-of-order --epoch 300us sh /job");
    let (output, runs) = through_cuts(&folder, &words, || "1500us".into());
    assert!(runs.len() > 2 && number(&runs[0], "/counters/scouted_misses") > 0);
    assert_eq!(output, expected);
}

#[test]
#[ignore = "it takes minutes"]
fn python_and_sqlite_give_qemus_output_whole_and_through_cuts() {
    let place = fetched("linux-python", &["python3", "sqlite3"]);
    let python = "import zlib
for n in range(4):
    print(zlib.crc32(repr(sorted(str(i ** 5) for i in range(n, 900))).encode()), flush=True)";
    let sql = "create table t as with recursive n(i) as (select 1 union all select i + 1 from n limit 3000)
        select i, i * i % 97 as r from n; create index x on t(r); select r, count(*), sum(i) from t group by r;";
    for (program, script, arguments) in [
        ("python3", python, "job"),
        ("sqlite3", sql, "db '.read job'"),
    ] {
        let folder = with_linux_from(&place);
        folder.write("job", script);
        folder.write("root/job", script);
        let expected = shell(
            &folder,
            &format!("qemu-riscv64 -L root root/usr/bin/{program} {arguments}"),
        );
        let words = format!("{MACHINE} {program} {arguments}");
        let whole = shell(
            &folder,
            &format!("jass run --kernel Image --root root {words}"),
        );
        let (output, runs) = through_cuts(&folder, &words, || "7ms".into());
        println!("{program}: {} cuts", runs.len() - 1);
        assert!(runs.len() > 2);
        assert_eq!(
            [whole.succeeded().stdout, output],
            [&*expected.succeeded().stdout; 2]
        );
    }
}
