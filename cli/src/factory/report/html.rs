//! The report as one page that needs no other file, and has no script.

use super::figures::percent;
use super::plots::{LOT_COLOURS, Series};
use super::read::ReadIssues;
use super::tables::{self, ODD_MARK, Table};
use super::tally::Quantity;
use super::{GroupSummary, Report};
use crate::files::text::markup;

/// The most units in a list.
const MAX_LISTED: usize = 1000;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Panel test report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c222b; background: #fff;
       max-width: 1120px; margin: 2em auto; padding: 0 1em }
h2 { margin: 1.6em 0 .5em; font-size: 1.2em }
.figures, .plots { display: flex; flex-wrap: wrap; gap: 12px }
.figures div { border: 1px solid #dde1e6; border-radius: 6px; padding: .6em 1.2em; min-width: 7em }
.figures strong { display: block; font-size: 1.8em }
.note { background: #fff4d6; padding: .6em 1em; border-radius: 6px }
.table { overflow: auto; max-height: 32em }
.odd { background: #fde3e1; font-weight: 600 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25em 1.2em .25em 0;
         border-bottom: 1px solid #dde1e6 }
svg { max-width: 100%; height: auto }
</style>
<h1>Panel test report</h1>
"#;

/// The whole page. `issues` are those that came up while the records were read.
pub fn page(report: &Report, issues: &ReadIssues) -> String {
    let mut page = HEAD.to_owned();
    page += &period_and_plans(report);
    for note in notes(report, issues) {
        page += &format!("<p class=\"note\">{}</p>\n", markup(&note));
    }
    page += &headline_figures(report);
    page.extend(report.tables(MAX_LISTED).iter().map(table));
    page += &plots(report);
    page += &table(&tables::records("Newest records that did not pass", &report.newest_not_passed));
    page += &table(&tables::records("Newest records", &report.newest));
    page + "</html>\n"
}

fn period_and_plans(report: &Report) -> String {
    let Some([first, last]) = report.period else { return String::new() };
    let mut text =
        format!("From {} to {} UTC.", tables::time(Some(first)), tables::time(Some(last)));
    if !report.plans.is_empty() {
        text += &format!(" Plans: {}.", Vec::from_iter(report.plans.clone()).join(", "));
    }
    format!("<p>{}</p>\n", markup(&text))
}

/// What a reader must know before trusting the figures, as plain text.
fn notes(report: &Report, issues: &ReadIssues) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(filtering) = report.filtering() {
        notes.push(format!("Filtered by {filtering}."));
    }
    if report.simulated_records > 0 {
        let ending = if report.simulated_left_out { ", and are left out of the yield" } else { "" };
        notes.push(format!(
            "{} of these {} records are simulated{ending}.",
            report.simulated_records, report.records
        ));
    }
    if let Some(names) = report.left_unchecked() {
        notes.push(format!(
            "Some records were made with the checks off. Not checked there: {names}."
        ));
    }
    if let Some(first) = issues.first.first() {
        notes.push(format!("Lines that were skipped: {}. The first is {first}.", issues.skipped));
    }
    if issues.copies > 0 {
        notes.push(format!("Records that were ignored as copies: {}.", issues.copies));
    }
    notes
}

fn headline_figures(report: &Report) -> String {
    let mut html = String::from("<div class=\"figures\">\n");
    html += &figure("units", report.units.units);
    html += &figure("first-pass yield", percent(report.units.first_pass_yield));
    html += &figure("final yield", percent(report.units.final_yield));
    for (outcome, count) in &report.counts.outcomes {
        html += &figure(&format!("tests: {}", outcome.name()), count);
    }
    for (name, count) in report.cautions() {
        html += &figure(&name.to_lowercase(), count);
    }
    html + "</div>\n"
}

fn figure(name: &str, value: impl std::fmt::Display) -> String {
    format!("<div><strong>{value}</strong>{name}</div>\n")
}

/// A section of plots for each kind of panel, with all its lots together.
fn plots(report: &Report) -> String {
    let mut html = String::new();
    // The points are in the order of the groups.
    let mut later_points = &report.points[..];
    for lots in report.groups.chunk_by(|a, b| a.group.title() == b.group.title()) {
        let records = lots.iter().map(|lot| lot.records).sum();
        let points = later_points.split_off(..records).unwrap_or_default();
        html += &format!("<h2>{}</h2>\n", markup(&lots[0].group.title()));
        html += &legend(lots);
        html += "<div class=\"plots\">\n";
        for quantity in Quantity::ALL {
            let series = Series::new(quantity, lots, points);
            for drawing in [series.histogram(), series.drift()].into_iter().flatten() {
                html += &drawing.to_inline_svg();
            }
        }
        html += "</div>\n";
    }
    html
}

/// The colour of each lot. Empty if there is only one.
fn legend(lots: &[GroupSummary]) -> String {
    if lots.len() < 2 {
        return String::new();
    }
    let mut html = String::from("<p>Lots:");
    for (lot, colour) in lots.iter().zip(LOT_COLOURS.iter().cycle()) {
        let name = if lot.group.lot.is_empty() { "none" } else { &lot.group.lot };
        let colour = hex::encode(colour);
        html += &format!(" <span style=\"color: #{colour}\">■</span>&nbsp;{}", markup(name));
    }
    html + "</p>\n"
}

/// A table under its title. Empty if it has no rows.
fn table(table: &Table) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let mut html = format!("<h2>{}</h2>\n<div class=\"table\"><table>\n<tr>", table.title);
    html.extend(table.headings.iter().map(|heading| format!("<th>{heading}</th>")));
    for row in &table.rows {
        let is_odd = row.last().is_some_and(|cell| cell == ODD_MARK);
        let class = if is_odd { " class=\"odd\"" } else { "" };
        html += &format!("</tr>\n<tr{class}>");
        html.extend(row.iter().map(|cell| format!("<td>{}</td>", markup(cell))));
    }
    html + "</tr>\n</table></div>\n"
}
