//! The parts of a workbook. They are zipped here, since no mutation of an archive would keep its checksums.
#![no_main]

use std::io::{Cursor, Write};

use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

const RELATIONSHIPS: &[u8] = b"<a><Relationship Id='r' Type='/worksheet' Target='0'/>\
    <Relationship Id='s' Type='/sharedStrings' Target='1'/></a>";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let excel: [(&str, &[u8]); 4] = [
        ("xl/workbook.xml", b"<sheet name='a' r:id='r'/>"),
        ("xl/_rels/workbook.xml.rels", RELATIONSHIPS),
        ("xl/0", bytes),
        ("xl/1", bytes),
    ];
    let open_document: [(&str, &[u8]); 2] = [("mimetype", b"opendocument.spreadsheet"), ("content.xml", bytes)];
    for parts in [&excel[..], &open_document] {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for (name, content) in parts {
            zip.start_file(*name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored)).unwrap();
            zip.write_all(content).unwrap();
        }
        mrct_fuzz::read_topology(None, &zip.finish().unwrap().into_inner());
    }
});
