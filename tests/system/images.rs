//! An image outlives its host's misfortunes, and a damaged one is never resumed.

use crate::support::{Folder, JASS, Ran, number};
use std::io::Read;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

/// Short runs of many checkpoints. The first prints between them.
const JOBS: [&str; 3] = [
    "--preset tiny --workload triggers rounds=30 steps=200",
    "--preset tiny --epoch 15k --workload kv keys=256 steps=1000",
    "--preset tiny --epoch 15k --set checkpoint.bound=paper --workload sort keys=400 rounds=4",
];

fn start(folder: &Folder, arguments: &str) -> Child {
    let mut command = folder.command(JASS);
    command
        .args(arguments.split(' '))
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    command.spawn().unwrap()
}

/// Starts a run, and returns once its image exists.
fn start_with_image(folder: &Folder, job: &str) -> Child {
    let mut run = start(folder, &format!("run --nvm run.nvm {job}"));
    while !folder.path("run.nvm").exists() {
        assert!(run.try_wait().unwrap().is_none() || folder.path("run.nvm").exists());
        std::thread::sleep(Duration::from_millis(1));
    }
    run
}

fn committed_epoch(folder: &Folder) -> u64 {
    number(&folder.results("inspect run.nvm").1, "/committed_epoch")
}

/// Kills `runs` runs, every fourth again while it resumes, and resumes each to its end.
fn kill_campaign(runs: usize) {
    let whole = JOBS.map(|job| {
        let folder = Folder::new();
        let run = start_with_image(&folder, job);
        let began = Instant::now();
        let output = Ran::from(run.wait_with_output().unwrap())
            .succeeded()
            .stdout;
        (output, began.elapsed())
    });
    let (mut rng, mut killed, mut epochs) = (fastrand::Rng::with_seed(9), 0, Vec::new());
    while killed < runs {
        let (folder, job) = (Folder::new(), killed % JOBS.len());
        let (expected, duration) = &whole[job];
        let mut kill = |mut run: Child| {
            std::thread::sleep(duration.mul_f64(rng.f64()));
            run.kill().unwrap();
            Ran::from(run.wait_with_output().unwrap())
        };
        let first = kill(start_with_image(&folder, JOBS[job]));
        if first.status == 0 {
            continue;
        }
        killed += 1;
        let (mut pieces, mut epoch) = (vec![first.stdout], committed_epoch(&folder));
        if killed % 4 == 0 {
            pieces.push(kill(start(&folder, "resume run.nvm")).stdout);
            let before = std::mem::replace(&mut epoch, committed_epoch(&folder));
            assert!(epoch >= before);
        }
        let (rest, results) = folder.results("resume run.nvm");
        assert_eq!(number(&results, "/resumed_from_epoch"), epoch);
        epochs.push(epoch);
        // A kill may repeat what one commit released, and must lose nothing.
        let mut lines: Vec<&str> = pieces
            .iter()
            .chain([&rest])
            .flat_map(|piece| piece.lines())
            .collect();
        lines.dedup();
        assert_eq!(
            lines,
            expected.lines().collect::<Vec<_>>(),
            "killed in epoch {epoch}"
        );
    }
    epochs.sort_unstable();
    epochs.dedup();
    println!("{runs} runs resumed from {} different epochs", epochs.len());
    assert!(epochs.len() > 2, "{epochs:?}");
}

#[test]
fn killed_runs_resume_from_their_last_commit() {
    kill_campaign(12);
}

#[test]
#[ignore = "takes minutes"]
fn two_hundred_killed_runs_resume_from_their_last_commit() {
    kill_campaign(200);
}

#[test]
fn full_disk_leaves_the_last_commit_resumable() {
    let folder = Folder::new();
    let expected = folder
        .results(&format!("run --nvm whole.nvm {}", JOBS[1]))
        .0;
    folder.results(&format!("run --nvm loaded.nvm --power-cut 1 {}", JOBS[1]));
    let loaded = folder.read("loaded.nvm").len() / 1024;
    let with_room = |kibibytes: usize| {
        // A limit on the size of files refuses writes as a full disk does, and needs no privilege.
        let script = format!(
            "trap '' XFSZ; ulimit -f {kibibytes}; exec \"$0\" run --force --nvm run.nvm {}",
            JOBS[1]
        );
        let ran = Ran::from(
            folder
                .command("bash")
                .args(["-c", &script, JASS])
                .output()
                .unwrap(),
        );
        assert_eq!(ran.status, 2, "{}", ran.stderr);
        ran
    };
    assert!(
        with_room(loaded / 2)
            .stderr
            .contains("cannot create the image run.nvm")
    );
    assert_eq!(
        std::fs::read_dir(folder.path("")).unwrap().count(),
        3,
        "no draft is left"
    );
    for more in [2, 40, 90] {
        let (ran, epoch) = (with_room(loaded + more), committed_epoch(&folder));
        assert!(
            ran.stderr
                .contains(&format!("which still resumes from epoch {epoch}:")),
            "{}",
            ran.stderr
        );
        assert_eq!(ran.stdout + &folder.results("resume run.nvm").0, expected);
    }
}

