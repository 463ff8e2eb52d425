//! Keeps the generated tables of the manual in step with the source.

/// Checks that a page of `docs/` ends with `table`. With `JASS_BLESS=1` it makes it so.
pub fn assert_page_ends_with(page: &str, table: &str) {
    let path = format!("{}/docs/{page}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).unwrap();
    if std::env::var_os("JASS_BLESS").is_some() {
        let prose = table
            .lines()
            .next()
            .and_then(|heading| text.split(heading).next());
        return std::fs::write(&path, prose.unwrap().to_string() + table).unwrap();
    }
    assert!(
        text.ends_with(table),
        "docs/{page} is stale: run the tests with JASS_BLESS=1"
    );
}
