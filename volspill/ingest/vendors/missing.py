"""The texts that stand for a missing value, in lower case."""

TEXTS = [
    *("", ".", "..", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "\\n"),
    *("nd", "nc"),  # the Federal Reserve Board: no data, not calculable
    *("#nv", "#na", "#value!", "#div/0!", "#ref!", "#name?", "#num!", "#null!"),  # a spreadsheet's error cells
    ":",  # Eurostat
    "#error",  # Datastream, in place of a name
]
# These are followed by a reason: Bloomberg's "#N/A Invalid Security", Datastream's "$$ER: 0904,NO DATA AVAILABLE".
PREFIXES = ("#n/a", "$$er")
