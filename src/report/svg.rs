//! Draws the plots: analysis as lines, simulation as points with bars, and the legend below, clear of the data.

use maud::{Markup, html};

use super::axis::{Axis, Tick};
use super::chart::{Chart, Line, Mark, charts};
use crate::study::{Basis, Report};
use crate::support::lists::distinct;
use crate::support::words::plain;

const WIDTH: f64 = 520.0;
const LEFT: f64 = 74.0;
const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 30.0;
const BOTTOM: f64 = 310.0;
const LEGEND_TOP: f64 = BOTTOM + 66.0;
const LEGEND_ROW: f64 = 20.0;
/// The width of a letter in the legend, on the generous side.
const LETTER: f64 = 7.4;
/// Okabe and Ito's colours, which stay apart for colour-blind readers, with a darker yellow.
pub(super) const COLOURS: [&str; 8] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8a6d00", "#7b3294", "#555555",
];
const INK: &str = "#222222";
const ALARM: &str = "#d7191c";
const SHAPES: [&str; 4] = [
    "m-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0-7.2 0z",
    "m-3.3-3.3h6.6v6.6h-6.6z",
    "m0-4.4l4.2 7.4h-8.4z",
    "m0-4.6l4.6 4.6l-4.6 4.6l-4.6-4.6z",
];
const BOUND: &str = "m-5 0h10m-5 0v12m-3.5-4.5l3.5 4.5l3.5-4.5";
const CROSS: &str = "m-6-6l12 12m0-12l-12 12";

/// All plots of a report in one image, two to a row.
pub(crate) fn svg_image(report: &Report) -> String {
    let mut all = Vec::new();
    for scenario in &report.scenarios {
        let name = Some(scenario.header.name.as_str()).filter(|_| report.scenarios.len() > 1);
        all.extend(charts(scenario).into_iter().map(|chart| {
            let caption = name
                .into_iter()
                .chain(Some(chart.caption.as_str()).filter(|caption| !caption.is_empty()))
                .collect::<Vec<_>>()
                .join(": ");
            Plot::new(&Chart { caption, ..chart }).draw()
        }));
    }
    let mut top = 0.0;
    let mut placed = Vec::new();
    for row in all.chunks(2) {
        placed.extend(
            (0..)
                .zip(row)
                .map(|(column, (markup, _))| (f64::from(column) * WIDTH, top, markup)),
        );
        top += row.iter().map(|(_, height)| *height).fold(0.0, f64::max);
    }
    let content = html! { @for (x, y, markup) in placed { g transform=(format!("translate({x} {y})")) { (markup) } } };
    let image = canvas(
        WIDTH * all.len().clamp(1, 2) as f64,
        top.max(LEGEND_ROW),
        "slotsim plots",
        &content,
    );
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n",
        image.into_string()
    )
}

/// One plot as an image of its own.
pub(crate) fn figure(chart: &Chart) -> Markup {
    let (content, height) = Plot::new(chart).draw();
    canvas(
        WIDTH,
        height,
        &format!("{} {} {}", chart.y_label, chart.x_label, chart.caption),
        &content,
    )
}

pub(super) fn canvas(width: f64, height: f64, title: &str, content: &Markup) -> Markup {
    html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox=(format!("0 0 {width} {height}"))
            role="img" aria-label=(plain(title)) font-family="Helvetica, Arial, sans-serif" font-size="14" fill=(INK) {
            rect width=(width) height=(height) fill="#ffffff" {}
            (content)
        }
    }
}

pub(super) fn shortened(text: &str, most: usize) -> String {
    let text = plain(text);
    if text.chars().count() > most {
        text.chars().take(most - 1).chain(['…']).collect()
    } else {
        text
    }
}

pub(super) fn stroke(
    class: &str,
    path: &str,
    colour: &str,
    width: f64,
    dashes: Option<&str>,
) -> Markup {
    html! { path class=(class) d=(path) fill="none" stroke=(colour) stroke-width=(width) stroke-dasharray=[dashes] stroke-linejoin="round" {} }
}

fn marker(at: &str, series: usize, colour: &str) -> Markup {
    let fill = if (series / SHAPES.len()).is_multiple_of(2) {
        colour
    } else {
        "#ffffff"
    };
    html! { path class="mark" d=(format!("{at}{}", SHAPES[series % SHAPES.len()])) fill=(fill) stroke=(colour) stroke-width="1.2" {} }
}

struct Plot<'a> {
    chart: &'a Chart,
    x: Axis,
    y: Axis,
    /// The lines' names, in the order that sets their dashes.
    methods: Vec<(&'a str, Basis)>,
}

