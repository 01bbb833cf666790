"""Which reading options have an effect on which input. One that has none gets a warning."""

from streamer._formats.files.rows.batching import Reading

_CONTENT = ("features_column", "text_column", "vector_column", "vector_columns", "quality_column")
_LABELS = ("label_separator", "plain_labels")
_TABLE = ("id_column", *_CONTENT, *_LABELS, "keep_column", "repeated_ids", "decimal")
_EFFECTIVE = {
    "delimited": ("CSV", (*_TABLE, "encoding", "delimiter", "comments")),
    "json": ("JSON", (*_TABLE, "encoding")),
    "jsonl": ("JSON Lines", (*_TABLE, "encoding")),
    "parquet": ("Parquet", _TABLE),
    "arrow": ("Arrow", _TABLE),
    "xlsx": ("a workbook", (*_TABLE, "sheet")),
    "npy": ("NumPy arrays", _TABLE),
    "text": ("plain text", (*_LABELS, "encoding", "comments")),
    "mtx": ("a matrix", ()),
    "libsvm": ("a matrix", ("encoding",)),
    "edges": ("an edge list", ("encoding", "delimiter", "comments", "knapsacks")),
    "movielens": ("MovieLens", ("encoding", "delimiter", "knapsacks", "user")),
}
_ALL = dict.fromkeys(option for _, options in _EFFECTIVE.values() for option in options)


def warn_of_idle_options(kind: str, reading: Reading) -> None:
    options, (what, effective) = reading.options, _EFFECTIVE[kind]
    has_no_labels = options.names(*_CONTENT) and not options.features_column
    for option in filter(options.names, _ALL):
        if option not in effective:
            cause = f"it is read as {what}"
        elif option in _LABELS and has_no_labels:
            cause = "no column of labels is read"
        else:
            continue
        flag = "--" + option.replace("_", "-")
        reading.report.warn_once((flag, cause), f"{flag} has no effect on {reading.places.name}, as {cause}.")
