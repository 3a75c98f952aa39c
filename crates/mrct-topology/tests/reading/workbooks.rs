//! Spreadsheets.

use std::io::{Cursor, Write};

use crate::*;

fn zipped(parts: &[(&str, String)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// Each sheet is its name and its rows as CSV. A cell `^` is merged with the one above, and `<` with that on its left.
type Sheets<'a> = &'a [(&'a str, &'a str)];

fn grid(csv: &str) -> Vec<Vec<&str>> {
    csv.lines().map(|line| line.split(',').collect()).collect()
}

/// How many rows and columns the cell at this place covers.
fn span(grid: &[Vec<&str>], row: usize, column: usize) -> [usize; 2] {
    let below = grid[row + 1..].iter().take_while(|cells| cells.get(column) == Some(&"^")).count();
    [1 + below, 1 + grid[row][column + 1..].iter().take_while(|&&cell| cell == "<").count()]
}

/// The cells start at B3.
pub fn xlsx(sheets: Sheets) -> Vec<u8> {
    let mut strings = Vec::new();
    let mut parts = Vec::new();
    let mut listed = String::new();
    let mut related = r#"<Relationship Id="s" Type="x/sharedStrings" Target="/xl/sharedStrings.xml"/>"#.to_owned();
    for (number, (name, csv)) in sheets.iter().enumerate() {
        let grid = grid(csv);
        let reference = |row: usize, column: usize| format!("{}{}", char::from(b'B' + column as u8), row + 3);
        let mut rows = String::new();
        let mut merges = String::new();
        for (row, cells) in grid.iter().enumerate() {
            rows += &format!("<row r='{}'>", row + 3);
            for (column, cell) in cells.iter().enumerate().filter(|(_, cell)| !["", "^", "<"].contains(cell)) {
                let at = reference(row, column);
                if cell.parse::<f64>().is_ok() {
                    rows += &format!("<c r='{at}'><f>SUM(7)</f><v>{cell}</v></c>");
                } else if row % 2 == 0 {
                    rows += &format!("<c r='{at}' t='inlineStr'><is><t>{cell}</t></is></c>");
                } else {
                    rows += &format!("<c r='{at}' t='s'><v>{}</v></c>", strings.len());
                    strings.push(format!("<si><r><t>{cell}</t></r><rPh><t>sound</t></rPh></si>"));
                }
                let [down, across] = span(&grid, row, column);
                merges += &format!("<mergeCell ref='{at}:{}'/>", reference(row + down - 1, column + across - 1));
            }
            rows += "</row>";
        }
        parts.push(format!("<worksheet><sheetData>{rows}</sheetData><mergeCells>{merges}</mergeCells></worksheet>"));
        listed += &format!("<sheet name='{name}' r:id='r{number}'/>");
        related += &format!("<Relationship Id='r{number}' Type='x/worksheet' Target='{number}.xml'/>");
    }
    let mut parts: Vec<_> = ["xl/0.xml", "xl/1.xml", "xl/2.xml"].into_iter().zip(parts).collect();
    parts.push(("xl/workbook.xml", format!("<workbook><sheets>{listed}</sheets></workbook>")));
    parts.push(("xl/_rels/workbook.xml.rels", format!("<Relationships>{related}</Relationships>")));
    parts.push(("xl/sharedStrings.xml", format!("<sst>{}</sst>", strings.concat())));
    zipped(&parts)
}

fn ods_of(tables: &str) -> Vec<u8> {
    let kind = "application/vnd.oasis.opendocument.spreadsheet".to_owned();
    zipped(&[("mimetype", kind), ("content.xml", format!("<office:body>{tables}</office:body>"))])
}

/// The cells start at B3.
pub fn ods(sheets: Sheets) -> Vec<u8> {
    let blank = |rows| {
        format!(
            "<t:table-row t:number-rows-repeated='{rows}'><t:table-cell t:number-columns-repeated='16384'/></t:table-row>"
        )
    };
    let mut tables = String::new();
    for (name, csv) in sheets {
        let grid = grid(csv);
        tables += &format!("<t:table t:name='{name}'>{}", blank(2));
        for (row, cells) in grid.iter().enumerate() {
            tables += "<t:table-row><t:table-cell/>";
            for (column, &cell) in cells.iter().enumerate() {
                let [down, across] = span(&grid, row, column);
                let spans = format!("t:number-rows-spanned='{down}' t:number-columns-spanned='{across}'");
                tables += &match cell {
                    "^" | "<" => "<t:covered-table-cell/>".to_owned(),
                    _ if cell.parse::<f64>().is_ok() => {
                        format!("<t:table-cell {spans} o:value='{cell}'><x:p>7</x:p></t:table-cell>")
                    }
                    _ => format!(
                        "<t:table-cell {spans}><o:annotation><x:p>ask</x:p></o:annotation><x:p>{}</x:p></t:table-cell>",
                        cell.replace(' ', "<x:s/>")
                    ),
                };
            }
            tables += "</t:table-row>";
        }
        tables += &format!("{}</t:table>", blank(1_048_000));
    }
    ods_of(&tables)
}

const CABLES: &str = "\
Second floor,<,<,<,<
Source,<,Destination,<,Length (m)
Device,Port,Device,Port,^
a,e1,b,e2,2
^,e5,c,e6,9.5
b,e3,^,e4,3
Total,<,<,<,14.5";

#[test]
fn merged_cells_give_the_sheet_that_people_see() {
    for write in [xlsx, ods] {
        let bytes = write(&[("Cables", CABLES)]);
        offer_as_a_seed(&bytes);
        let mut archive = zip::ZipArchive::new(Cursor::new(&bytes)).unwrap();
        for part in 0..archive.len() {
            offer_as_a_seed(std::io::read_to_string(archive.by_index(part).unwrap()).unwrap().as_bytes());
        }
        let read = with_flags(bytes, "").unwrap();
        assert_eq!((cables(&read).as_str(), read.account.unit), ("a:e1 b:e2 2, a:e5 c:e6 9.5, b:e3 c:e4 3", Some("m")));
        let matrix = with_flags(write(&[("Km", ",a,b,c\na,0,2,9\nb,2,0,3\nc,9,3,0")]), "").unwrap();
        assert_eq!(by_id(&matrix.graph), TRIANGLE);
        let slip = with_flags(write(&[("Cables", "from,to,cost\na,b,1\nb,c,-3")]), "").unwrap_err();
        assert_eq!(slip, "net, line 5: weight \"-3\" is negative");
    }
}

#[test]
fn a_header_or_the_user_chooses_the_sheet() {
    for write in [xlsx, ods] {
        let links_of = |sheets: Sheets, flags| with_flags(write(sheets), flags).map(|read| by_id(&read.graph));
        let devices = ("Devices", "a,hq\nb,hq");
        let cables = ("Cables", "from,to\na,b");
        assert_eq!(links_of(&[("Empty", ""), devices, cables], "").unwrap(), "a-b 1");
        for flags in ["--sheet devices", "--sheet 1"] {
            assert_eq!(links_of(&[devices, cables], flags).unwrap(), "a-hq 1, b-hq 1");
        }
        let question = links_of(&[devices, cables, ("Planned", "from,to\na,c")], "").unwrap_err();
        assert!(question.ends_with("sheets \"Cables\", \"Planned\"; choose one, as with --sheet Cables"), "{question}");
        assert!(links_of(&[devices], "--sheet 2").unwrap_err().contains("the sheets are \"Devices\""));
    }
    assert!(with_flags("a b\n", "--sheet 1").unwrap_err().contains("no workbook"));
}

#[test]
fn a_small_workbook_cannot_grow_without_bound() {
    let cell = "<t:table-cell t:number-columns-repeated='16000'><x:p>a</x:p></t:table-cell>";
    let repeated =
        ods_of(&format!("<t:table><t:table-row t:number-rows-repeated='1000000'>{cell}</t:table-row></t:table>"));
    for bytes in [repeated, ods_of(&" ".repeat(3_000_000))] {
        assert!(with_flags(bytes, "--memory 8").unwrap_err().contains("8 MiB of memory"));
    }
    let whole = xlsx(&[("Cables", CABLES)]);
    assert!(with_flags(&whole[..whole.len() / 2], "").unwrap_err().contains("damaged"));
    assert!(with_flags(zipped(&[("visio/document.xml", String::new())]), "").unwrap_err().contains("Visio"));
}
