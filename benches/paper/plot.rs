//! One SVG for each sweep, with a panel for each measure.

use std::path::Path;

use plotters::prelude::*;

use crate::common::Result;
use crate::measure::Row;

fn colour(row: &Row) -> RGBColor {
    match row.name {
        "3DR" => RGBColor(213, 94, 0),
        "ALSTJ" => RGBColor(204, 121, 167),
        "ALSTJ-T" => RGBColor(230, 159, 0),
        "STS" => RGBColor(86, 180, 233),
        "STS-BT" => RGBColor(0, 114, 178),
        "STS-BTB" => RGBColor(0, 158, 115),
        _ => BLACK,
    }
}

type Measure = fn(&Row) -> Option<f64>;

pub fn draw(path: &Path, varied: &str, points: &[(f64, Vec<Row>)]) -> Result<()> {
    let panels: [(&str, Measure); 6] = [
        ("search and refinement, ms", |row| Some(row.seconds * 1e3)),
        ("node accesses", |row| Some(row.node_accesses as f64)),
        ("pages read from disk, cold", |row| row.pages.map(|pages| pages.from_disk_cold as f64)),
        ("segments sent", |row| row.sent.map(|sent| sent.segments as f64)),
        ("clients asked", |row| row.sent.map(|sent| sent.clients as f64)),
        ("building the index, ms", |row| Some(row.build_seconds * 1e3)),
    ];
    let canvas = SVGBackend::new(path, (1020, 600)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let (legend, rest) = canvas.split_vertically(30);
    for (row, place) in points[0].1.iter().zip(0..) {
        legend.draw(&PathElement::new(
            [(20 + place * 130, 15), (40 + place * 130, 15)],
            colour(row).stroke_width(3),
        ))?;
        legend.draw_text(row.name, &("sans-serif", 16).into(), (45 + place * 130, 9))?;
    }
    for (area, (title, measure)) in rest.split_evenly((2, 3)).iter().zip(panels) {
        let values = || {
            points
                .iter()
                .flat_map(|point| &point.1)
                .filter_map(measure)
                .map(|value| value.max(0.01))
        };
        let range = values().fold(f64::MAX, f64::min) / 1.5..values().fold(0.0, f64::max) * 1.5;
        let mut builder = ChartBuilder::on(area);
        builder
            .caption(title, ("sans-serif", 17))
            .margin(8)
            .margin_right(22)
            .x_label_area_size(36)
            .y_label_area_size(58);
        let mut chart = builder
            .build_cartesian_2d(points[0].0..points[points.len() - 1].0, range.log_scale())?;
        let whole = |value: &f64| format!("{value:.0}");
        chart
            .configure_mesh()
            .disable_mesh()
            .x_labels(5)
            .x_desc(varied)
            .x_label_formatter(&whole)
            .y_label_formatter(&whole)
            .draw()?;
        for (place, row) in points[0].1.iter().enumerate() {
            let line =
                points.iter().filter_map(|(x, rows)| Some((*x, measure(&rows[place])?.max(0.01))));
            chart.draw_series(LineSeries::new(line, colour(row).stroke_width(2)))?;
        }
    }
    Ok(canvas.present()?)
}
