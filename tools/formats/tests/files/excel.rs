//! Excel workbooks.

use stsdb_formats::ErrorKind::{Invalid, Limit, Unrecognised};
use stsdb_formats::ReadOptions;

use crate::damage::{assert_survives, plainly};
use crate::support::{assert_refused, columns, read, read_with, zip};

const HEADER: &str = "id|time|lon|lat";
const ROW: &str = "701 2024-05-13T10:00:00Z 1.5 2";

/// The XML of rows whose cells are parted by bars. `@` marks a number that is shown as a date or
/// a time, and `$` the place of a shared text.
pub fn rows(lines: &[&str]) -> String {
    let cell = |text: &str| match (text.strip_prefix('@'), text.strip_prefix('$')) {
        (Some(days), _) => format!(r#"<c s="1"><v>{days}</v></c>"#),
        (_, Some(place)) => format!(r#"<c t="s"><v>{place}</v></c>"#),
        _ if text.is_empty() => "<c/>".to_owned(),
        _ if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        _ => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let row = |line: &&str| format!("<row>{}</row>", line.split('|').map(cell).collect::<String>());
    lines.iter().map(row).collect()
}

/// Each sheet has its attributes and its rows.
pub fn workbook_with(settings: &str, shared: &str, sheets: &[(&str, &[u8])]) -> Vec<u8> {
    const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut listed = String::new();
    let mut links = String::new();
    let mut parts = Vec::new();
    for (n, (attributes, rows)) in sheets.iter().enumerate() {
        listed += &format!(r#"<sheet {attributes} sheetId="{n}" r:id="r{n}"/>"#);
        links += &format!(
            r#"<Relationship Id="r{n}" Type="{KINDS}/worksheet" Target="worksheets/{n}.xml"/>"#
        );
        let sheet = [b"<worksheet><sheetData>", *rows, b"</sheetData></worksheet>"].concat();
        parts.push((format!("xl/worksheets/{n}.xml"), sheet));
    }
    let book =
        format!(r#"<Relationship Id="r" Type="{KINDS}/officeDocument" Target="xl/workbook.xml"/>"#);
    let styles = r#"<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>"#;
    let others = [
        ("_rels/.rels", format!("<Relationships>{book}</Relationships>")),
        (
            "xl/workbook.xml",
            format!(
                r#"<workbook xmlns:r="{KINDS}">{settings}<sheets>{listed}</sheets></workbook>"#
            ),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/styles.xml", format!("<styleSheet>{styles}</styleSheet>")),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{shared}</t></si></sst>")),
    ];
    parts.extend(others.map(|(path, text)| (path.to_owned(), text.into_bytes())));
    zip(&parts.iter().map(|(path, bytes)| (path.as_str(), &bytes[..])).collect::<Vec<_>>())
}

fn workbook_of(rows: &[u8]) -> Vec<u8> {
    workbook_with("", "701", &[(r#"name="S""#, rows)])
}

fn workbook(lines: &[&str]) -> Vec<u8> {
    workbook_of(rows(lines).as_bytes())
}

#[test]
fn a_sheet_is_read_below_its_titles_with_each_kind_of_time() {
    let sheets: [&[&str]; 4] = [
        &[HEADER, "701|@45425.41666666666|1.5|2"],
        &["Collar download", "", "|id|time|lon|lat", "", "|$0|13/05/2024 10:00|1,5|2|a remark"],
        &["id|date|time|lon|lat", "701|@45425|@0.41666666666666669|1.5|2"],
        &[HEADER, "701|1715594400|1.5|2"],
    ];
    for lines in sheets {
        assert_eq!(read("t.xlsx", workbook(lines)).rows(), [ROW], "{lines:?}");
    }
    let sheet = rows(&[HEADER, "701|@43963.41666666666|1.5|2"]);
    let mac =
        workbook_with(r#"<workbookPr date1904="1"/>"#, "", &[(r#"name="S""#, sheet.as_bytes())]);
    assert_eq!(read("all.zip", zip(&[("t.xlsx", &mac)])).rows(), [ROW]);
}

#[test]
fn the_flags_for_tables_apply() {
    let file = workbook(&["Export 3", "701|@45425.5|1.5|2"]);
    let options = columns("id=1,time=2,lon=3,lat=4").timezone("+02:00").unwrap();
    let found = read_with("t.xlsx", file, options.time_format("%d.%m.%y").unwrap());
    assert_eq!(found.unwrap().rows(), [ROW]);
    let bad = workbook(&[HEADER, "701|@45425.5|1.5|2", "", "701|@45425.6|#VALUE!|2"]);
    read("t.xlsx", bad).assert_says(&["t.xlsx, line 4: the longitude \"#VALUE!\""]);
}

#[test]
fn every_visible_sheet_of_fixes_is_a_track_and_the_others_are_named() {
    let fixes = rows(&["time|lon|lat", "@45425|1|2"]);
    let sites = rows(&["site|lon|lat", "hut|1|2"]);
    let sheets = [
        (r#"name="sites""#, sites.as_bytes()),
        (r#"name="ann""#, fixes.as_bytes()),
        (r#"name="old" state="hidden""#, fixes.as_bytes()),
        (r#"name="bo""#, fixes.as_bytes()),
        (r#"name="Sheet3""#, b""),
    ];
    let found = read("t.xlsx", workbook_with("", "", &sheets));
    assert_eq!(found.ids(), ["t/ann", "t/bo"]);
    found.assert_says(&["passed over 2", "t.xlsx/sites", "t.xlsx/old (hidden)"]);
    assert_refused("t.xlsx", workbook_of(sites.as_bytes()), Unrecognised, &["no time column"]);
}

#[test]
fn what_excel_has_spoiled_is_pointed_out() {
    // Excel took 12/05/2024 for the fifth of December.
    let swapped = workbook(&[HEADER, "701|@45631.5|1.5|2", "701|13/05/2024 12:00|1.5|2"]);
    assert_refused("t.xlsx", swapped, Invalid, &["swapped day and month"]);
    let rounded = workbook(&[HEADER, "900220000012345000|@45425|1.5|2"]);
    read("t.xlsx", rounded).assert_says(&["a spreadsheet has rounded"]);
}

#[test]
fn a_workbook_past_a_limit_is_refused() {
    assert_refused("t.xlsx", workbook_of("<a>".repeat(200).as_bytes()), Limit, &["128"]);
    let far = br#"<row><c r="ZZZZ1"><v>1</v></c></row>"#;
    assert!(read_with("t.xlsx", workbook_of(far), ReadOptions::new()).is_err());
    let many = workbook_with("", "", &[(r#"name="S""#, &b""[..]); 1001]);
    assert_refused("t.xlsx", many, Limit, &["1000 sheets"]);
    let sharing = |lines: &[&str]| {
        workbook_with("", &"x".repeat(1 << 20), &[(r#"name="S""#, rows(lines).as_bytes())])
    };
    assert_refused("t.xlsx", sharing(&["$0|$0|$0|$0|$0"]), Limit, &["4 MiB"]);
    let lines = [vec![HEADER], vec!["701|5|1|2|$0"; 200]].concat();
    assert_refused("t.xlsx", sharing(&lines), Limit, &["250 times"]);
}

#[test]
fn damage_to_the_archive_or_to_a_sheet_is_survived() {
    let sheet =
        rows(&[HEADER, "$0|@45425.4|1.5|2"]).replace("<row><c ", r#"<row r="1"><c r="A1" "#);
    let sheet = sheet.replacen(r#"r="1"><c r="A1" t="s""#, r#"r="2"><c r="A2" t="s""#, 1);
    assert_survives(&workbook_of(sheet.as_bytes()), plainly);
    assert_survives(sheet.as_bytes(), |sheet| plainly(workbook_of(&sheet)));
}
