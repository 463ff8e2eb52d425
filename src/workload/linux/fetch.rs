//! Gets Debian's kernel and packages for riscv64 through the user's own apt.
//!
//! apt runs on a private configuration in a temporary folder, with its own lists, cache and status. It
//! takes the system's settings for the network and its keys, and none of its hooks.

use super::root::resolve;
use super::{JASSCTL, check_kernel};
use anyhow::{Context, Result, bail, ensure};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A shell with its tools, and the C and C++ libraries.
const BASE: [&str; 4] = ["busybox", "libc6", "libstdc++6", "libgomp1"];
const KERNEL: &str = "linux-image-riscv64";
/// Debian's suites that lack riscv64, and those that have it, the oldest first.
const OLD_SUITES: [&str; 4] = ["buster", "bullseye", "bookworm", "oldstable"];
const SUITES: [&str; 7] = [
    "trixie", "forky", "duke", "sid", "stable", "testing", "unstable",
];
const KEYRINGS: [&str; 2] = [
    "/usr/share/keyrings/debian-archive-keyring.pgp",
    "/usr/share/keyrings/debian-archive-keyring.gpg",
];
/// No program needs these, and all of the root takes room in each image.
const LEFT_OUT: [&str; 5] = ["doc", "man", "info", "locale", "lintian"];

/// What to get, and from where.
pub struct Order<'a> {
    pub packages: &'a [String],
    pub mirror: Option<&'a str>,
    pub suite: Option<&'a str>,
}

/// Runs a tool to its end, and gives its output.
fn output(command: &mut Command) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let ran = command.env("LC_ALL", "C").output();
    let ran = ran.with_context(|| format!("cannot run {name}, which Debian and its kin have"))?;
    let [text, errors] =
        [ran.stdout, ran.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let unmet = text
        .split_once("unmet dependencies:")
        .map_or("", |parts| parts.1);
    ensure!(
        ran.status.success(),
        "{name} failed: {}{}",
        errors.trim(),
        unmet.trim_end()
    );
    Ok(text)
}

/// The first Debian mirror among the system's sources, and a suite of it that has riscv64.
fn own_source() -> Result<Option<(String, String)>> {
    let format = [
        "--no-release-info",
        "--format",
        "$(REPO_URI) $(RELEASE) $(COMPONENT)",
    ];
    let targets = output(Command::new("apt-get").arg("indextargets").args(format))?;
    let sources = targets
        .lines()
        .filter_map(|line| line.strip_suffix(" main")?.split_once(' '));
    let mut sources = Vec::from_iter(
        sources.filter(|(_, suite)| OLD_SUITES.contains(suite) || SUITES.contains(suite)),
    );
    // Other makers' archives use these names too, and above all "stable".
    let has_updates = |mirror, suite| targets.contains(&format!("{mirror} {suite}-updates "));
    let is_debians =
        |mirror: &str| mirror.ends_with("/debian/") || mirror.ends_with("/debian.list");
    sources.retain(|&(mirror, suite)| has_updates(mirror, suite) || is_debians(mirror));
    sources.sort_by_key(|&(mirror, suite)| !has_updates(mirror, suite));
    Ok(sources.first().map(|&(mirror, suite)| {
        let suite = if SUITES.contains(&suite) {
            suite
        } else {
            SUITES[0]
        };
        (mirror.into(), suite.into())
    }))
}

/// A private apt.
struct Apt(tempfile::TempDir);

