//! The work for one call does not grow with the file or the folder.

use super::Files;
use super::tree::ROOT;
use crate::workload::host::abi::{Entry, Kind};
use std::fs;
use tempfile::tempdir;

/// The bytes that this thread has ever read.
fn bytes_read() -> u64 {
    let counts = fs::read_to_string("/proc/thread-self/io").unwrap();
    counts.split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
fn a_truncation_reads_no_more_than_it_drops_and_no_holes() {
    const LENGTH: u64 = 1 << 20;
    let dir = tempdir().unwrap();
    fs::write(dir.path().join("data"), vec![7; LENGTH as usize]).unwrap();
    let mut files = Files::new(None, dir.path()).unwrap();
    let (id, _) = files.open(ROOT, b"data", 1, 0).unwrap();
    let before = bytes_read();
    let shorter = (1..=200).map(|step| LENGTH - 1000 * step);
    for length in shorter.chain([1 << 32, 3 << 30, 900_000]) {
        let entry = Entry::new(Kind::Truncate, id, length, []);
        files.see(&entry);
        files.perform(&entry, &mut |_| Ok(())).unwrap();
    }
    assert!(bytes_read() - before < 3 * LENGTH);
    files.check().unwrap();
    fs::write(dir.path().join("data"), vec![7; 900_000]).unwrap();
    assert!(files.check().is_err(), "its end was zeros");
}

#[test]
fn a_listing_reads_its_folder_once() {
    let (outer, count) = (tempdir().unwrap(), 100);
    let dir = outer.path().join("dir");
    fs::create_dir(&dir).unwrap();
    (0..count).for_each(|name| fs::write(dir.join(name.to_string()), "").unwrap());
    let mut files = Files::new(None, &dir).unwrap();
    let (mut mark, mut names) = (files.list(ROOT, 0, 48).unwrap().0, 0);
    // Any further look at the disk would now fail.
    fs::remove_dir_all(&dir).unwrap();
    while let (next, bytes) = files.list(ROOT, mark, 24).unwrap()
        && !bytes.is_empty()
    {
        (mark, names) = (next, names + 1);
    }
    assert_eq!(names, count);
}
