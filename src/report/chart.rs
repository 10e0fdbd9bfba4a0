//! Decides what each plot shows: the horizontal key, the series, and a line for each method.

use serde::Serialize;

use super::axis::{figures_want_log, keys_want_log};
use crate::model::MetricName;
use crate::scenario::{Relation, Setting, label};
use crate::study::{Basis, Point, Probabilities, Row, ScenarioReport, Verdict};
use crate::support::lists::distinct;

/// With more series than there are colours, the leading keys get a plot each.
const MOST_SERIES: usize = 8;
const MOST_CHARTS: usize = 200;

/// What one plot shows, for drawing it some other way. [`Report::charts`] has an example.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Chart {
    /// The metric; or `content` or `wait`, for a distribution.
    pub metric: String,
    /// Which of the metric's plots this is, if it has several.
    pub caption: String,
    /// The text under the horizontal axis.
    pub x_label: String,
    /// The text beside the vertical axis.
    pub y_label: String,
    /// Whether the horizontal axis is logarithmic.
    pub x_is_log: bool,
    /// Whether the vertical axis is logarithmic.
    pub y_is_log: bool,
    /// If not empty, x is an index into these.
    pub categories: Vec<String>,
    /// The figures are a trace's own, not estimates.
    pub replayed: bool,
    /// The curves.
    pub series: Vec<Series>,
}

/// The points of a [`Chart`] that differ only in x.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Series {
    /// What tells it from the others.
    pub name: String,
    /// One for each method or claim.
    pub lines: Vec<Line>,
    /// The simulated values.
    pub marks: Vec<Mark>,
    /// The x and y of each reference that is refuted.
    pub disagreements: Vec<(f64, f64)>,
}

/// What a method or a claim says along a [`Series`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Line {
    /// Its name in a legend.
    pub name: String,
    /// What kind of figures these are.
    pub basis: Basis,
    /// A point with no value breaks the line.
    pub points: Vec<(f64, Option<f64>)>,
}

/// One simulated value of a [`Series`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Mark {
    /// Its place.
    pub x: f64,
    /// The estimate.
    pub y: f64,
    /// Its confidence interval.
    pub interval: Option<(f64, f64)>,
    /// `y` is only an upper bound.
    pub bound: bool,
}

impl Chart {
    /// Every x that is drawn.
    pub(super) fn xs(&self) -> Vec<f64> {
        let of_lines = self
            .lines()
            .flat_map(|line| &line.points)
            .map(|point| point.0);
        of_lines.chain(self.marks().map(|mark| mark.x)).collect()
    }

    /// Every y that the axis must reach. A logarithmic one need not reach the lower end of an interval.
    pub(super) fn ys(&self) -> Vec<f64> {
        let mut ys: Vec<f64> = self
            .lines()
            .flat_map(|line| &line.points)
            .filter_map(|point| point.1)
            .collect();
        for mark in self.marks() {
            ys.push(mark.y);
            ys.extend(mark.interval.map(|(_, high)| high));
            ys.extend(mark.interval.map(|(low, _)| low).filter(|_| !self.y_is_log));
        }
        ys
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = &Line> {
        self.series.iter().flat_map(|series| &series.lines)
    }

    pub(super) fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.series.iter().flat_map(|series| &series.marks)
    }

    /// Keeps a logarithmic y only if something is above 0, and takes one wherever the values span much.
    fn with_scales(self) -> Self {
        let ys = self.ys();
        Self {
            x_is_log: self.categories.is_empty() && keys_want_log(&self.xs()),
            y_is_log: ys.iter().any(|&y| y > 0.0) && (self.y_is_log || figures_want_log(&ys)),
            ..self
        }
    }
}

