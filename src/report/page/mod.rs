//! `report.html`: one page that needs no other file and no network.

mod sheets;
mod viewer;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::Picture;
use crate::experiment::Point;
pub use viewer::{Mask, Viewer};

/// Pictures beyond this many bytes are left to their own files, and so is the end of a long text.
const PICTURE_BYTES: usize = 3_000_000;
const TEXT_BYTES: usize = 200_000;
const MOST_ROWS: usize = 300;

/// The browser is to fetch nothing, whatever the page holds.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

/// All of its strings are plain text.
pub struct Page<'a> {
    pub title: &'a str,
    pub subtitle: String,
    /// The figures to see first, each after its label.
    pub highlights: Vec<(String, String)>,
    pub warnings: &'a [String],
    pub viewer: Option<&'a Viewer>,
    /// What `explorer.js` plots.
    pub explorer: Option<&'a serde_json::Value>,
    pub findings: &'a [String],
    pub targets: Vec<PageTable>,
    /// Under their headings.
    pub pictures: [(&'a str, Vec<&'a Picture>); 2],
    pub run: Vec<PageTable>,
    /// The names of the files beside the page.
    pub files: Vec<&'a str>,
    pub deck: &'a str,
    pub summary: &'a str,
}

pub struct PageTable {
    pub caption: &'static str,
    pub headings: Vec<String>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub cells: Vec<String>,
    /// A place to mark on the images.
    pub at: Option<Point>,
}

impl Page<'_> {
    pub fn html(&self) -> String {
        let mut room = PICTURE_BYTES;
        let [results, survey] =
            self.pictures.each_ref().map(|(heading, all)| (*heading, gallery(all, &mut room)));
        let tables = |tables: &[PageTable]| tables.iter().map(PageTable::html).collect::<String>();
        let deck =
            format!("<p class=\"note\">With every default filled in.</p>{}", text(self.deck));
        let sections = [
            ("Warnings", list("warnings", self.warnings.iter().map(|text| escaped(text)))),
            ("Images", self.viewer.map_or("", |_| include_str!("viewer.html")).into()),
            ("Cases", self.explorer.map(explorer).unwrap_or_default()),
            ("Targets", tables(&self.targets)),
            ("Findings", list("findings", self.findings.iter().map(|text| escaped(text)))),
            results,
            survey,
            ("Run", format!("<div class=\"columns\">{}</div>", tables(&self.run))),
            ("Deck", deck),
            ("Files", self.files()),
        ];
        let (mut links, mut body) = (String::new(), String::new());
        for (heading, content) in sections.iter().filter(|(_, content)| !content.is_empty()) {
            let id = heading.to_lowercase();
            links += &format!("<a href=\"#{id}\">{heading}</a>");
            body += &format!("<section id=\"{id}\"><h2>{heading}</h2>\n{content}</section>\n");
        }
        let highlight = |(label, figure): &(String, String)| {
            format!("<div><dt>{}</dt><dd>{}</dd></div>", escaped(label), escaped(figure))
        };
        format!(
            include_str!("page.html"),
            policy = POLICY,
            style = include_str!("page.css"),
            title = escaped(self.title),
            subtitle = escaped(&self.subtitle),
            highlights = self.highlights.iter().map(highlight).collect::<String>(),
            links = links,
            body = body,
            script = self.viewer.map(Viewer::script).unwrap_or_default(),
        )
    }

    fn files(&self) -> String {
        let link = |name: &&str| format!("<a href=\"./{0}\">{0}</a>", escaped(name));
        format!(
            "<p class=\"note\">These lie beside this page, which needs none of them.</p>{}\
             <details><summary>The text of summary.json</summary>{}</details>",
            list("files", self.files.iter().map(link)),
            text(self.summary),
        )
    }
}

impl PageTable {
    fn html(&self) -> String {
        if self.rows.is_empty() {
            return String::new();
        }
        let cells = |tag: &str, cells: &[String]| -> String {
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell))).collect()
        };
        let row = |row: &Row| {
            let place = row.at.map(|at| format!(" data-at=\"{:?}\"", at.coordinates()));
            format!("<tr{}>{}</tr>\n", place.unwrap_or_default(), cells("td", &row.cells))
        };
        let mut caption = self.caption.to_owned();
        if self.rows.len() > MOST_ROWS {
            caption += &format!(" (the first {MOST_ROWS} of {})", self.rows.len());
        }
        format!(
            "<div class=\"table\"><table><caption>{}</caption><thead><tr>{}</tr></thead>\
             <tbody>{}</tbody></table></div>\n",
            escaped(&caption),
            cells("th", &self.headings),
            self.rows.iter().take(MOST_ROWS).map(row).collect::<String>(),
        )
    }
}

fn explorer(cases: &serde_json::Value) -> String {
    let scripts = scripts("figures-of-cases", cases, include_str!("explorer.js"));
    format!("<div id=\"explorer\"></div>{scripts}")
}

/// Some `code`, after the `data` that it finds by this `id`.
fn scripts(id: &str, data: &serde_json::Value, code: &str) -> String {
    // Inside a script, only `<` can end the element.
    let data = data.to_string().replace('<', "\\u003c");
    format!(
        "<script type=\"application/json\" id=\"{id}\">{data}</script>\n<script>\n{code}</script>\n"
    )
}

/// Takes the pictures' bytes from `room`.
fn gallery(pictures: &[&Picture], room: &mut usize) -> String {
    let figure = |Picture { name, png }: &&Picture| {
        let name = escaped(name);
        let Some(left) = room.checked_sub(png.len()) else {
            return format!("<p>No room here for <a href=\"./{name}\">{name}</a>.</p>\n");
        };
        *room = left;
        let data = BASE64_STANDARD.encode(png);
        format!("<figure><img alt=\"{name}\" src=\"data:image/png;base64,{data}\"></figure>\n")
    };
    match pictures.iter().map(figure).collect::<String>() {
        figures if figures.is_empty() => figures,
        figures => format!("<div class=\"gallery\">{figures}</div>"),
    }
}

/// `items` are markup.
fn list(class: &str, items: impl Iterator<Item = String>) -> String {
    match items.map(|item| format!("<li>{item}</li>\n")).collect::<String>() {
        items if items.is_empty() => items,
        items => format!("<ul class=\"{class}\">{items}</ul>"),
    }
}

fn text(whole: &str) -> String {
    let shown = &whole[..whole.floor_char_boundary(TEXT_BYTES)];
    let rest =
        if shown.len() < whole.len() { "\n[The rest is too long for this page.]" } else { "" };
    format!("<pre>{}{rest}</pre>", escaped(shown))
}

/// Safe between tags, and in an attribute in double quotes.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
