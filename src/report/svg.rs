//! Drawing: a canvas of SVG shapes, a frame with labelled axes on it, and the colours.

use std::fmt::Write;

/// Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
const COLOURS: [&str; 8] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#777777",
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
            bottom: 28.0,
        };
        let style = "font-size='14' font-weight='bold'";
        canvas.styled_text((LEFT, 18.0), "start", &shortened(title, 78), style);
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

    /// A shape that differs from one series to the next, for print in grey.
    pub fn marker(&mut self, (x, y): (f64, f64), series: usize, fill: &str) {
        let shapes = [
            "m-4,0a4,4 0 1,0 8,0a4,4 0 1,0 -8,0",
            "m-3.5,-3.5h7v7h-7",
            "m0,-5l4.5,8.5h-9",
            "m0,-5l5,5l-5,5l-5,-5",
            "m0,5l4.5,-8.5h-9",
        ];
        let shape = shapes[series % shapes.len()];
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
    pub fn legend(&mut self, entries: &[(&str, &str)], markers: bool) {
        let mut x = WIDTH;
        for (series, (name, fill)) in entries.iter().enumerate() {
            let label = shortened(name, 40);
            let width = 30.0 + CHARACTER * label.chars().count() as f64;
            if x + width > WIDTH {
                (x, self.bottom) = (LEFT, self.bottom + 18.0);
            }
            match markers {
                true => self.marker((x + 6.0, self.bottom - 8.0), series, fill),
                false => self.rectangle((x, self.bottom - 14.0), (12.0, 12.0), fill, name),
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
        self.turned_text((16.0, (top + bottom) / 2.0), -90, "middle", label);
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

/// An axis that runs from its first tick to its last.
pub struct Scale {
    pub ticks: Vec<f64>,
    is_logarithmic: bool,
}

impl Scale {
    /// From zero, in round steps.
    pub fn linear(most: f64) -> Scale {
        let most = if most > 0.0 { most } else { 1.0 };
        let power = 10f64.powf((most / 6.0).log10().floor());
        let steps = [1.0, 2.0, 5.0].into_iter().map(|step| step * power);
        let step = steps
            .rev()
            .filter(|step| most / step <= 6.0)
            .fold(10.0 * power, f64::min);
        Scale {
            ticks: (0..=(most / step).ceil() as u32)
                .map(|n| f64::from(n) * step)
                .collect(),
            is_logarithmic: false,
        }
    }

    /// For positive values.
    pub fn logarithmic(least: f64, most: f64) -> Scale {
        let steps: &[f64] = match most / least {
            ..2.0 => &[1.0, 1.1, 1.25, 1.5, 2.0, 5.0, 6.0, 7.0, 8.0, 9.0],
            ..2000.0 => &[1.0, 2.0, 5.0],
            _ => &[1.0],
        };
        let round =
            (-18..=18).flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)));
        let round: Vec<f64> = round.collect();
        let first = round
            .partition_point(|tick| *tick < least)
            .saturating_sub(1);
        let last = round
            .partition_point(|tick| *tick <= most)
            .min(round.len() - 1);
        Scale {
            ticks: round[first..=last].to_vec(),
            is_logarithmic: true,
        }
    }

    /// How far along it a value lies, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let bend = |value: f64| {
            if self.is_logarithmic {
                value.ln()
            } else {
                value
            }
        };
        let (least, most) = (bend(self.ticks[0]), bend(self.ticks[self.ticks.len() - 1]));
        (bend(value) - least) / (most - least)
    }

    pub fn labels(&self) -> Vec<(f64, String)> {
        self.ticks
            .iter()
            .map(|tick| (self.share(*tick), number(*tick)))
            .collect()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scales_cover_their_values_in_round_steps() {
        let ticks = |scale: Scale| Vec::from_iter(scale.ticks.into_iter().map(number)).join(" ");
        assert_eq!(ticks(Scale::linear(0.0)), "0 0.2 0.4 0.6 0.8 1");
        assert_eq!(ticks(Scale::linear(1234.0)), "0 500 1000 1500");
        assert_eq!(ticks(Scale::logarithmic(1.0, 1.0)), "0.9 1 1.1");
        assert_eq!(ticks(Scale::logarithmic(0.3, 12.0)), "0.2 0.5 1 2 5 10 20");
    }
}
