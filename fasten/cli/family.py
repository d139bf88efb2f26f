"""From --family and the options that go with it to a response with its events, weights and offset."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasten.analysis.target import CLASSES, LIKELIHOODS, NORMAL, Target
from fasten.cli.options import CLASS_FAMILIES
from fasten.curves.categories import has_too_many
from fasten.curves.group import Group
from fasten.io.dataset import Catalogue, Sample
from fasten.io.numbers import number_text, parse
from fasten.io.text import InputError, flag, some
from fasten.runtime.checks import FitWarning

# The families that each option is for, and why it is for no others.
LIMITED = {
    "event": (("cox",), "Only survival times are censored."),
    "exposure": (("count",), "Only a count grows with its exposure."),
    "offset": (("count", "cox"), "Subtract it from a normal response. For classes, name it in --keep."),
    "weigh_rows": ((NORMAL,), "The other families say themselves how much a row varies."),
}
EVENT, CENSORED = ("1", "true", "yes"), ("0", "false", "no")


def family_in(options: dict[str, Any]) -> str:
    """The family that the options name. Options that make no sense with it are refused."""
    family = CLASSES if options["family"] in CLASS_FAMILIES else options["family"]
    if options["method"] == "paper" and (family != NORMAL or options["weights"] is not None):
        given = "--weights" if family == NORMAL else f"--family {options['family']}"
        raise ValueError(f"{given} needs --method plus. The paper's method is plain least squares.")
    for name, (families, reason) in LIMITED.items():
        if options[name] is not None and family not in families:
            raise ValueError(f"--{name.replace('_', '-')} is for --family {' or '.join(families)}. {reason}")
    if family == CLASSES and options["basis"] != "auto":
        raise ValueError("--basis is not for classes, which have no curve whose components could serve as a basis.")
    if family == "cox" and options["event"] is None:
        raise ValueError("--family cox needs --event, the variable that is 1 for an event and 0 for a censored time.")
    return str(family)


@dataclass(frozen=True)
class Offset:
    """`option` is "offset" or "exposure". `given` is a variable's name, or for `predict` one number for all rows."""

    option: str
    given: str

    @classmethod
    def of(cls, options: dict[str, Any]) -> "Offset | None":
        found = [cls(option, options[option]) for option in ("offset", "exposure") if options[option] is not None]
        if len(found) > 1:
            raise ValueError("Pass --offset or --exposure, and not both. An offset is the logarithm of an exposure.")
        return found[0] if found else None

    def variables(self, catalogue: Catalogue) -> list[str]:
        """Its variable, unless it is a number."""
        is_number = self.given not in catalogue and np.isfinite(_number(self.given))
        return [] if is_number else [scalar(catalogue, f"--{self.option}", self.given)]

    def values(self, catalogue: Catalogue, sample: Sample) -> np.ndarray:
        names = self.variables(catalogue)
        values = sample.extras[names[0]].first() if names else np.full(len(sample.ids), _number(self.given))
        if self.option == "offset":
            return values.astype(float)
        _check(values > 0, f"--exposure must be above 0, but {self.given!r}", values, sample)
        return np.log(values.astype(float))


