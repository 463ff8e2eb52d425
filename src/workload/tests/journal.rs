//! What the host keeps.

use super::compiled::cases;
use super::{Bench, cores};
use crate::workload::sift;
use tempfile::tempdir;

#[test]
fn closed_temporary_files_leave_the_journal_before_the_program_ends() {
    let (program, dir) = (cases(), tempdir().unwrap());
    let job = program.job(dir.path(), &["temporaries", "100000"]);
    let mut bench = Bench::new(&job, &cores(1));
    while !bench.registers.contains(&(4, 3)) {
        assert!(bench.run(10_000, 10_000).is_none());
    }
    assert!(bench.journal.concat().len() > 4 << 20);
    sift(&mut bench.journal);
    assert!(bench.journal.concat().len() < 16 << 10);
    super::resume(&mut bench);
    assert_eq!(bench.finish().0.status, 0);
}
