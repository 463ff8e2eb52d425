//! Axes: where they end, and where their ticks stand.

use super::svg::number;

/// The most steps between ticks on a linear axis, and the most ticks on a logarithmic one.
const STEPS: f64 = 6.0;
const MOST_TICKS: usize = 9;

pub struct Scale {
    pub ticks: Vec<f64>,
    ends: [f64; 2],
    is_logarithmic: bool,
}

/// The least of 1, 2, 5, 10 and so on that covers `span` in few enough steps.
fn round_step(span: f64) -> f64 {
    let power = 10f64.powf((span / STEPS).log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|step| step * power);
    steps
        .find(|step| span / step <= STEPS)
        .unwrap_or(10.0 * power)
}

impl Scale {
    /// From zero, in round steps.
    pub fn linear(most: f64) -> Scale {
        let most = if most > 0.0 { most } else { 1.0 };
        let step = round_step(most);
        let steps = (most / step).ceil();
        Scale {
            ticks: (0..=steps as u32).map(|n| f64::from(n) * step).collect(),
            ends: [0.0, steps * step],
            is_logarithmic: false,
        }
    }

    /// For positive values. It ends just beyond them, with room for the figure at the end of a bar.
    pub fn logarithmic(least: f64, most: f64) -> Scale {
        // The least margin keeps a difference of a thousandth from filling the plot.
        let margin = (most / least).powf(0.08).max(1.03);
        let (least, most) = (least / margin, most * margin);
        let within = |tick: &f64| (least..=most).contains(tick);
        let ladder = |steps: &[f64], stride: usize| -> Vec<f64> {
            let powers = (-60..=60).step_by(stride).map(|power| 10f64.powi(power));
            let ticks = powers.flat_map(|power| steps.iter().map(move |step| step * power));
            ticks.filter(within).collect()
        };
        let ticks = if most / least < 5.0 {
            let step = round_step(most - least);
            let ticks = ((least / step) as u32..=(most / step) as u32).map(|n| f64::from(n) * step);
            ticks.filter(within).collect()
        } else {
            let fine = [
                &[1.0, 1.5, 2.0, 3.0, 5.0, 7.0][..],
                &[1.0, 2.0, 5.0],
                &[1.0, 3.0],
            ];
            let fine = fine.into_iter().map(|steps| ladder(steps, 1));
            let mut ladders = fine.chain((1..=6).map(|stride| ladder(&[1.0], stride)));
            ladders
                .find(|ticks| ticks.len() <= MOST_TICKS)
                .unwrap_or_default()
        };
        Scale {
            ticks,
            ends: [least, most],
            is_logarithmic: true,
        }
    }

    /// What an axis's label must add, lest it be read as linear.
    pub fn note(&self) -> &'static str {
        if self.is_logarithmic { " (log)" } else { "" }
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
        let [least, most] = self.ends.map(bend);
        (bend(value) - least) / (most - least)
    }

    pub fn labels(&self) -> Vec<(f64, String)> {
        let label = |tick: &f64| (self.share(*tick), number(*tick));
        self.ticks.iter().map(label).collect()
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
        assert_eq!(
            ticks(Scale::logarithmic(1.0, 1.0)),
            "0.98 0.99 1 1.01 1.02 1.03"
        );
        assert_eq!(ticks(Scale::logarithmic(0.3, 12.0)), "0.5 1 2 5 10");
    }

    #[test]
    fn values_fill_a_logarithmic_axis() {
        for (least, most) in [
            (0.84, 1.0),
            (1.0, 2.1),
            (0.19, 5.2),
            (1e-4, 1.0),
            (1.0, 1e12),
        ] {
            let scale = Scale::logarithmic(least, most);
            let (foot, top) = (scale.share(least), scale.share(most));
            assert!(
                foot > 0.0 && top < 1.0 && top - foot > 0.7,
                "{least} to {most}"
            );
            assert!(scale.ticks.len() >= 3, "{least} to {most}");
        }
    }
}