/// The points grouped by their values of `keys`, each group with its label.
fn group<'a>(
    scenario: &ScenarioReport,
    points: &[&'a Point],
    keys: &[usize],
) -> Vec<(String, Vec<&'a Point>)> {
    let names: Vec<String> = keys
        .iter()
        .map(|&key| scenario.header.keys[key].clone())
        .collect();
    let name = |point: &Point| match &keys
        .iter()
        .map(|&key| point.values[key].clone())
        .collect::<Vec<_>>()[..]
    {
        // A named case speaks for itself.
        [Setting::Text(text)]
            if point
                .model
                .get(names[0].split('.').next().unwrap_or_default())
                .is_none() =>
        {
            text.clone()
        }
        values => label(&names, values),
    };
    let labels: Vec<String> = points.iter().map(|point| name(point)).collect();
    let members = |wanted: &String| {
        points
            .iter()
            .zip(&labels)
            .filter(|(_, own)| *own == wanted)
            .map(|(point, _)| *point)
            .collect()
    };
    distinct(labels.iter())
        .into_iter()
        .map(|name| (name.clone(), members(name)))
        .collect()
}

pub(crate) fn charts(scenario: &ScenarioReport) -> Vec<Chart> {
    let (header, points): (_, Vec<&Point>) = (&scenario.header, scenario.points.iter().collect());
    let values = |key: usize| distinct(points.iter().map(|point| &point.values[key]));
    let is_numeric = |key: usize| {
        values(key)
            .iter()
            .all(|value| matches!(value, Setting::Number(_)))
    };
    let varying: Vec<usize> = (0..header.keys.len())
        .filter(|&key| values(key).len() > 1)
        .collect();
    let named = |name: &String| header.keys.iter().position(|key| key == name);
    let chosen: Option<Vec<usize>> = header
        .plots
        .series
        .as_ref()
        .map(|names| names.iter().filter_map(named).collect());
    let free = varying
        .iter()
        .copied()
        .filter(|key| chosen.as_ref().is_none_or(|chosen| !chosen.contains(key)));
    let x = header
        .plots
        .x
        .as_ref()
        .and_then(named)
        .or_else(|| free.max_by_key(|&key| (is_numeric(key), values(key).len())));
    let mut series: Vec<usize> = chosen
        .clone()
        .unwrap_or_else(|| varying.clone())
        .into_iter()
        .filter(|&key| Some(key) != x)
        .collect();
    while chosen.is_none()
        && series.len() > 1
        && group(scenario, &points, &series).len() > MOST_SERIES
    {
        series.remove(0);
    }
    let panels: Vec<usize> = varying
        .iter()
        .copied()
        .filter(|key| Some(*key) != x && !series.contains(key))
        .collect();
    let categories: Vec<String> = match x {
        Some(key) if is_numeric(key) => Vec::new(),
        Some(key) => values(key).iter().map(ToString::to_string).collect(),
        None => vec![String::new()],
    };
    let position = |point: &Point| match x.map(|key| &point.values[key]) {
        Some(Setting::Number(number)) if categories.is_empty() => *number,
        value => categories
            .iter()
            .position(|name| value.is_some_and(|value| *name == value.to_string()))
            .unwrap_or(0) as f64,
    };

    let panels = group(scenario, &points, &panels);
    let chart = |(metric, (caption, points)): (&MetricName, &(String, Vec<&Point>))| Chart {
        caption: caption.clone(),
        x_label: x.map(|key| header.keys[key].clone()).unwrap_or_default(),
        y_label: metric.to_string(),
        categories: categories.clone(),
        metric: metric.to_string(),
        x_is_log: false,
        y_is_log: metric.quantity.is_rare_chance(),
        replayed: is_replay(points),
        series: group(scenario, points, &series)
            .into_iter()
            .map(|(name, points)| series_of(name, points, &metric.to_string(), &position))
            .collect(),
    };
    let each = header
        .metrics
        .iter()
        .flat_map(|metric| panels.iter().map(move |panel| (metric, panel)));
    let mut charts: Vec<Chart> = each.take(MOST_CHARTS).map(chart).collect();
    for some in points.chunks(MOST_SERIES / 2).take(MOST_CHARTS / 2) {
        charts.push(distribution_chart(scenario, some, "content", |point| {
            &point.content_distribution
        }));
        charts.push(distribution_chart(scenario, some, "wait", |point| {
            &point.wait_distribution
        }));
    }
    charts.retain(|chart| {
        chart
            .series
            .iter()
            .any(|series| !series.lines.is_empty() || !series.marks.is_empty())
    });
    charts.into_iter().map(Chart::with_scales).collect()
}

