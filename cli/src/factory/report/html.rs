//! The report as one page that needs no other file, and has no script.

use super::figures::percent;
use super::plots::{LOT_COLOURS, QUANTITIES};
use super::read::ReadIssues;
use super::tables::{self, ODD, Table};
use super::{GroupSummary, Report};
use crate::factory::record::Kind;
use crate::files::text::markup;

/// The most units in a list.
const LISTED: usize = 1000;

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

pub fn page(report: &Report, issues: &ReadIssues) -> String {
    let mut page = HEAD.to_owned();
    if let Some([first, last]) = report.period {
        let mut head =
            format!("From {} to {} UTC.", tables::time(Some(first)), tables::time(Some(last)));
        if !report.plans.is_empty() {
            head += &format!(" Plans: {}.", Vec::from_iter(report.plans.clone()).join(", "));
        }
        page += &format!("<p>{}</p>\n", markup(&head));
    }
    let mut note = |text: String| page += &format!("<p class=\"note\">{}</p>\n", markup(&text));
    if let Some(filtering) = report.filtering() {
        note(format!("Filtered by {filtering}."));
    }
    if report.simulated_records > 0 {
        let fate = if report.simulated_left_out { ", and are left out of the yield" } else { "" };
        note(format!(
            "{} of these {} records are simulated{fate}.",
            report.simulated_records, report.records
        ));
    }
    if let Some(names) = report.left_unchecked() {
        note(format!("Some records were made with the checks off. Not checked there: {names}."));
    }
    if let Some(first) = issues.first.first() {
        note(format!("Lines that were skipped: {}. The first is {first}.", issues.skipped));
    }
    if issues.copies > 0 {
        note(format!("Records that were ignored as copies: {}.", issues.copies));
    }

    page += "<div class=\"figures\">\n";
    let mut figure =
        |name: &str, value: String| page += &format!("<div><strong>{value}</strong>{name}</div>\n");
    figure("units", report.units.units.to_string());
    figure("first-pass yield", percent(report.units.first_pass_yield));
    figure("final yield", percent(report.units.final_yield));
    for (outcome, count) in &report.counts.outcomes {
        figure(&format!("tests: {}", outcome.name()), count.to_string());
    }
    for (name, count) in report.cautions() {
        figure(&name.to_lowercase(), count.to_string());
    }
    page += "</div>\n";

    page.extend(report.tables(LISTED).iter().map(table));
    page += &plots(report);
    page += &table(&tables::records(
        "Newest records that did not pass",
        report.newest_not_passed.iter(),
    ));
    page += &table(&tables::records("Newest records", report.newest.iter()));
    page + "</html>\n"
}

fn plots(report: &Report) -> String {
    let mut html = String::new();
    let mut points = &report.points[..];
    for lots in report.groups.chunk_by(|a, b| a.group.title() == b.group.title()) {
        let own = points.split_off(..lots.iter().map(|lot| lot.records).sum()).unwrap_or_default();
        html += &format!(
            "<h2>{}</h2>\n{}<div class=\"plots\">\n",
            markup(&lots[0].group.title()),
            legend(lots)
        );
        for quantity in QUANTITIES {
            let limits = quantity.limits(lots);
            let drawings = [
                quantity.histogram(own, &limits, lots[0].group.kind == Kind::Test),
                quantity.drift(own, &limits),
            ];
            html.extend(drawings.into_iter().flatten().map(|drawing| drawing.to_inline_svg()));
        }
        html += "</div>\n";
    }
    html
}

fn legend(lots: &[GroupSummary]) -> String {
    let key = |(lot, colour): (&GroupSummary, &[u8; 3])| {
        let name = if lot.group.lot.is_empty() { "none" } else { &lot.group.lot };
        format!(" <span style=\"color: #{}\">■</span>&nbsp;{}", hex::encode(colour), markup(name))
    };
    let keys: String = lots.iter().zip(LOT_COLOURS.iter().cycle()).map(key).collect();
    if lots.len() > 1 { format!("<p>Lots:{keys}</p>\n") } else { String::new() }
}

/// Nothing, for a table that has no rows.
fn table(table: &Table) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let mut html = format!("<h2>{}</h2>\n<div class=\"table\"><table>\n<tr>", table.title);
    html.extend(table.headings.iter().map(|heading| format!("<th>{heading}</th>")));
    for row in &table.rows {
        let class = if row.last().is_some_and(|mark| mark == ODD) { " class=\"odd\"" } else { "" };
        html += &format!("</tr>\n<tr{class}>");
        html.extend(row.iter().map(|cell| format!("<td>{}</td>", markup(cell))));
    }
    html + "</tr>\n</table></div>\n"
}
