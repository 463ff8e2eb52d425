//! `jass sweep`, and the pages that it and `--report` write.

use crate::support::{Folder, JASS, number};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

const PLAN: &str = r#"preset = "tiny"
programs = [{ workload = "hot", args = "pages=4 steps=1500" }, { workload = "kv", args = ["keys=64", "steps=200"] }]
[grid]
scheme = ["picl", "nvoverlay"]
seed = [1, 2]
"#;

type Row = BTreeMap<String, String>;

fn rows(folder: &Folder, name: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(folder.path(name)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

fn with_plan(plan: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::new();
    folder.write("plan.toml", plan);
    folder
}

/// Runs a sweep that must succeed, and returns how many points it ran.
fn points_run(folder: &Folder, arguments: &str) -> usize {
    let ran = folder.jass(&format!("sweep {arguments}")).succeeded();
    ran.stderr
        .lines()
        .filter(|line| line.starts_with('['))
        .count()
}

#[test]
fn a_point_equals_the_same_run_made_by_hand_and_its_plot_follows_from_the_table() {
    let folder = with_plan(PLAN);
    assert_eq!(points_run(&folder, "plan.toml --out out"), 8);
    let table = rows(&folder, "out/results.csv");
    let (_, run) = folder
        .results("run --preset tiny --scheme nvoverlay --seed 2 --workload kv keys=64 steps=200");
    assert_eq!(table[7]["cycles"], number(&run, "/cycles").to_string());
    assert_eq!(
        table[7]["data_bytes"],
        number(&run, "/nvm/data_bytes").to_string()
    );

    let amplification = |row: &Row| row["write_amplification"].parse::<f64>().unwrap();
    let product = |rows: &[Row]| rows.iter().map(amplification).product::<f64>();
    let expected = (product(&table[4..]) / product(&table[..4])).powf(0.25);
    let mean = rows(&folder, "out/plots/wa-by-scheme.csv").pop().unwrap();
    assert_eq!(
        [&mean["series"], &mean["program"], &mean["seeds"]],
        ["nvoverlay", "geometric mean", "2"]
    );
    let found: f64 = mean["WA ÷ that of picl"].parse().unwrap();
    assert!(
        (found / expected - 1.0).abs() < 1e-6,
        "{found} is not {expected}"
    );
}

#[test]
fn a_report_shows_the_latest_checkpoint_and_only_a_spread_that_is_real() {
    let programs = PLAN.split("[grid]").next().unwrap();
    let folder = with_plan(format!(
        "{programs}[[grid]]\nscheme = ['picl', 'nvoverlay']\nlatency = ['25us', '100k']\nseed = [1, 2]\n\
         [[grid]]\nscheme = ['thynvm', 'nvoverlay']\nnoc.jitter = 30\nnvm.device = 'pcm'\nepoch = '1k stores'\nseed = [1, 2]"
    ));
    let said = folder.jass("sweep plan.toml --out out").succeeded().stderr;
    assert!(
        said.contains("changed nothing in 8 of 12 settings"),
        "{said}"
    );
    let table = rows(&folder, "out/results.csv");
    let figure = |row: &Row, column: &str| row[column].parse::<f64>().unwrap();
    let times = ["latency_cycles", "latency_seconds", "epoch_cycles"];
    assert_eq!(
        times.map(|column| figure(&table[0], column)),
        [80e3, 25e-6, 100e3]
    );
    assert_eq!(
        [&table[16]["epoch_stores"], &table[16]["epoch_cycles"]],
        ["1000", ""]
    );

    let shares = table[..4]
        .iter()
        .map(|row| figure(row, "longest_latency_cycles") / 80e3);
    let plotted = &rows(&folder, "out/plots/observed-against-latency.csv")[0];
    assert_eq!(
        figure(plotted, "observed latency ÷ CL") as f32,
        shares.fold(0.0, f64::max) as f32
    );

    let plot = |name: &str| text(&folder, &format!("out/plots/{name}.svg"));
    let whiskers = |name| {
        plot(name)
            .matches("stroke='#222222' stroke-width='1'/>")
            .count()
            - 4
    };
    assert_eq!(
        [whiskers("time-by-scheme"), whiskers("time-by-scheme-2")],
        [0, 3]
    );
    let colour = |name| {
        let before = plot(name)
            .split_once("'><title>nvoverlay</title>")
            .unwrap()
            .0
            .to_string();
        before.rsplit('#').next().unwrap().to_string()
    };
    assert_eq!(colour("wa-by-scheme"), colour("nvm-energy-by-scheme"));
    assert!(plot("wa-against-latency").contains(&format!("z' fill='#{}'", colour("wa-by-scheme"))));
    let lifetimes = [16, 20].map(|row| figure(&table[row], "lifetime_seconds"));
    let plotted = &rows(&folder, "out/plots/lifetime-by-scheme-2.csv")[0];
    let ratio = (lifetimes[1] / lifetimes[0]) as f32;
    assert!((figure(plotted, "least") as f32..=figure(plotted, "most") as f32).contains(&ratio));
}

#[test]
fn shards_merge_into_the_same_table_from_one_folder_or_from_several() {
    let folder = with_plan(PLAN);
    points_run(&folder, "plan.toml --out whole");
    let parts = [("a", 1), ("b", 2), ("b", 3)];
    let run = parts
        .map(|(out, part)| points_run(&folder, &format!("plan.toml --out {out} --shard {part}/3")));
    assert_eq!(run, [3, 3, 2]);
    assert_eq!(folder.jass("sweep plan.toml --out b --merge").status, 1);
    assert_eq!(points_run(&folder, "plan.toml --out merged --merge a b"), 0);
    for file in ["results.csv", "report.html"] {
        assert_eq!(
            text(&folder, &format!("merged/{file}")),
            text(&folder, &format!("whole/{file}"))
        );
    }
}

#[test]
fn only_points_whose_inputs_or_build_changed_are_run_again() {
    let folder = with_plan(
        r#"preset = "tiny"
        programs = [{ trace = "in/stores", dir = "in" }, { workload = "hot", args = "steps=100" }]
        set.scheme = "picl""#,
    );
    std::fs::create_dir(folder.path("in")).unwrap();
    folder.write("in/stores", " S 1000,8\n");
    assert_eq!(points_run(&folder, "plan.toml --out in/out"), 2);
    assert_eq!(points_run(&folder, "plan.toml --out in/out"), 0);
    for input in ["in/stores", "in/other"] {
        folder.write(input, " S 2000,8\n");
        assert_eq!(points_run(&folder, "plan.toml --out in/out"), 1);
    }
    folder.tool("cp", &format!("{JASS} rebuilt")).succeeded();
    folder.tool("truncate", "-s +1 rebuilt").succeeded();
    let ran = folder.tool(
        folder.path("rebuilt").to_str().unwrap(),
        "sweep plan.toml --out in/out",
    );
    assert!(ran.succeeded().stderr.starts_with("2 points to run"));
}

#[test]
fn an_interrupted_sweep_keeps_what_is_done_and_goes_on() {
    let plan = |steps| {
        format!(
            r#"programs = [{{ name = "a", workload = "hot", args = "steps=100" }}, {{ workload = "hot", args = "steps={steps}" }}]"#
        )
    };
    let (folder, flags) = (
        with_plan(plan(1_000_000_000)),
        "plan.toml --out out --preset tiny --scheme picl -j 1",
    );
    let mut sweep = folder
        .command(JASS)
        .args(["sweep", "-q"])
        .args(flags.split(' '))
        .spawn()
        .unwrap();
    let deadline = Instant::now() + Duration::from_secs(120);
    while folder
        .path("out/points")
        .read_dir()
        .map_or(0, Iterator::count)
        < 2
        && Instant::now() < deadline
    {
        std::thread::sleep(Duration::from_millis(10));
    }
    let kill = folder
        .command("sh")
        .args(["-c", &format!("kill {}", sweep.id())])
        .status();
    assert!(kill.unwrap().success());
    assert_eq!(sweep.wait().unwrap().code(), Some(143));
    let table = rows(&folder, "out/results.csv");
    assert_eq!(
        [&table[0]["status"], &table[1]["status"]],
        ["done", "pending"]
    );
    folder.write("plan.toml", plan(200));
    assert_eq!(points_run(&folder, flags), 1);
}

#[test]
fn a_failed_point_is_reported_and_users_text_stays_text() {
    let name = "=<script>$(touch x)'\"";
    let folder = with_plan(format!(
        "preset = 'tiny'\nset.scheme = 'picl'\n[[program]]\nworkload = 'hot'\nargs = 'stepz=1'\n\
         [[program]]\nname = {name:?}\nworkload = 'hot'\nargs = 'steps=100'\n"
    ));
    let out = "o ut\n#SBATCH $(touch x)'";
    let wrote = folder
        .command(JASS)
        .args(["sweep", "plan.toml", "--slurm", "2", "--out", out])
        .status();
    assert!(wrote.unwrap().success());
    let task = |id| {
        let mut shell = folder.command("sh");
        let ran = shell
            .arg(format!("{out}/sweep.sbatch"))
            .env("SLURM_ARRAY_TASK_ID", id)
            .output();
        ran.unwrap().status.code()
    };
    assert_eq!([task("1"), task("2")], [Some(1), Some(0)]);
    assert!(!folder.path("x").exists());
    let table = rows(&folder, &format!("{out}/results.csv"));
    assert_eq!(
        [&table[0]["status"], &table[1]["status"]],
        ["failed", "done"]
    );
    assert!(table[0]["error"].contains("stepz"), "{}", table[0]["error"]);
    assert_eq!(table[1]["program"], format!("'{name}"));
    let page = text(&folder, &format!("{out}/report.html"));
    assert!(page.contains("&#60;script&#62;") && !page.contains("<script"));
}

#[test]
fn a_plan_reads_as_people_save_it() {
    let saved = format!(
        "\u{feff}{}",
        PLAN.replace('\n', "\r\n").replace("[grid]", "[Grid]")
    );
    let folder = with_plan(Vec::from_iter(
        saved.encode_utf16().flat_map(u16::to_le_bytes),
    ));
    assert_eq!(
        points_run(&folder, "plan.toml --out out --seed 1 --scheme picl"),
        2
    );
}

#[test]
fn a_bad_plan_is_refused_with_its_place_before_anything_is_written() {
    let many = Vec::from_iter(1..=200);
    for (rest, message) in [
        (
            "[grid]\nl2.sise = [1]",
            "plan.toml:3: unknown key \"l2.sise\": did you mean l2.size?",
        ),
        (
            "[grid]\nlatency = ['1ms',\n'soon']",
            "plan.toml:4: checkpoint.latency: \"soon\"",
        ),
        ("[grid]\ncores = []", "plan.toml:3: cores has no values"),
        (
            "[grid]\nl2.ways = [4, 3]",
            "the point l2.ways = 3: l2.ways = 3 does not divide",
        ),
        ("[grid]\nscheme = ['jas']", "unknown scheme \"jas\""),
        ("[set]\ncores = [1, 2]", "cores has several values"),
        (
            "program = { path = 'absent' }",
            "plan.toml:2: path: cannot read",
        ),
        ("program = 'hot'", "two programs are called \"hot\""),
        ("warmup = 'long'", "plan.toml:2: warmup:"),
        (
            "max_instructions = 0",
            "plan.toml:2: max_instructions: it must be at least 1",
        ),
        ("trace_level = 'l2'", "choose one of core, memory"),
        ("seed = 1\nSeed = 2", "plan.toml:3: seed is given twice"),
        (
            "[grid]\nmax_cycles = 5",
            "plan.toml:3: max_cycles is no configuration key",
        ),
        ("program = { path = 'plan.toml' }", "is not an ELF file"),
        ("program = { trace = 'plan.toml' }", "in no trace format"),
        (
            "program = { trace = '/dev/zero' }",
            "must be a regular file",
        ),
        (
            "program = { trace = 'plan.toml', roi = true }",
            "plan.toml:2: roi needs a program",
        ),
        ("baseline = 'picl'", "unknown baseline \"picl\""),
        (
            &format!("[grid]\nseed = {many:?}\ncores = {many:?}"),
            "40000 points, above the limit of 20000",
        ),
    ] {
        let folder = with_plan(format!("programs = ['hot']\n{rest}\n"));
        let ran = folder.jass("sweep plan.toml --out out");
        assert!(
            ran.status == 2 && ran.stderr.contains(message),
            "{rest}: {}",
            ran.stderr
        );
        assert!(!folder.path("out").exists());
    }
    let folder = with_plan(PLAN);
    folder.write("results.csv", "mine");
    assert_eq!(folder.jass("sweep plan.toml --out .").status, 2);
    let ran = folder.jass("sweep plan.toml --out results.csv");
    assert!(ran.stderr.contains("not a folder"), "{}", ran.stderr);
    assert_eq!(text(&folder, "results.csv"), "mine");
}

#[test]
fn the_papers_experiments_run_on_a_users_programs_and_every_claim_gets_a_verdict() {
    let folder =
        with_plan("programs = [{ workload = 'hot', args = 'pages=4 steps=40000' }]\nset.seed = 1");
    assert_eq!(
        points_run(&folder, "paper --size quick --programs plan.toml --out out"),
        20
    );
    let claims = rows(&folder, "out/plots/claims.csv");
    let mut numbers = Vec::from_iter(claims.iter().map(|claim| claim["#"].as_str()));
    numbers.dedup();
    assert_eq!(numbers.concat(), "12345678");
    assert!(
        claims.iter().all(|claim| claim["ours"].starts_with("hot ")
            != claim["the paper's claim"].contains("blackscholes")),
        "{claims:?}"
    );

    let table = rows(&folder, "out/results.csv");
    let amplification = |row: usize| table[row]["write_amplification"].parse::<f64>().unwrap();
    let holds = amplification(1) / amplification(0) >= 3.0;
    assert_eq!(
        claims[0]["verdict"],
        if holds {
            "holds: 1 of 1"
        } else {
            "does not hold: 0 of 1"
        }
    );
    // Four pages fit any CL, so they say nothing of the bound or of the predictor.
    for claim in claims
        .iter()
        .filter(|claim| ["4", "5", "8"].contains(&&*claim["#"]))
    {
        assert_eq!(claim["verdict"], "not tested", "{claim:?}");
    }
    let page = text(&folder, "out/report.html");
    for plot in [
        "wa-by-scheme",
        "wa-against-epoch",
        "wa-against-latency",
        "observed-against-latency",
    ] {
        assert!(
            page.contains(&text(&folder, &format!("out/plots/{plot}.svg"))),
            "{plot}"
        );
    }
}

#[test]
fn the_page_of_a_run_has_its_five_figures_and_needs_no_other_file() {
    let folder = Folder::new();
    let (_, results) = folder
        .results("run --preset tiny --report run.html --workload swaps items=4096 steps=2000");
    let page = text(&folder, "run.html");
    assert_eq!(page.matches("<svg").count(), 5);
    for checkpoint in results["checkpoints"].as_array().unwrap() {
        let (epoch, trigger) = (
            &checkpoint["epoch"],
            checkpoint["trigger"].as_str().unwrap(),
        );
        let cycles = &checkpoint["phases"][0]["cycles"];
        assert!(page.contains(&format!(
            "epoch {epoch} ({trigger}), flush: {cycles} cycles"
        )));
    }
    for flags in ["--max-cycles 0", "--scheme none", "--scheme thynvm"] {
        folder.results(&format!(
            "run --preset tiny --report run.html {flags} --workload hot steps=100"
        ));
        let page = text(&folder, "run.html");
        assert!(
            ["src=", "href=", "<script", "NaN", "inf,"]
                .iter()
                .all(|word| !page.contains(word)),
            "{flags}"
        );
    }
}