fn is_replay(points: &[&Point]) -> bool {
    points
        .iter()
        .flat_map(|point| &point.rows)
        .any(|row| row.estimate.is_some() && row.ci_low.is_none())
}

/// The exact method may change from point to point; its values are one line.
fn line_name(row: &Row) -> Option<(String, Basis)> {
    let name = match (row.basis?, row.relation, row.method.as_deref()?) {
        (Basis::Exact, ..) => "exact".into(),
        (Basis::Claim, Some(Relation::Equals), name) => format!("claim: {name}"),
        (Basis::Claim, _, name) => format!("limit: {name}"),
        (_, _, name) => name.into(),
    };
    Some((name, row.basis?))
}

fn series_of(
    name: String,
    mut points: Vec<&Point>,
    metric: &str,
    position: &dyn Fn(&Point) -> f64,
) -> Series {
    points.sort_by(|a, b| position(a).total_cmp(&position(b)));
    let rows: Vec<(f64, Vec<&Row>)> = points
        .iter()
        .map(|point| {
            (
                position(point),
                point
                    .rows
                    .iter()
                    .filter(|row| row.metric == metric)
                    .collect(),
            )
        })
        .collect();
    let all = || {
        rows.iter()
            .flat_map(|(x, rows)| rows.iter().map(move |row| (*x, *row)))
    };
    let line = |key: (String, Basis)| {
        let value = |rows: &[&Row]| {
            rows.iter()
                .find(|row| line_name(row).as_ref() == Some(&key))
                .and_then(|row| row.reference)
        };
        Line {
            points: rows.iter().map(|(x, rows)| (*x, value(rows))).collect(),
            name: key.0.clone(),
            basis: key.1,
        }
    };
    let mark = |(x, rows): &(f64, Vec<&Row>)| {
        let row = rows.first()?;
        let y = if row.bound {
            row.ci_high?
        } else {
            row.estimate?
        };
        Some(Mark {
            x: *x,
            y,
            interval: row.ci_low.zip(row.ci_high).filter(|_| !row.bound),
            bound: row.bound,
        })
    };
    let refuted = all().filter(|(_, row)| row.verdict == Some(Verdict::Disagree));
    Series {
        name,
        lines: distinct(all().filter_map(|(_, row)| line_name(row)))
            .into_iter()
            .map(line)
            .collect(),
        marks: rows.iter().filter_map(mark).collect(),
        disagreements: refuted
            .filter_map(|(x, row)| Some((x, row.reference.or(row.estimate)?)))
            .collect(),
    }
}

fn distribution_chart(
    scenario: &ScenarioReport,
    points: &[&Point],
    of: &str,
    distribution: fn(&Point) -> &Probabilities,
) -> Chart {
    const MOST_MARKS: usize = 50;
    let longest = points
        .iter()
        .map(|point| distribution(point).simulated.len())
        .max()
        .unwrap_or(0);
    let series = |point: &&Point| {
        let Probabilities { simulated, exact } = distribution(point);
        // The exact distribution goes a little past what was simulated.
        let shown = exact.iter().take(if simulated.is_empty() {
            usize::MAX
        } else {
            simulated.len() * 5 / 4 + 2
        });
        let line = Line {
            name: "exact".into(),
            basis: Basis::Exact,
            points: (0..)
                .zip(shown)
                .map(|(k, &p)| (k.into(), Some(p)))
                .collect(),
        };
        let marks = (0..)
            .zip(simulated)
            .step_by(longest.div_ceil(MOST_MARKS).max(1));
        let marks = marks
            .map(|(k, &y)| Mark {
                x: k.into(),
                y,
                interval: None,
                bound: false,
            })
            .collect();
        Series {
            name: scenario.place(point),
            lines: Vec::from_iter((!exact.is_empty()).then_some(line)),
            marks,
            ..Series::default()
        }
    };
    let x_label = format!("{of} k");
    let y_label = format!("P({of} = k)");
    Chart {
        x_label,
        y_label,
        metric: of.into(),
        y_is_log: true,
        replayed: is_replay(points),
        series: points.iter().map(series).collect(),
        ..Chart::default()
    }
}