impl Apt {
    fn new(mirror: &str, suite: &str) -> Result<Apt> {
        let apt = Apt(tempfile::Builder::new().prefix("jass-apt").tempdir()?);
        let home = apt.0.path().to_str().filter(|path| !path.contains('"'));
        let home =
            home.context("apt cannot name the temporary folder: set TMPDIR to a plainer path")?;
        for folder in ["lists/partial", "cache/archives/partial", "nothing"] {
            fs::create_dir_all(apt.path(folder))?;
        }
        let system = output(Command::new("apt-config").arg("dump"))?;
        let network = system
            .lines()
            .filter(|line| line.starts_with("Acquire::") && !line.contains("::IndexTargets"));
        let mut settings = String::from_iter(network.map(|line| format!("{line}\n")));
        for (key, value) in [
            ("Dir::Etc::main", "nothing/none"),
            ("Dir::Etc::parts", "nothing"),
            ("Dir::Etc::sourcelist", "sources.list"),
            ("Dir::Etc::sourceparts", "nothing"),
            ("Dir::Etc::preferences", "nothing/none"),
            ("Dir::Etc::preferencesparts", "nothing"),
            ("Dir::State", "."),
            ("Dir::State::lists", "lists"),
            ("Dir::State::status", "status"),
            ("Dir::Cache", "cache"),
            ("Dir::Log", "."),
        ] {
            settings += &format!("{key} \"{home}/{value}\";\n");
        }
        settings += "APT::Architecture riscv64; APT::Architectures { riscv64; }; APT::Install-Recommends false;\n\
            APT::Sandbox::User root; Debug::NoLocking true; APT::Update::Error-Mode any;\n\
            #clear Acquire::Languages;\nAcquire::Languages none;\n";
        let keyring = KEYRINGS.iter().find(|path| Path::new(path).exists());
        let keys = keyring.map_or(String::new(), |path| format!("[signed-by={path}] "));
        fs::write(
            apt.path("sources.list"),
            format!("deb {keys}{mirror} {suite} main\n"),
        )?;
        fs::write(apt.path("status"), "")?;
        fs::write(apt.path("apt.conf"), settings)?;
        let updated = apt.run("apt-get", &["update"]);
        updated.with_context(|| format!("cannot read the suite {suite} of {mirror}"))?;
        Ok(apt)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run(&self, tool: &str, words: &[&str]) -> Result<String> {
        let mut command = Command::new(tool);
        output(
            command
                .args(words)
                .env("APT_CONFIG", self.path("apt.conf"))
                .current_dir(self.0.path()),
        )
    }

    /// The files of these packages, and of all that they depend on.
    fn packages(&self, names: &[&str]) -> Result<Vec<PathBuf>> {
        self.run(
            "apt-get",
            &[&["install", "--download-only", "--yes", "--"], names].concat(),
        )?;
        packages_in(&self.path("cache/archives"))
    }

    /// The kernel lies in some package that `package` leads to, whose name changes with its version.
    fn kernel(&self, package: &str) -> Result<Option<PathBuf>> {
        let relations = self.run("apt-cache", &["depends", "--important", package])?;
        let needed = relations
            .lines()
            .filter_map(|line| line.trim().strip_prefix("Depends: "));
        for next in needed
            .filter(|name| name.starts_with("linux-image-") || name.starts_with("linux-binary-"))
        {
            if let Some(kernel) = self.kernel(next)? {
                return Ok(Some(kernel));
            }
        }
        self.run("apt-get", &["download", package])?;
        for file in packages_in(self.0.path())? {
            // Its modules come after it, and would take ten times as long to pass over.
            let wanted = [
                "--wildcards",
                "--occurrence=1",
                "--transform=s,.*,Image,",
                "*/vmlinu[xz]*",
            ];
            let found = unpack(&file, self.0.path(), &wanted);
            fs::remove_file(file)?;
            if found.is_ok() {
                return Ok(Some(self.path("Image")));
            }
        }
        Ok(None)
    }
}

fn packages_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = folder
        .read_dir()?
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "deb"));
    paths.sort();
    Ok(paths)
}

/// Unpacks a package's files with these options of tar, and runs none of its scripts.
fn unpack(package: &Path, into: &Path, options: &[impl AsRef<std::ffi::OsStr>]) -> Result<()> {
    let mut reader = Command::new("dpkg-deb");
    reader
        .arg("--fsys-tarfile")
        .arg(package)
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    let mut reader = reader.spawn().context("cannot run dpkg-deb")?;
    let mut tar = Command::new("tar");
    tar.args(["-x", "--no-same-owner", "--keep-directory-symlink"])
        .args(options)
        .current_dir(into);
    let unpacked = output(tar.stdin(reader.stdout.take().context("dpkg-deb has no output")?));
    drop(tar);
    reader.wait()?;
    unpacked
        .map(drop)
        .with_context(|| format!("cannot unpack {}", package.display()))
}

/// The names of BusyBox's tools, which its file holds in order from `[` on.
fn applets(busybox: &[u8]) -> Vec<&str> {
    let start = busybox
        .windows(5)
        .position(|bytes| bytes == b"[\0[[\0")
        .unwrap_or(busybox.len());
    let names = busybox[start..]
        .split(|&byte| byte == 0)
        .map_while(|name| str::from_utf8(name).ok());
    let mut last = "";
    let names = names.take_while(|name| {
        std::mem::replace(&mut last, name) < *name && !name.contains(['/', ' '])
    });
    names.collect()
}