impl<'a> Plot<'a> {
    fn new(chart: &'a Chart) -> Self {
        Self {
            chart,
            x: Axis::horizontal(&chart.xs(), &chart.categories, chart.x_is_log),
            y: Axis::vertical(&chart.ys(), chart.y_is_log),
            methods: distinct(chart.lines().map(|line| (line.name.as_str(), line.basis))),
        }
    }

    fn across(&self, x: f64) -> f64 {
        tenths(LEFT + self.x.fraction(x).unwrap_or(0.0) * (RIGHT - LEFT))
    }

    fn down(&self, y: f64) -> Option<f64> {
        self.y
            .fraction(y)
            .map(|fraction| tenths(BOTTOM - fraction * (BOTTOM - TOP)))
    }

    /// Where a series stands at x. Within a category the series stand side by side.
    fn place(&self, x: f64, series: usize) -> f64 {
        let spread = (series as f64 + 0.5) / self.chart.series.len() as f64 - 0.5;
        self.across(if self.chart.categories.is_empty() {
            x
        } else {
            x + 0.7 * spread
        })
    }

    /// Colour tells the series apart; where there is only one, the methods.
    fn style(
        &self,
        name: &str,
        basis: Basis,
        series: Option<usize>,
    ) -> (&'static str, Option<&'static str>) {
        let index = self
            .methods
            .iter()
            .position(|&(other, _)| other == name)
            .unwrap_or(0);
        let among_its_kind = self.methods[..index]
            .iter()
            .filter(|method| method.1 == basis)
            .count();
        let dashes = match basis {
            Basis::Exact => None,
            Basis::Approximate => Some(["8 4", "12 3 2 3", "4 4"][among_its_kind % 3]),
            Basis::Claim => Some(["1.5 3.5", "1.5 3 1.5 8"][among_its_kind % 2]),
        };
        let colour = if self.chart.series.len() == 1 {
            Some(index)
        } else {
            series
        };
        (
            colour.map_or(INK, |index| COLOURS[index % COLOURS.len()]),
            dashes,
        )
    }

