//! The starts that points share, so that each boot and each fast-forward is paid for once.

use super::{Folder, claim, finish};
use crate::digest::digest;
use crate::format::start::{Start, fixed_keys};
use crate::sim::results::build_digest;
use crate::sweep::points::Point;
use anyhow::Result;
use std::fs;
use std::path::PathBuf;

const START: &str = "start";
/// Holds a digest of all that the start depends on, once it has been made.
const STAMP: &str = "stamp";

impl Folder<'_> {
    /// The start of a point, which is made now if no other point has made it. None if the point
    /// shares none, or if making it failed: the point then meets the cause itself, and reports it.
    pub(super) fn start(
        &self,
        point: &Point,
        stop: &(impl Fn() -> bool + ?Sized),
    ) -> Result<Option<PathBuf>> {
        let (program, keys) = (
            &self.sweep.plan.programs[point.program],
            fixed_keys(&point.config),
        );
        let shares =
            |other: &&Point| other.program == point.program && fixed_keys(&other.config) == keys;
        if !program.has_start() || self.sweep.points.iter().filter(shares).nth(1).is_none() {
            return Ok(None);
        }
        let name = self.name(point, &format!("{keys:?}"));
        let folder = self.root.join("starts").join(name);
        let Some(errors) = claim(&folder, stop)? else {
            return Ok(None);
        };
        let (start, stamp) = (folder.join(START), folder.join(STAMP));
        let identity = &self.programs[point.program].0;
        let fingerprint = digest(format!("{} {identity}", build_digest()).as_bytes());
        let is_current = fs::read_to_string(&stamp).is_ok_and(|found| found == fingerprint);
        if is_current && Start::is_sound(&start) {
            return Ok(Some(start));
        }
        fs::write(&stamp, "")?;
        self.prepare(point, &folder)?;
        let mut command = self.command(point, &folder)?;
        command
            .args(["--save-start", START, "--max-cycles=1"])
            .args(program.flags(|option| matches!(option, "roi" | "fast_forward")))
            .args(program.words());
        let status = finish(&mut command, &errors, stop)?;
        fs::remove_dir_all(folder.join("work"))?;
        if !status.is_some_and(|status| status.success()) {
            return Ok(None);
        }
        fs::write(stamp, fingerprint)?;
        Ok(Some(start))
    }
}
