"""Exports of field surveys: KoboToolbox, ODK, SurveyCTO and Epicollect."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from spatialfuzzy.data.records import Records, plain_name
from spatialfuzzy.errors import Findings, InputError, some

_OWN_COLUMNS = {"_uuid", "_submission_time", "SubmissionDate", "meta-instanceID", "meta:instanceID", "ec5_uuid"}
#: How each tool names the latitude of a question, and its longitude.
_COORDINATES = ((r"(.+[-_:/. ])latitude", r"\1longitude"), (r"(gps.?)lat", r"\1lon"), (r"lat(_\d+_.+)", r"long\1"))
_GEOPOINT = r"-?\d+\.\d+ -?\d+\.\d+ -?[\d.]+ [\d.]+"
_REVIEW_COLUMNS = ("validationstatus", "reviewstate", "reviewstatus")
#: A reviewer's refusal. KoboToolbox exports it in the language of its user.
_REFUSED = re.compile(
    r"not.approved|rejected|no aprobad|non approuv|não aprovad|rechazad|rejet[ée]|rejeitad", re.IGNORECASE
)


def is_survey(records: Records) -> bool:
    return not _OWN_COLUMNS.isdisjoint(records.names)


def is_bookkeeping(column: str) -> bool:
    """Whether a column is the survey tool's own note on a submission, and no answer."""
    return column.casefold() == "_status" or plain_name(column) in _REVIEW_COLUMNS


def with_question_names(records: Records) -> Records:
    """Let a question be named without its group, as `capacity` for `building/capacity`."""
    if not is_survey(records):
        return records
    questions = [re.split(r"[-/:]", name)[-1].strip() for name in records.names]
    aliases = {
        question: name
        for question, name in zip(questions, records.names, strict=True)
        if question != name and questions.count(question) == 1
    }
    return replace(records, aliases={**aliases, **records.aliases})


def without_rejected(records: Records, chosen_by: Collection[str], findings: Findings) -> Records:
    """Leave out the submissions that a reviewer rejected, unless the user chooses rows by that column."""
    undecided = set(_REVIEW_COLUMNS).difference(map(plain_name, chosen_by))
    rejected = np.zeros(len(records), bool)
    for column in (name for name in records.single_names if plain_name(name) in undecided):
        rejected |= np.array([bool(_REFUSED.search(text)) for text in records.texts(column)], bool)
    if not rejected.any():
        return records
    if rejected.all():
        raise InputError(f"{records.source}: every submission was rejected. Export the approved ones.")
    count = f"{rejected.sum():,} of {len(records):,} submissions"
    records.facts["rejected"] = f"{count}, left out"
    findings.warn(
        f"{records.source}: {count} were rejected in review, and left out: row {some(records.rows[rejected])}."
    )
    return records.take(~rejected)


def coordinate_columns(records: Records) -> list[tuple[str, str]]:
    """The longitude and latitude columns of each question that asks for a position."""
    names = {name.casefold(): name for name in records.names}
    pairs = [
        (names[partner], name)
        for lower, name in names.items()
        for latitude, longitude in _COORDINATES
        if (found := re.fullmatch(latitude, lower)) and (partner := found.expand(longitude)) in names
        if is_survey(records) or re.match(r"_|.*gps|.*geopoint", lower)
    ]
    return [pair for pair in pairs if "start-geopoint" not in pair[0]] or pairs  # where the form was opened


def split_geopoint(records: Records) -> Records:
    """The records with a lone column of "latitude longitude altitude precision" as two columns more."""
    found = []
    for at, name in enumerate(records.names):
        cells = records.frame.iloc[:, at]
        if any(isinstance(cell, str) and re.fullmatch(_GEOPOINT, cell.strip()) for cell in cells.iloc[:20]):
            found.append(name)
    if len(found) != 1:
        return records
    parts = np.array([[*text.split(), "", ""][:2] for text in records.texts(found[0])], object)
    columns = {f"_{found[0]}_latitude": parts[:, 0], f"_{found[0]}_longitude": parts[:, 1]}
    return replace(records, frame=records.frame.assign(**columns))
