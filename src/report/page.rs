//! Tables, as HTML and as CSV, and the one file of a page. Whatever a cell holds stays text.

use super::svg::escape;
use anyhow::Result;

const STYLE: &str = "body{font:15px/1.45 Helvetica,Arial,sans-serif;color:#222;background:#fff;max-width:62rem;margin:2rem auto;padding:0 1rem}
h2{margin-top:2.2rem;border-bottom:1px solid #ccc}h1,.facts td{overflow-wrap:anywhere}svg{display:block;max-width:100%;min-width:38rem;height:auto;margin:1.4rem 0 .4rem}
div{overflow-x:auto}table{border-collapse:collapse;font-size:14px;font-variant-numeric:tabular-nums}
th,td{text-align:left;vertical-align:top;padding:.3rem .7rem;border-bottom:1px solid #ddd}th{background:#f3f3f3}
div td{white-space:nowrap}td.long{white-space:normal;min-width:13rem}";
/// A longer cell wraps. A table that is wider than the screen then scrolls, and its rows stay low.
const SHORT_CELL: usize = 24;

pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<'a>(header: impl IntoIterator<Item = &'a str>) -> Table {
        Table {
            header: header.into_iter().map(String::from).collect(),
            rows: Vec::new(),
        }
    }

    /// A cell that a spreadsheet would take for a formula gets an apostrophe before it.
    pub fn csv(&self) -> Result<Vec<u8>> {
        let inert = |cell: &String| {
            let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']);
            match is_formula && cell.parse::<f64>().is_err() || cell.starts_with(['\t', '\r']) {
                true => format!("'{cell}"),
                false => cell.clone(),
            }
        };
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in std::iter::once(&self.header).chain(&self.rows) {
            writer.write_record(row.iter().map(inert))?;
        }
        Ok(writer.into_inner()?)
    }
}

/// A page that needs no other file, no script and no network.
pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Page {
        let title = escape(title);
        Page(format!(
            "<!DOCTYPE html>\n<html lang='en'>\n<meta charset='utf-8'>\n\
             <meta name='viewport' content='width=device-width, initial-scale=1'>\n\
             <title>{title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>\n"
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.0 += &format!("<h2>{}</h2>\n", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("<p>{}</p>\n", escape(text));
    }

    /// Adds what a [`Canvas`](super::svg::Canvas) has drawn. On a narrow screen it scrolls, since
    /// its labels could not be read if it shrank to fit.
    pub fn figure(&mut self, svg: &str) {
        self.0 += &format!("<div>{svg}</div>\n");
    }

    /// Adds labelled lines.
    pub fn facts<'a>(&mut self, lines: impl Iterator<Item = (&'a str, String)>) {
        let row = |(label, text): (&str, String)| {
            format!("<tr><th>{label}</th><td>{}</td></tr>\n", escape(&text))
        };
        self.0 += &format!(
            "<table class='facts'>\n{}</table>\n",
            String::from_iter(lines.map(row))
        );
    }

    pub fn table(&mut self, table: &Table) {
        let row = |tag: &str, cells: &[String]| {
            let cells = cells.iter().map(|cell| {
                let class = if cell.len() > SHORT_CELL {
                    " class='long'"
                } else {
                    ""
                };
                format!("<{tag}{class}>{}</{tag}>", escape(cell))
            });
            format!("<tr>{}</tr>\n", String::from_iter(cells))
        };
        let rows = String::from_iter(table.rows.iter().map(|cells| row("td", cells)));
        self.0 += &format!(
            "<div><table>\n{}{rows}</table></div>\n",
            row("th", &table.header)
        );
    }

    pub fn finish(self) -> Vec<u8> {
        (self.0 + "</html>\n").into_bytes()
    }
}
