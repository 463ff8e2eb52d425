//! What cannot run ends with its cause and a failing status.

use super::{MACHINE, shell, with_linux};

#[test]
fn what_cannot_boot_is_refused_before_anything_runs() {
    let folder = with_linux();
    let prepare = "head -c 5000000 Image >short; gzip -1 <short | head -c 99999 >short.gz
        { head -c 56 /dev/zero; printf ARMd; } >arm; cp /bin/true root/x86
        printf '#!/bin/perl\\n' >root/script; chmod +x root/script; echo true >root/plain
        mkdir bare big; cp root/bin/busybox bare; cp -a root/. big; truncate -s 200M big/data
        ln -s /bin/true root/outside; rm root/bin/true";
    shell(&folder, prepare).succeeded();
    for (flags, cause) in [
        (
            "--kernel nothing",
            "cannot use the kernel nothing: No such file",
        ),
        ("--kernel arm", "it is for Arm"),
        ("--kernel /bin/true", "and the cores are RISC-V"),
        ("--kernel root/bin/busybox", "it is an ELF file"),
        ("--kernel root/plain", "it is no RISC-V Linux Image"),
        ("--kernel short", "it is cut short"),
        ("--kernel short.gz", "damaged or cut short"),
        (
            "--kernel Image --set memory.size=16MiB",
            "does not fit in memory.size",
        ),
        ("--kernel Image --set core.frequency=5GHz", "above 4.29GHz"),
        (
            "--kernel Image /bin/ls",
            "must be in a folder that --root names",
        ),
        ("--kernel Image --initrd root", "give that with --root"),
        ("--kernel Image --root big", "the root big does not fit"),
        ("--kernel Image --root root perl", "there is no perl in it"),
        (
            "--kernel Image --root root /outside",
            "there is no /outside in it",
        ),
        (
            "--kernel Image --root root /x86",
            "and the cores are RISC-V",
        ),
        (
            "--kernel Image --root root /plain",
            "/plain is not executable",
        ),
        (
            "--kernel Image --root root /script",
            "/script needs /bin/perl",
        ),
        (
            "--kernel Image --root bare /busybox",
            "/busybox needs /lib/ld-linux-riscv64",
        ),
        ("--kernel Image --root root --json Image", "Image"),
    ] {
        let ran = folder.jass(&format!("run {MACHINE} --nvm run.nvm {flags}"));
        assert!(
            ran.status == 2 && ran.stderr.contains(cause),
            "{flags}: {}",
            ran.stderr
        );
        assert!(!folder.path("run.nvm").exists());
    }
}

#[test]
fn a_panic_or_a_missing_library_ends_the_run() {
    let folder = with_linux();
    folder.write(
        "root/job",
        "rm /lib/*/libresolv*; ls; echo $?; echo c >/proc/sysrq-trigger",
    );
    let run = |flags: &str| {
        folder.jass(&format!(
            "run {MACHINE} --fast-forward 10G --kernel Image {flags}"
        ))
    };
    let ran = run("--root root sh /job");
    assert_eq!((ran.status, &*ran.stdout), (125, "127\n"), "{}", ran.stderr);
    assert!(
        ran.stderr.contains("libresolv") && ran.stderr.contains("jass: Linux has panicked: sysrq")
    );

    // This one comes before the kernel knows how to reset.
    let ran = run("--root root --append mem=33M true");
    assert!(
        ran.status == 2 && ran.stderr.contains("did not come as far"),
        "{}",
        ran.stderr
    );
}

#[test]
fn fetch_writes_nothing_for_a_package_or_a_suite_that_debian_lacks() {
    let folder = crate::support::Folder::new();
    for (words, cause) in [
        ("--suite bookworm", "has no riscv64"),
        ("python*", "is not the name of a package"),
    ] {
        let ran = folder.jass(&format!("linux fetch linux {words}"));
        assert!(
            ran.status == 2 && ran.stderr.contains(cause),
            "{}",
            ran.stderr
        );
        assert!(!folder.path("linux").exists());
    }
}
