"""What a column's name says of its role."""

import re
from collections.abc import Callable, Sequence
from functools import cache

ID_NAMES = ("id", "subjectid", "subject", "sampleid", "sample", "patientid", "patient", "participant", "participantid")
ROW_NAMES = ("", "unnamed0", "x", "1", "rownames", "index")  # As R, pandas and readr head them.
SUBJECT_WORDS = ("s", "sub", "subj", "subject", "p", "pt", "patient", "participant", "id", "sample", "rep")  # As in s1.
VARIABLE_NAMES = ("variable", "name", "feature", "key", "measure", "measurement", "parameter", "channel", "signal")
VALUE_NAMES = ("value", "values")
AXIS_NAMES = (
    "time",
    "t",
    "timepoint",
    "timestamp",
    "datetime",
    "wavelength",
    "wavenumber",
    "frequency",
    "argvals",
    "elapsed",
    "nm",
)
# These also name rows that are subjects, as where each day has a curve.
PERIOD_NAMES = ("date", "day", "days", "week", "weeks", "month", "months", "year", "years", "hour", "hours", "minute",
                "minutes", "second", "seconds", "visit", "wave", "age", "depth", "position")  # fmt: skip
TIME_NAMES = (*AXIS_NAMES, *PERIOD_NAMES)
_LIKE_AN_ID = re.compile(r"(?:ID|Id|(?i:[\W_]id|^id[\W_].*|^(?:subj|ptid|rid|eid|pid|sid|subjid|seqn|mrn)))$")


@cache  # Each of a wide table's names is asked for many times.
def plain(name: str) -> str:
    """In lower case, without punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def first_word(name: str) -> str:
    """ "time" for "Time (s)" and "time_h"."""
    return re.split(r"[\W_]+", name.strip().casefold())[0]


def find(header: Sequence[str], wanted: Sequence[str], key: Callable[[str], str] = plain) -> list[int]:
    """The first column of each `wanted` name that is there, in the order of those names."""
    first = {key(name): column for column, name in reversed(list(enumerate(header)))}
    return [first[name] for name in wanted if name in first]


def is_like_an_id(name: str) -> bool:
    """Such as RID, mouse_id or AnimalID. Unlike ID_NAMES, the column's content must agree."""
    return _LIKE_AN_ID.search(name) is not None


def is_id_name(name: str) -> bool:
    """Either one of ID_NAMES, or like them."""
    return plain(name) in ID_NAMES or is_like_an_id(name)
