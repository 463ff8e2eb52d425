//! Drawing: a canvas of SVG shapes, a frame with labelled axes on it, and the colours.

use super::scale::Scale;
use std::fmt::Write;

/// Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
const COLOURS: [&str; 8] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#777777",
];
/// Tol's muted colours, for a page's second kind of series, so that none looks like one of its first.
const MUTED: [&str; 8] = [
    "#332288", "#117733", "#cc6677", "#999933", "#44aa99", "#882255", "#aa4499", "#ddcc77",
];
pub const INK: &str = "#222222";
pub const WIDTH: f64 = 760.0;
/// A generous width of one character of a label.
pub const CHARACTER: f64 = 7.2;
const LEFT: f64 = 72.0;
const RIGHT: f64 = 20.0;
const FRAME_HEIGHT: f64 = 240.0;

pub fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

/// How a series is drawn. Its shape tells it apart in grey, and once the colours repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pen {
    pub fill: &'static str,
    pub shape: usize,
}

impl Pen {
    /// For what sums the other series up.
    pub const BOLD: Pen = Pen {
        fill: INK,
        shape: 4,
    };

    pub fn bright(shape: usize) -> Pen {
        let fill = colour(shape);
        Pen { fill, shape }
    }

    pub fn muted(shape: usize) -> Pen {
        let fill = MUTED[shape % MUTED.len()];
        Pen { fill, shape }
    }
}

/// Text as HTML and XML must hold it, in an element or in an attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '&' | '<' | '>' | '"' | '\'' => _ = write!(escaped, "&#{};", character as u32),
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push(' '),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// A number to three significant digits, without zeros at its end.
pub fn number(value: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    if !(1e-5..1e7).contains(&value.abs()) {
        let text = format!("{value:.2e}");
        return text.replace(".00e", "e");
    }
    let decimals = (2 - value.abs().log10().floor() as i32).clamp(0, 12) as usize;
    let text = format!("{value:.decimals$}");
    match decimals {
        0 => text,
        _ => text.trim_end_matches('0').trim_end_matches('.').into(),
    }
}

/// A label that fits so many characters.
pub fn shortened(text: &str, most: usize) -> String {
    match text.chars().count() > most {
        true => text.chars().take(most.max(2) - 1).chain(['…']).collect(),
        false => text.into(),
    }
}

pub struct Canvas {
    title: String,
    shapes: String,
    /// How far down anything has been laid out.
    pub bottom: f64,
}

impl Canvas {
    pub fn new(title: &str) -> Canvas {
        let mut canvas = Canvas {
            title: escape(title),
            shapes: String::new(),
            bottom: 10.0,
        };
        // A title names the settings that are held still, so a long one is wrapped and not cut.
        let mut lines: Vec<String> = Vec::new();
        for word in title.split(' ') {
            match lines.last_mut() {
                Some(line) if line.len() + word.len() < 84 => *line += &format!(" {word}"),
                _ => lines.push(word.into()),
            }
        }
        for line in lines {
            let style = "font-size='14' font-weight='bold'";
            canvas.styled_text((LEFT, canvas.bottom + 8.0), "start", &line, style);
            canvas.bottom += 18.0;
        }
        canvas
    }

    /// Its tip shows under the pointer.
    pub fn rectangle(&mut self, (x, y): (f64, f64), (w, h): (f64, f64), fill: &str, tip: &str) {
        let tip = escape(tip);
        _ = writeln!(
            self.shapes,
            "<rect x='{x:.1}' y='{y:.1}' width='{w:.1}' height='{h:.1}' fill='{fill}'><title>{tip}</title></rect>"
        );
    }

    pub fn line(&mut self, points: &[(f64, f64)], stroke: &str, width: f64, dashed: bool) {
        let points: Vec<_> = points
            .iter()
            .map(|(x, y)| format!("{x:.1},{y:.1}"))
            .collect();
        let dashes = if dashed {
            " stroke-dasharray='6 4'"
        } else {
            ""
        };
        _ = writeln!(
            self.shapes,
            "<polyline points='{}' fill='none' stroke='{stroke}' stroke-width='{width}'{dashes}/>",
            points.join(" ")
        );
    }

    pub fn marker(&mut self, (x, y): (f64, f64), Pen { fill, shape }: Pen) {
        let shapes = [
            "m-4,0a4,4 0 1,0 8,0a4,4 0 1,0 -8,0",
            "m-3.5,-3.5h7v7h-7",
            "m0,-5l4.5,8.5h-9",
            "m0,-5l5,5l-5,5l-5,-5",
            "m0,5l4.5,-8.5h-9",
        ];
        let shape = shapes[shape % shapes.len()];
        _ = writeln!(
            self.shapes,
            "<path d='M{x:.1},{y:.1}{shape}z' fill='{fill}'/>"
        );
    }

