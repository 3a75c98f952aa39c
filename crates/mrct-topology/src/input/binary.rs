//! Binary files that are known and not read: each has a name and a way out.

/// What a file is, by its first bytes.
const MARKS: [(&[u8], &str); 15] = [
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Excel workbook, or another Office file; save the sheet as .xlsx or CSV"),
    (b"%PDF-", "a PDF document; write the links as CSV"),
    (b"\x89PNG", "a picture; write the links as CSV"),
    (b"\xff\xd8\xff", "a picture; write the links as CSV"),
    (b"BZh91AY", "compressed with bzip2; unpack it with bunzip2"),
    (b"\xfd7zXZ", "compressed with xz; unpack it with unxz"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it with unzstd"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it"),
    (b"SQLite format 3\0", "an SQLite database; export its links as CSV"),
    (b"PAR1\x15", "a Parquet table; write it as CSV"),
    (b"\x93NUMPY", "a NumPy array; write it with numpy.savetxt"),
    (b"MATLAB 5.0 MAT", "a MATLAB file; write its matrix as CSV"),
    (b"\x80\x04\x95", "a Python pickle; write the graph with networkx's write_graphml"),
    (b"\xd4\xc3\xb2\xa1", "a packet capture; collect each host's lldpctl -f json instead"),
    (b"\n\r\r\n\x1c", "a packet capture; collect each host's lldpctl -f json instead"),
];

/// What a zip archive is, by the name of a part.
const PARTS: [(&[u8], &str); 4] = [
    (b"xl/workbook.bin", "a binary Excel workbook (.xlsb); save it as .xlsx or CSV"),
    (b"visio/document.xml", "a Visio drawing; write its links as CSV"),
    (b"word/document.xml", "a Word document; copy its table into a spreadsheet"),
    (b"Index/Document.iwa", "a Numbers spreadsheet; export it as .xlsx or CSV"),
];

/// What a known binary file is, and the way out.
pub(super) fn kind(bytes: &[u8]) -> Option<&'static str> {
    if bytes.starts_with(b"PK\x03\x04") {
        let known = PARTS.iter().find(|(name, _)| bytes.windows(name.len()).any(|part| part == *name));
        return Some(known.map_or("a zip archive; unpack it", |(_, kind)| kind));
    }
    if bytes.get(257..262) == Some(b"ustar") && bytes[..257].contains(&0) {
        return Some("a tar archive; unpack it");
    }
    MARKS.iter().find(|(mark, _)| bytes.starts_with(mark)).map(|&(_, kind)| kind)
}
