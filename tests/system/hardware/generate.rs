use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::support::{Folder, repository};

use super::{command, refusal, run};

fn files(folder: &Path) -> BTreeMap<String, String> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries
        .map(|entry| {
            (
                entry.file_name().into_string().unwrap(),
                fs::read_to_string(entry.path()).unwrap(),
            )
        })
        .collect()
}

#[test]
fn rtl_out_is_the_verilog_of_the_paper_preset() {
    let folder = Folder::new();
    run(&folder, "jass gen --out .");
    let (fresh, kept) = (
        files(&folder.path("")),
        files(&repository().join("rtl_out")),
    );
    let stale: Vec<_> = fresh
        .keys()
        .chain(kept.keys())
        .filter(|name| fresh.get(*name) != kept.get(*name))
        .collect();
    assert!(
        stale.is_empty(),
        "run `cargo run -- gen --out rtl_out` to renew {stale:?}"
    );
}

#[test]
fn every_module_matches_its_snapshot() {
    let folder = Folder::new();
    run(
        &folder,
        "jass gen --preset fpga --block top --block endpoint --block restorer --block wishbone --block axi_lite --out .",
    );
    let mut modules = files(&folder.path(""));
    let logged = Folder::new();
    run(
        &logged,
        "jass gen --preset fpga --scheme jass-log --block top --block replayer --out .",
    );
    // A module that both schemes have differs at most in its constants and its wiring.
    for (name, text) in files(&logged.path("")) {
        modules.entry(name).or_insert(text);
    }
    insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true, snapshot_path => "../../snapshots" }, {
        for (name, text) in modules.iter().filter_map(|(name, text)| Some((name.strip_suffix(".v")?, text))) {
            insta::assert_snapshot!(name, text);
        }
    });
}

#[test]
fn all_blocks_share_one_folder_and_no_name_is_a_makeshift() {
    let names = "top network router endpoint cache_unit snapshot scrubber controller wishbone axi_lite \
                 memory walker predictor scheduler committer restorer ram";
    let logged = "top memory logger packer merger guard replayer committer";
    for (flags, names) in [
        ("--preset paper", names),
        ("--preset fpga", names),
        ("--preset tiny --set cores=5 --set noc.local_depth=7", names),
        ("--preset tiny --scheme jass-log", logged),
    ] {
        let blocks = names.replace(' ', " --block ");
        let folder = Folder::new();
        run(
            &folder,
            &format!("jass gen --out . {flags} --block {blocks}"),
        );
        let files = files(&folder.path(""));
        for name in names.split(' ') {
            assert!(files.contains_key(&format!("jass_{name}.core")));
        }
        for name in files["files.f"].lines() {
            // A clash is settled by a bare number, and a reserved word by a last `_`.
            let last_word = name.trim_end_matches(".v").rsplit('_').next().unwrap();
            assert!(last_word.parse::<u32>().is_err(), "{name}");
            let is_port =
                |line: &&str| line.starts_with("  input ") || line.starts_with("  output ");
            for port in files[name].lines().filter(is_port) {
                assert!(!port.trim_end_matches(',').ends_with('_'), "{name}: {port}");
            }
        }
    }
}

#[test]
fn axi_responses_keep_both_their_bits() {
    let folder = Folder::new();
    run(&folder, "jass gen --block axi_lite --out .");
    let bridge = &files(&folder.path(""))["jass_axi_lite.v"];
    for port in ["bresp", "rresp"] {
        assert!(bridge.contains(&format!("output wire [1:0] s_axi_{port}")));
    }
}

#[test]
fn prefix_replaces_jass_and_the_banner_names_the_configuration() {
    let folder = Folder::new();
    run(
        &folder,
        "jass gen --preset tiny --set noc.depth=3 --block router --prefix soc_ --out .",
    );
    let files = files(&folder.path(""));
    assert!(
        files["files.f"]
            .lines()
            .all(|name| name.starts_with("soc_") && !files[name].contains("jass_"))
    );
    assert!(files["soc_router.v"].contains("preset `tiny`, with:\n// noc.depth = 3\n"));
}

#[test]
fn bad_prefix_or_block_is_refused_and_nothing_is_written() {
    let folder = Folder::new();
    for (flags, message) in [
        ("--prefix 9x", "cannot begin a Verilog name"),
        ("--prefix a;b", "cannot begin a Verilog name"),
        ("--prefix ../x", "cannot begin a Verilog name"),
        ("--prefix é", "cannot begin a Verilog name"),
        ("--scheme jass-log --block restorer", "use --block replayer"),
        (
            "--scheme jass-log --set log.size=4KiB",
            "the least is 64KiB",
        ),
        ("--block ruoter", "unknown block \"ruoter\""),
    ] {
        assert!(
            refusal(&mut command(
                &folder,
                &format!("jass gen --preset fpga --out out {flags}")
            ))
            .contains(message)
        );
        assert!(files(&folder.path("")).is_empty());
    }
}

#[test]
fn gen_replaces_and_removes_only_what_it_wrote() {
    let folder = Folder::new();
    let (path, generate) = (&folder.path(""), |flags| {
        command(&folder, &format!("jass gen --preset fpga --out . {flags}"))
    });
    fs::write(path.join("mine.v"), "module mine; endmodule\n").unwrap();
    run(&folder, "jass gen --preset fpga --block network --out .");
    fs::write(path.join("jass_flush_end.v"), "// edited\n").unwrap();

    let before = files(path);
    assert!(
        refusal(&mut generate("--block network --set noc.depth=3"))
            .contains("jass_flush_end.v was not written by `jass gen`, or has been edited")
    );
    assert_eq!(files(path), before);

    assert!(
        generate("--block router --set noc.depth=3")
            .output()
            .unwrap()
            .status
            .success()
    );
    let after = files(path);
    assert!(
        !after.contains_key("jass_network.v") && after["jass_router.v"] != before["jass_router.v"]
    );
    assert_eq!(
        (&after["mine.v"], &after["jass_flush_end.v"]),
        (&before["mine.v"], &before["jass_flush_end.v"])
    );
    assert!(
        refusal(&mut command(&folder, "jass gen --out mine.v")).contains("mine.v is not a folder")
    );
}
