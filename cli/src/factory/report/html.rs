//! The report as one page that needs no other file, and has no script.

use std::cmp::Reverse;

use super::plots::{LOT_COLOURS, QUANTITIES, time};
use super::read::Skipped;
use super::{GroupSummary, Listed, Report, percent};
use crate::files::text::markup;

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
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25em 1.2em .25em 0;
         border-bottom: 1px solid #dde1e6 }
svg { max-width: 100%; height: auto }
</style>
<h1>Panel test report</h1>
"#;

pub fn page(report: &Report, skipped: &Skipped) -> String {
    let mut page = HEAD.to_owned();
    if report.simulated_records > 0 {
        page += &format!(
            "<p class=\"note\">{} of these {} records are simulated.</p>\n",
            report.simulated_records, report.records
        );
    }
    if let Some(first) = skipped.first.first() {
        page += &format!(
            "<p class=\"note\">Lines that were skipped: {}. The first is {}.</p>\n",
            skipped.count,
            markup(first)
        );
    }
    let figures = [
        ("units", report.units.units.to_string()),
        ("first-pass yield", percent(report.units.first_pass_yield)),
        ("final yield", percent(report.units.final_yield)),
    ];
    let outcomes = report
        .outcomes
        .iter()
        .map(|(outcome, count)| (format!("tests: {}", outcome.name()), count.to_string()));
    page += "<div class=\"figures\">\n";
    for (name, figure) in
        figures.map(|(name, figure)| (name.to_owned(), figure)).into_iter().chain(outcomes)
    {
        page += &format!("<div><strong>{figure}</strong>{name}</div>\n");
    }
    page += "</div>\n";

    page += &table("Lots", report.group_table());
    let failures = report
        .worst_steps()
        .into_iter()
        .map(|(step, count)| vec![step.to_owned(), count.to_string()]);
    page += &table(
        "Failures by step",
        [vec!["Step".into(), "Failures".into()]].into_iter().chain(failures).collect(),
    );
    let mut points = &report.points[..];
    for lots in report.groups.chunk_by(|a, b| a.group.title() == b.group.title()) {
        let own = points.split_off(..lots.iter().map(|lot| lot.records).sum()).unwrap_or_default();
        page += &format!(
            "<h2>{}</h2>\n{}<div class=\"plots\">\n",
            markup(&lots[0].group.title()),
            legend(lots)
        );
        let drawings = QUANTITIES
            .into_iter()
            .flat_map(|quantity| [quantity.histogram(own), quantity.drift(own)]);
        page.extend(drawings.flatten().map(|drawing| drawing.to_inline_svg()));
        page += "</div>\n";
    }
    for (title, list) in
        ["Newest records", "Newest records that did not pass"].into_iter().zip(&report.newest).rev()
    {
        let row = |Reverse(record): Reverse<Listed>| {
            vec![
                time(record.millisecond),
                record.serial,
                record.outcome.name().into(),
                record.step,
                record.reason,
            ]
        };
        let headings =
            ["Started (UTC)", "Serial", "Outcome", "Step", "Reason"].map(String::from).into();
        page += &table(
            title,
            [headings]
                .into_iter()
                .chain(list.clone().into_sorted_vec().into_iter().map(row))
                .collect(),
        );
    }
    page + "</html>\n"
}

fn legend(lots: &[GroupSummary]) -> String {
    let key = |(lot, colour): (&GroupSummary, &[u8; 3])| {
        let name = if lot.group.lot.is_empty() { "none" } else { &lot.group.lot };
        format!(" <span style=\"color: #{}\">■</span>&nbsp;{}", hex::encode(colour), markup(name))
    };
    let keys: String = lots.iter().zip(LOT_COLOURS.iter().cycle()).map(key).collect();
    if lots.len() > 1 { format!("<p>Lots:{keys}</p>\n") } else { String::new() }
}

/// A table under its title, or nothing if it has only its headings.
fn table(title: &str, rows: Vec<Vec<String>>) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", markup(cell))).collect::<String>()
        )
    };
    let body: String = rows.iter().enumerate().map(row).collect();
    if rows.len() > 1 {
        format!("<h2>{title}</h2>\n<div class=\"table\"><table>\n{body}</table></div>\n")
    } else {
        String::new()
    }
}
