use super::*;

fn refusal(changes: &[(&str, &str)]) -> String {
    format!("{:#}", Config::preset("paper", changes).unwrap_err())
}

fn from_file(bytes: &[u8]) -> Result<Settings, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("m.toml");
    std::fs::write(&path, bytes).unwrap();
    let mut settings = Settings::preset("paper").unwrap();
    let result = settings.read_file(&path);
    let prefix = format!("{}/", folder.path().display());
    result
        .map(|()| settings)
        .map_err(|error| format!("{error:#}").replace(&prefix, ""))
}

#[test]
fn the_paper_preset_is_the_papers_table() {
    let config = Config::preset("paper", &[]).unwrap();
    assert_eq!((config.cores, config.llc_tiles), (8, 8));
    assert_eq!(
        (config.l1.sets, config.l2.sets, config.llc.sets),
        (64, 512, 4096)
    );
    assert_eq!(
        (config.l1.latency, config.l2.latency, config.llc.latency),
        (4, 8, 30)
    );
    assert_eq!(
        (config.noc.width, config.noc.height, config.noc.torus),
        (5, 4, true)
    );
    assert_eq!(config.checkpoint.latency, 3_200_000);
    assert_eq!(config.checkpoint.epoch, EpochSize::Cycles(6_400_000));
}

#[test]
fn every_preset_reads_back_from_its_own_toml() {
    for (name, _) in keys::PRESETS {
        let config = Config::preset(name, &[("checkpoint.epoch", "1M stores")]).unwrap();
        assert_eq!(
            &from_file(config.to_toml().as_bytes()).unwrap(),
            config.settings()
        );
    }
}

#[test]
fn a_device_sets_the_keys_that_were_not_given_in_whatever_order() {
    let times = |preset, changes: &[(&str, &str)]| {
        let config = Config::preset(preset, &[&[("core.frequency", "1GHz")], changes].concat());
        let config = config.unwrap();
        let again = from_file(config.to_toml().as_bytes()).unwrap();
        assert_eq!(&again, config.settings());
        let nvm = config.nvm;
        [nvm.read_latency, nvm.write_latency, nvm.endurance]
    };
    let (pcm, given) = (("nvm.device", "pcm"), ("nvm.write_latency", "111ns"));
    assert_eq!(times("tiny", &[]), [100, 40, 1_400_000]);
    assert_eq!(times("tiny", &[pcm]), [108, 190, 100_000_000]);
    for changes in [[pcm, given], [given, pcm]] {
        assert_eq!(times("paper", &changes), [108, 111, 100_000_000]);
    }
    let back = [pcm, ("nvm.device", "optane")];
    assert_eq!(times("paper", &back), times("paper", &[]));
    assert_eq!(
        refusal(&[("nvm.read_energy", "2.47")]),
        "nvm.read_energy: \"2.47\" is not an energy: write it like 2.47pJ"
    );
}

#[test]
fn an_impossible_machine_is_refused_with_the_rule_and_the_value() {
    assert_eq!(
        refusal(&[("l2.ways", "3")]),
        "l2.ways = 3 does not divide l2.size = 256KiB into whole sets"
    );
    assert_eq!(refusal(&[("cores", "0")]), "cores: 0 is outside 1 to 256");
    assert_eq!(
        refusal(&[("l2.way", "4")]),
        "unknown key \"l2.way\": did you mean l2.ways?"
    );
    assert_eq!(
        refusal(&[("topology", "mesh")]),
        "unknown key \"topology\": did you mean noc.topology?"
    );
    assert_eq!(
        refusal(&[("noc.topology", "ring")]),
        "noc.topology: \"ring\" is not one of torus, mesh"
    );
    assert_eq!(
        refusal(&[("checkpoint.latency", "2s")]),
        "checkpoint.latency = 2s is outside 1 to 4294967295 cycles"
    );
}

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let text = "cores = 4\n[checkpoint]\nlatency = \"500µs\"\n";
    let clean = from_file(text.as_bytes()).unwrap();
    assert_eq!(
        Config::new(clean.clone()).unwrap().checkpoint.latency,
        1_600_000
    );
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(unit)
            .collect()
    };
    let variants: [Vec<u8>; 7] = [
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{}", text.trim_end()).into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        text.chars().map(|c| c as u8).collect(),
        "  Cores = 4.0\nCHECKPOINT.Latency = ' 0.5 MS '".into(),
    ];
    for variant in variants {
        assert_eq!(from_file(&variant).unwrap(), clean);
    }
}