#[test]
fn inspect_describes_a_sound_image_and_names_each_fault() {
    let folder = Folder::new();
    let run = folder
        .results(&format!("run --nvm run.nvm --power-cut 200k {}", JOBS[1]))
        .1;
    let (text, description) = folder.results("inspect run.nvm");
    let epoch = run["checkpoints"].as_array().unwrap().len() as u64;
    assert!(
        epoch > 0 && text.contains(&format!("committed  epoch {epoch}\n")),
        "{text}"
    );
    let written = (number(&run, "/nvm/data_bytes") + number(&run, "/nvm/metadata_bytes")) / 256;
    assert!((written - 8..=written).contains(&number(&description, "/block_writes")));
    assert!((1..number(&description, "/blocks")).contains(&number(&description, "/pages")));

    let sound = folder.read("run.nvm");
    let with = |place: usize, byte: u8| [&sound[..place], &[byte], &sound[place + 1..]].concat();
    let as_text: Vec<u8> = sound
        .iter()
        .copied()
        .filter(|byte| *byte != b'\r')
        .collect();
    let faults = [
        (sound[..sound.len() - 1].to_vec(), 1, "it is cut short"),
        (sound[..20].to_vec(), 1, "it ends in its header"),
        (
            with(sound.len() - 9, !sound[sound.len() - 9]),
            1,
            "the checksum is wrong",
        ),
        (with(33, 7), 1, "its header is damaged"),
        (as_text, 1, "was it copied as text?"),
        (with(8, 2), 2, "it has format version 2"),
        (b"cores = 2\n".to_vec(), 2, "it is not an NVM image"),
        (Vec::new(), 2, "the file is empty"),
    ];
    for (bytes, status, cause) in faults {
        folder.write("bad.nvm", &bytes);
        for (command, status) in [("inspect", status), ("resume", 2)] {
            let ran = folder.jass(&format!("{command} bad.nvm"));
            assert_eq!(
                (ran.status, ran.stdout.as_str()),
                (status, ""),
                "{}",
                ran.stderr
            );
            assert!(
                ran.stderr.contains("bad.nvm") && ran.stderr.contains(cause),
                "{}",
                ran.stderr
            );
            assert!(folder.read("bad.nvm") == bytes);
        }
    }
}

#[test]
fn image_of_a_running_process_is_refused_to_every_other() {
    let folder = Folder::new();
    let mut run = start_with_image(&folder, "--preset tiny --workload hot");
    let commands = [
        "inspect run.nvm",
        "resume run.nvm",
        "run --preset tiny --force --nvm run.nvm",
    ];
    let others = commands.map(|command| folder.jass(command));
    run.kill().unwrap();
    run.wait().unwrap();
    for ran in others {
        assert!(
            ran.status == 2 && ran.stderr.contains("another process is using it"),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn ctrl_c_stops_a_run_and_says_how_to_resume_it() {
    let folder = Folder::new();
    let long = "--preset tiny --workload triggers rounds=4 steps=1500k";
    for (job, flags) in [(JOBS[0], "--quiet"), (long, "--fast-forward 9000M")] {
        let expected = folder.results(&format!("run {flags} {job}")).0;
        let mut command = folder.command(JASS);
        command.args(format!("run --nvm run.nvm --force {flags} {job}").split(' '));
        let mut run = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut first = [0];
        run.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
        folder.interrupt(&run);
        let ran = Ran::from(run.wait_with_output().unwrap());
        assert_eq!(ran.status, 130, "{}", ran.stderr);
        assert!(
            ran.stderr.ends_with("to go on  jass resume run.nvm\n"),
            "{}",
            ran.stderr
        );
        let rest = folder.results(&format!("resume {flags} run.nvm")).0;
        assert_eq!(
            format!("{}{}{rest}", char::from(first[0]), ran.stdout),
            expected
        );
    }
}

/// `tests/images/version-1.nvm` was cut in its third checkpoint. It is never to be made again.
#[test]
fn image_of_version_1_resumes() {
    let folder = Folder::new();
    let kept = crate::support::repository().join("tests/images/version-1.nvm");
    std::fs::copy(kept, folder.path("run.nvm")).unwrap();
    assert_eq!(committed_epoch(&folder), 2);
    let (output, results) = folder.results("resume --dir . run.nvm");
    assert_eq!(number(&results, "/resumed_from_epoch"), 2);
    assert_eq!(output, "answer 7c8c889979d201ab is right\n");
}