    pub fn text(&mut self, at: (f64, f64), anchor: &str, text: &str) {
        self.styled_text(at, anchor, text, "");
    }

    pub fn styled_text(&mut self, (x, y): (f64, f64), anchor: &str, text: &str, style: &str) {
        let text = escape(text);
        _ = writeln!(
            self.shapes,
            "<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}' {style}>{text}</text>"
        );
    }

    pub fn turned_text(&mut self, (x, y): (f64, f64), degrees: i32, anchor: &str, text: &str) {
        let turn = format!("transform='rotate({degrees} {x:.1} {y:.1})'");
        self.styled_text((x, y), anchor, text, &turn);
    }

    /// Lays out rows of names, each after its colour as a marker or else as a square.
    pub fn legend(&mut self, entries: &[(&str, Pen)], markers: bool) {
        let mut x = WIDTH;
        for (name, pen) in entries {
            let label = shortened(name, 40);
            let width = 30.0 + CHARACTER * label.chars().count() as f64;
            if x + width > WIDTH {
                (x, self.bottom) = (LEFT, self.bottom + 18.0);
            }
            match markers {
                true => self.marker((x + 6.0, self.bottom - 8.0), *pen),
                false => self.rectangle((x, self.bottom - 14.0), (12.0, 12.0), pen.fill, name),
            }
            self.text((x + 17.0, self.bottom - 4.0), "start", &label);
            x += width;
        }
    }

    /// Lays out a frame, with its scale and its label up the side.
    pub fn frame(&mut self, scale: Scale, label: &str) -> Frame {
        let frame = Frame {
            left: LEFT,
            width: WIDTH - LEFT - RIGHT,
            bottom: self.bottom + 12.0 + FRAME_HEIGHT,
            scale,
        };
        for tick in &frame.scale.ticks {
            let y = frame.y(*tick);
            self.line(&[(LEFT, y), (WIDTH - RIGHT, y)], "#dddddd", 1.0, false);
            self.text((LEFT - 6.0, y + 4.0), "end", &number(*tick));
        }
        let (top, bottom) = (frame.bottom - FRAME_HEIGHT, frame.bottom);
        self.line(
            &[(LEFT, top), (LEFT, bottom), (WIDTH - RIGHT, bottom)],
            INK,
            1.0,
            false,
        );
        let label = format!("{label}{}", frame.scale.note());
        self.turned_text((16.0, (top + bottom) / 2.0), -90, "middle", &label);
        self.bottom = bottom;
        frame
    }

    /// Lays out a row of labels under a frame, each at its share of the width, and then their name.
    pub fn x_axis(&mut self, frame: &Frame, ticks: &[(f64, String)], label: &str) {
        let longest = ticks
            .iter()
            .map(|(_, text)| text.chars().count().min(24))
            .max();
        let longest = CHARACTER * longest.unwrap_or(0) as f64;
        let turned = longest * ticks.len() as f64 > frame.width;
        for (share, text) in ticks {
            let (x, y) = (frame.x(*share), frame.bottom);
            self.line(&[(x, y), (x, y + 4.0)], INK, 1.0, false);
            match turned {
                true => self.turned_text((x + 4.0, y + 12.0), -60, "end", &shortened(text, 24)),
                false => self.text((x, y + 17.0), "middle", &shortened(text, 24)),
            }
        }
        self.bottom += 38.0 + if turned { 0.87 * longest } else { 0.0 };
        self.text((frame.x(0.5), self.bottom), "middle", label);
    }

    pub fn finish(self) -> String {
        let (height, Canvas { title, shapes, .. }) = (self.bottom + 12.0, self);
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' role='img' width='{WIDTH}' height='{height:.0}' viewBox='0 0 {WIDTH} {height:.0}' \
             font-family='Helvetica, Arial, sans-serif' font-size='12' fill='{INK}'>\n<title>{title}</title>\n\
             <rect width='100%' height='100%' fill='white'/>\n{shapes}</svg>\n"
        )
    }
}

pub struct Frame {
    left: f64,
    pub width: f64,
    bottom: f64,
    scale: Scale,
}

impl Frame {
    pub fn x(&self, share: f64) -> f64 {
        self.left + share * self.width
    }

    pub fn y(&self, value: f64) -> f64 {
        self.bottom - FRAME_HEIGHT * self.scale.share(value)
    }
}