#[test]
fn an_error_in_a_file_names_its_line() {
    let error = |text: &str| from_file(text.as_bytes()).unwrap_err();
    assert_eq!(
        error("cores = 2\n[l2]\nsize = 'big'"),
        "m.toml:3: l2.size: \"big\" does not start with a number"
    );
    assert_eq!(
        error("cores = 2\nCores = 3"),
        "m.toml:2: cores is given twice"
    );
    assert_eq!(
        error("cores = [2]"),
        "m.toml:1: cores: expected a number or a string, found array"
    );
    let unquoted = error("\ncheckpoint.latency = 2ms");
    assert!(
        unquoted.starts_with("m.toml:2: ") && unquoted.ends_with("needs \"quotes\""),
        "{unquoted}"
    );
}

#[test]
fn advice_fits_the_mistake() {
    for (text, ending) in [
        (
            "size = 4096",
            "l1.size or l2.size or llc.size or memory.size or log.size or ram.size?",
        ),
        ("latency = '1ms'", " or checkpoint.latency?"),
        ("preset = 'tiny'", "choose one with --preset"),
        ("cores = 2\ncores = 3", "duplicate key in \"cores = 3\""),
        ("noc.topology = “mesh”", "needs straight \"quotes\""),
        ("checkpoint.epoch = 'never'", "or \"off\""),
        ("checkpoint.remote = false", "not a time or \"off\""),
        ("noc.width = 'fit'", "not a count or \"auto\""),
    ] {
        let error = from_file(text.as_bytes()).unwrap_err();
        assert!(error.ends_with(ending), "{error}");
    }
}

#[test]
fn a_damaged_file_is_read_or_refused_and_never_panics() {
    let clean = Config::preset("tiny", &[]).unwrap().to_toml();
    let clean: String = clean
        .lines()
        .filter(|line| !line.starts_with('#'))
        .flat_map(|line| [line, "\n"])
        .collect();
    let mut random = fastrand::Rng::with_seed(2);
    let mut accepted = 0;
    for _ in 0..1000 {
        let mut bytes = clean.clone().into_bytes();
        for _ in 0..random.usize(1..3) {
            let at = random.usize(..bytes.len());
            bytes[at] = if random.bool() {
                random.u8(b'0'..=b'9')
            } else {
                random.u8(..)
            };
        }
        accepted +=
            usize::from(from_file(&bytes).is_ok_and(|settings| Config::new(settings).is_ok()));
    }
    assert!((1..1000).contains(&accepted));
}

#[test]
fn manual_lists_every_key() {
    use super::value::{Kind, Value};
    let range = |kind: Kind| match kind {
        Kind::Count(least, most) => format!("{least} to {most}"),
        Kind::Auto(least, most) => format!("{least} to {most}, auto"),
        Kind::Bytes(least, most) => format!("{} to {}", Value::Bytes(least), Value::Bytes(most)),
        Kind::Hertz(least, most) => format!("{} to {}", Value::Hertz(least), Value::Hertz(most)),
        Kind::Duration => "a time".into(),
        Kind::Period => "a time, off".into(),
        Kind::EpochSize => "a time, stores, off".into(),
        Kind::Energy => "an energy, unknown".into(),
        Kind::Choice(words) => words.join(", "),
        Kind::Name => "a name".into(),
    };
    let row = |key: &super::keys::Key| {
        format!(
            "| `{}` | {} | {} | {} |\n",
            key.name,
            key.paper,
            range(key.kind),
            key.doc
        )
    };
    let rows: String = super::keys::KEYS.iter().map(row).collect();
    super::manual::assert_page_ends_with(
        "configuration.md",
        &format!("| key | `paper` | takes | meaning |\n|---|---|---|---|\n{rows}"),
    );
}