@dataclass(frozen=True)
class Roles:
    """The variables that describe the response. `event_value` is what marks an event, if the user said so."""

    family: str
    response: str
    event: str | None
    event_value: str | None
    weights: str | None
    offset: Offset | None

    @classmethod
    def of(cls, options: dict[str, Any], catalogue: Catalogue) -> "Roles":
        family, response = family_in(options), catalogue.resolve(options["response"])
        if (source := catalogue.source(response)).is_text and family != CLASSES:
            raise InputError(
                f"{source.origin}: the response {response!r} is text, not numbers. For classes, pass --family classes."
            )
        if family != NORMAL:
            scalar(catalogue, f"--family {options['family']}", response, may_be_text=True)
        event, value = options["event"], None
        if event is not None:
            if event not in catalogue and "=" in event:
                event, value = event.split("=", 1)
            event = scalar(catalogue, "--event", event, may_be_text=True)
        weights = None if options["weights"] is None else scalar(catalogue, "--weights", options["weights"])
        if offset := Offset.of(options):
            offset = Offset(offset.option, scalar(catalogue, f"--{offset.option}", offset.given))
        roles = cls(family, response, event, value, weights, offset)
        if response in roles.extras:
            raise ValueError(f"{response!r} is the response, so it can be no event, weight, offset or exposure.")
        return roles

    @property
    def extras(self) -> list[str]:
        return [name for name in (self.event, self.weights, self.offset.given if self.offset else None) if name]

    def target(self, catalogue: Catalogue, sample: Sample, Y: Group, is_binomial: bool) -> Target:
        """`Y` is the sample's response, after any smoothing. Gaps in curves are left in."""
        weights = None if self.weights is None else sample.extras[self.weights].first().astype(float)
        if weights is not None:
            _check(weights >= 0, f"--weights cannot be negative, but {self.weights!r}", weights, sample)
        if self.family == NORMAL:
            return Target(NORMAL, Y.first(), Y.grid.points, sample_weight=weights)
        values = self._labels(Y.first(), is_binomial) if self.family == CLASSES else self._numbers(Y.first(), sample)
        offset = self.offset.values(catalogue, sample) if self.offset else None
        return Target.read(self.family, sample.X, values, sample_weight=weights, offset=offset)[0]

    def _labels(self, values: np.ndarray, is_binomial: bool) -> np.ndarray:
        labels = _texts(values)
        classes = sorted(set(labels.tolist()))
        holds = f"{self.response!r} has {len(classes)} different values: {some(classes)}."
        if has_too_many(classes, len(labels)):
            raise ValueError(f"{holds} Those are too many for classes. If they are measurements, leave out --family.")
        if is_binomial and len(classes) > 2:
            raise ValueError(f"--family binomial is for two classes, but {holds} --family classes takes more.")
        if len(set(map(_plain, classes))) < len(classes):
            alike = [label for label in classes if list(map(_plain, classes)).count(_plain(label)) > 1]
            message = (
                f"In {self.response!r}, {some(alike)} are different classes. If they mean the same, spell them alike."
            )
            warnings.warn(message, FitWarning, stacklevel=2)
        return labels

    def _numbers(self, values: np.ndarray, sample: Sample) -> np.ndarray:
        if self.event is not None:
            values = np.column_stack([values, self._events(sample.extras[self.event].first())])
        try:
            return LIKELIHOODS[self.family].read(values)
        except ValueError as error:  # The likelihood knows no names, ids or options.
            words = {"Y": repr(self.response), "the logarithm of the exposure as offset": "--exposure"}
            text = re.sub(
                rf"\b(?:row (\d+)|{'|'.join(words)})\b",
                lambda found: f"the row of id {sample.ids[int(found[1])]!r}" if found[1] else words[found[0]],
                str(error),
            )
            raise ValueError(text) from None

    def _events(self, values: np.ndarray) -> np.ndarray:
        texts = _texts(values).tolist()
        marks, holds = np.array(list(map(_plain, texts))), f"{self.event!r} holds {some(sorted(set(texts)))}"
        if self.event_value is None and not np.isin(marks, EVENT + CENSORED).all():
            example = flag("event", f"{self.event}={max(texts)}")
            raise ValueError(f"{holds}. Say which value is an event, as in {example}.")
        events = np.isin(marks, EVENT if self.event_value is None else _plain(self.event_value))
        if not events.any():
            raise ValueError(f"No row has an event: {holds}, and an event is {self.event_value or '1'!r}.")
        return events


def scalar(catalogue: Catalogue, flag: str, given: str, may_be_text: bool = False) -> str:
    """The name of a variable that must have one value for each row."""
    name, source = catalogue.resolve(given), catalogue.source(given)
    if source.values.ndim > 2:
        raise InputError(f"{source.origin}: {flag} needs one value for each row, but {name!r} is a curve.")
    if source.is_text and not may_be_text:
        raise InputError(f"{source.origin}: {flag} needs numbers, but {name!r} is text.")
    return name


def _check(is_good: np.ndarray, complaint: str, values: np.ndarray, sample: Sample) -> None:
    if not is_good.all():
        raise ValueError(f"{complaint} is {values[is_good.argmin()]:g} for the id {sample.ids[is_good.argmin()]!r}.")


def _texts(values: np.ndarray) -> np.ndarray:
    return values if values.dtype.kind == "U" else np.array([number_text(float(value)) for value in values])


def _number(text: str) -> float:
    """NaN if it is none."""
    return np.nan if (value := parse(text, ".")) is None else value


def _plain(text: str) -> str:
    """Without what differs between spellings of a value: letter case, and the form of a number."""
    return number_text(value) if np.isfinite(value := _number(text)) else text.casefold()
