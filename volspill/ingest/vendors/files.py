"""File formats that are known by their first bytes and are not read, each with a way to convert it."""

_R = 'In R, convert it with write.csv(as.data.frame({}), "data.csv")'
_EXPORT = "Export the table as CSV"

UNREAD = {
    (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n"): ("an R object (.rds)", _R.format('readRDS("FILE")')),
    (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"): ("an R workspace (.rda, .RData)", _R.format('get(load("FILE")[1])')),
    (bytes(12) + b"\xc2\xea\x81\x60",): ("a SAS data set", _EXPORT),
    (b"$FL2", b"$FL3"): ("an SPSS file", _EXPORT),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): ("a MATLAB file", _EXPORT),
    (b"\x89HDF",): ("an HDF5 file", _EXPORT),
    (b"SQLite format 3",): ("an SQLite database", _EXPORT),
    (b"\x80\x04\x95", b"\x80\x05\x95"): ("a Python pickle, which could run code", _EXPORT),
    (b"DBN\x01", b"DBN\x02", b"DBN\x03"): ("in Databento's binary encoding", _EXPORT),
    (b"%PDF-",): ("a PDF document", "Fetch the table as CSV"),
    (b"7z\xbc\xaf",): ("packed with 7z", "Unpack it, or pack it with gzip or zip"),
    (b"Rar!",): ("packed with RAR", "Unpack it, or pack it with gzip or zip"),
}