    fn mark_colour(&self, series: usize) -> &'static str {
        if self.chart.series.len() == 1 {
            INK
        } else {
            COLOURS[series % COLOURS.len()]
        }
    }

    fn line(&self, line: &Line, series: usize) -> Markup {
        let points: Vec<_> = line
            .points
            .iter()
            .map(|&(x, y)| Some((self.place(x, series), self.down(y?)?)))
            .collect();
        let longest = if self.chart.categories.is_empty() {
            usize::MAX
        } else {
            1
        };
        let reach = if longest == 1 {
            tenths(
                (130.0 / (self.chart.categories.len() * self.chart.series.len()) as f64).max(6.0),
            )
        } else {
            10.0
        };
        let mut path = String::new();
        for run in points
            .split(Option::is_none)
            .flat_map(|run| run.chunks(longest))
        {
            match run {
                // A value with no neighbour is a short level line.
                [Some((x, y))] => path += &format!("M{} {y}h{}", tenths(x - reach), 2.0 * reach),
                _ => path.extend(run.iter().flatten().enumerate().map(|(index, (x, y))| {
                    format!("{}{x} {y}", if index == 0 { 'M' } else { 'L' })
                })),
            }
        }
        let (colour, dashes) = self.style(&line.name, line.basis, Some(series));
        stroke("line", &path, colour, 1.8, dashes)
    }

    /// A faint line through the points of a series that no analysis draws.
    fn guide(&self, marks: &[Mark], series: usize) -> Markup {
        let points = marks
            .iter()
            .filter(|mark| !mark.bound)
            .filter_map(|mark| Some(format!("{},{}", self.across(mark.x), self.down(mark.y)?)));
        html! { polyline points=(points.collect::<Vec<_>>().join(" ")) fill="none" stroke=(self.mark_colour(series)) stroke-opacity="0.35" {} }
    }

    fn mark(&self, mark: &Mark, series: usize) -> Markup {
        let x = self.place(mark.x, series);
        let colour = self.mark_colour(series);
        let Some(y) = self.down(mark.y) else {
            return html! {};
        };
        let bar = mark
            .interval
            .map(|(low, high)| [low, high].map(|end| self.down(end).unwrap_or(BOTTOM)));
        html! {
            @if let Some([low, high]) = bar { (stroke("bar", &format!("M{x} {low}V{high}m-4 0h8M{x} {low}m-4 0h8"), colour, 1.2, None)) }
            @if mark.bound { (stroke("bound", &format!("M{x} {y}{BOUND}"), colour, 1.4, None)) } @else { (marker(&format!("M{x} {y}"), series, colour)) }
        }
    }

    fn axes(&self) -> Markup {
        let room = ((RIGHT - LEFT) / LETTER) as usize / self.x.ticks.len().max(1);
        html! {
            @for (value, tick) in &self.y.ticks {
                @let y = self.down(*value).unwrap_or(BOTTOM);
                (stroke("grid", &format!("M{LEFT} {y}H{RIGHT}"), if matches!(tick, Tick::Minor(_)) { "#f2f2f2" } else { "#dddddd" }, 1.0, None))
                @match tick {
                    Tick::Text(text) => text x=(LEFT - 7.0) y=(y + 5.0) text-anchor="end" { (text) },
                    Tick::PowerOfTen(power) => text x=(LEFT - 7.0) y=(y + 5.0) text-anchor="end" {
                        "10" tspan dy="-6" font-size="10.5" { (power.to_string().replace('-', "−")) }
                    },
                    Tick::Minor(Some(digit)) => text x=(LEFT - 7.0) y=(y + 4.0) text-anchor="end" font-size="11" { (digit) },
                    Tick::Minor(None) => {}
                }
            }
            @for (value, tick) in &self.x.ticks {
                (stroke("tick", &format!("M{} {BOTTOM}v5", self.across(*value)), INK, 1.0, None))
                @if let Tick::Text(text) = tick { text x=(self.across(*value)) y=(BOTTOM + 21.0) text-anchor="middle" { (shortened(text, room.max(8))) } }
            }
            rect x=(LEFT) y=(TOP) width=(RIGHT - LEFT) height=(BOTTOM - TOP) fill="none" stroke=(INK) {}
            text x=((LEFT + RIGHT) / 2.0) y=(BOTTOM + 43.0) text-anchor="middle" font-size="15" { (shortened(&self.chart.x_label, 50)) }
            text transform=(format!("translate(17 {}) rotate(-90)", (TOP + BOTTOM) / 2.0)) text-anchor="middle" font-size="15" { (shortened(&self.chart.y_label, 38)) }
            text x=((LEFT + RIGHT) / 2.0) y=(TOP - 10.0) text-anchor="middle" { (shortened(&self.chart.caption, 60)) }
        }
    }

    /// Each entry's symbol, drawn round the origin, and its text.
    fn legend(&self) -> Vec<(Markup, String)> {
        let series = &self.chart.series;
        let mut entries = Vec::new();
        let marks = || self.chart.marks();
        for (index, one) in series.iter().enumerate().filter(|_| series.len() > 1) {
            let colour = self.mark_colour(index);
            entries.push((html! { (stroke("key", "M-13 0h26", colour, 1.8, None)) @if !one.marks.is_empty() { (marker("M0 0", index, colour)) } }, one.name.clone()));
        }
        if marks().any(|mark| !mark.bound) {
            entries.push((
                marker("M0 0", 0, INK),
                if self.chart.replayed {
                    "replay"
                } else {
                    "simulation"
                }
                .into(),
            ));
        }
        for &(name, basis) in &self.methods {
            let (colour, dashes) = self.style(name, basis, None);
            entries.push((stroke("key", "M-13 0h26", colour, 1.8, dashes), name.into()));
        }
        if marks().any(|mark| mark.bound) {
            entries.push((
                stroke("key", &format!("M0-6{BOUND}"), INK, 1.4, None),
                "upper bound".into(),
            ));
        }
        if series.iter().any(|series| !series.disagreements.is_empty()) {
            entries.push((
                stroke("key", &format!("M0 0{CROSS}"), ALARM, 2.4, None),
                "disagrees".into(),
            ));
        }
        entries
    }

    /// The drawing and its height.
    fn draw(&self) -> (Markup, f64) {
        let mut x = 24.0;
        let mut y = LEGEND_TOP;
        let mut legend = Vec::new();
        for (symbol, text) in self.legend() {
            let text = shortened(&text, 62);
            let width = 46.0 + LETTER * text.chars().count() as f64;
            if x + width > WIDTH + 12.0 && x > 24.0 {
                x = 24.0;
                y += LEGEND_ROW;
            }
            legend.push(html! { g transform=(format!("translate({} {y})", tenths(x + 13.0))) { (symbol) text x="18" y="5" font-size="13" { (text) } } });
            x += width;
        }
        let drawing = html! {
            (self.axes())
            @for (index, series) in self.chart.series.iter().enumerate() {
                @if series.lines.is_empty() && self.chart.categories.is_empty() { (self.guide(&series.marks, index)) }
                @for line in &series.lines { (self.line(line, index)) }
                @for mark in &series.marks { (self.mark(mark, index)) }
            }
            @for (index, series) in self.chart.series.iter().enumerate() {
                @for &(x, y) in &series.disagreements {
                    (stroke("disagreement", &format!("M{} {}{CROSS}", self.place(x, index), self.down(y).unwrap_or(BOTTOM)), ALARM, 2.4, None))
                }
            }
            @for entry in legend { (entry) }
        };
        (drawing, y + LEGEND_ROW)
    }
}

pub(super) fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
