//! Draws bar charts, one below the other.

use std::fmt::Write;

use anyhow::Result;

use crate::clients::Side;

pub struct Chart {
    pub title: String,
    pub bars: Vec<(&'static str, f64)>,
}

pub fn svg(charts: &[Chart]) -> Result<String> {
    let (mut body, mut y) = (String::new(), 0);
    for Chart { title, bars } in charts {
        y += 32;
        writeln!(body, r#"<text x="12" y="{y}" font-weight="bold">{title}</text>"#)?;
        let longest = bars.iter().map(|bar| bar.1).fold(0.0, f64::max);
        for &(name, value) in bars {
            y += 20;
            let (prefix, fill) = match Side::of(name) {
                Side::Limit => ("", "#d5dae0"),
                Side::Ours => ("ours, ", "#1f6feb"),
                Side::Peer => ("", "#9aa4af"),
            };
            let width = value / longest * 440.0;
            writeln!(
                body,
                r#"<text x="132" y="{y}" text-anchor="end">{prefix}{name}</text><rect x="140" y="{}" width="{width:.0}" height="15" fill="{fill}"/><text x="{:.0}" y="{y}">{value:.0}</text>"#,
                y - 12,
                146.0 + width
            )?;
        }
    }
    let size = format!(r#"width="640" height="{}""#, y + 16);
    let head = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">"#
    );
    Ok(format!("{head}\n<rect {size} fill=\"white\"/>\n{body}</svg>\n"))
}