/// Does what the packages' own scripts would, as far as programs need it. It replaces no file.
fn settle(root: &Path) -> Result<()> {
    let busybox = fs::read(root.join("usr/bin/busybox")).context("the root has no BusyBox")?;
    let applets = applets(&busybox);
    ensure!(
        applets.contains(&"sh"),
        "cannot tell which tools this BusyBox has"
    );
    for name in applets {
        let place = root.join("usr/bin").join(name);
        if !place.is_symlink()
            && !place.exists()
            && resolve(root, &Path::new("usr/sbin").join(name)).is_none()
        {
            symlink("busybox", place)?;
        }
    }
    fs::create_dir_all(root.join("etc"))?;
    for (name, text) in [
        ("passwd", "root:x:0:0:root:/root:/bin/sh\n"),
        ("group", "root:x:0:\n"),
        ("hosts", "127.0.0.1 localhost jass\n"),
    ] {
        let place = root.join("etc").join(name);
        if !place.is_symlink() && !place.exists() {
            fs::write(place, text)?;
        }
    }
    let jassctl = root.join("usr/bin/jassctl");
    fs::write(&jassctl, JASSCTL)?;
    Ok(fs::set_permissions(
        jassctl,
        fs::Permissions::from_mode(0o755),
    )?)
}

/// Leaves the kernel as `Image` in a folder, and adds the packages to its `root`. Nothing is written
/// there until all is downloaded. `say` hears of each step.
pub fn fetch(folder: &Path, order: &Order, say: impl Fn(String)) -> Result<()> {
    ensure!(
        folder.is_dir() || !folder.exists(),
        "{} is not a folder",
        folder.display()
    );
    for word in order
        .packages
        .iter()
        .map(String::as_str)
        .chain(order.mirror)
        .chain(order.suite)
    {
        ensure!(
            !word.is_empty() && !word.contains(char::is_whitespace),
            "{word:?} is not one word"
        );
    }
    // apt would take some of these for patterns, and get whatever matches.
    for name in order.packages {
        let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && !name.contains(['*', '?', '[', '^', '$', '/']);
        ensure!(is_plain, "{name:?} is not the name of a package");
    }
    let own = own_source()?;
    let Some(mirror) = order
        .mirror
        .or(own.as_ref().map(|source| source.0.as_str()))
    else {
        bail!("apt has no Debian mirror among its sources: name one with --mirror");
    };
    let suite = order
        .suite
        .or(own.as_ref().map(|source| source.1.as_str()))
        .unwrap_or(SUITES[0]);
    ensure!(
        !OLD_SUITES.contains(&suite),
        "Debian's suite {suite} has no riscv64: {} is the first that does",
        SUITES[0]
    );

    say(format!("reading the suite {suite} of {mirror}"));
    let apt = Apt::new(mirror, suite)?;
    let names = Vec::from_iter(
        BASE.into_iter()
            .chain(order.packages.iter().map(String::as_str)),
    );
    say(format!("getting {} and the kernel", names.join(", ")));
    let packages = apt.packages(&names)?;
    let kernel = apt
        .kernel(KERNEL)?
        .with_context(|| format!("{KERNEL} leads to no kernel"))?;
    check_kernel(&kernel)?;

    say(format!("unpacking {} packages", packages.len()));
    let root = folder.join("root");
    let write = || {
        for name in ["bin", "sbin", "lib"] {
            fs::create_dir_all(root.join("usr").join(name))?;
            if root.join(name).symlink_metadata().is_err() {
                symlink(Path::new("usr").join(name), root.join(name))?;
            }
        }
        let left_out = LEFT_OUT.map(|name| format!("--exclude=./usr/share/{name}"));
        packages
            .iter()
            .try_for_each(|package| unpack(package, &root, &left_out))?;
        settle(&root)?;
        let draft = folder.join(".Image");
        fs::copy(&kernel, &draft)?;
        anyhow::Ok(fs::rename(draft, folder.join("Image"))?)
    };
    write().with_context(|| format!("cannot write {}", folder.display()))
}
