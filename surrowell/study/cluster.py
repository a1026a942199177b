"""The [cluster] table of a study file."""

import re
from collections.abc import Iterator
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from surrowell.field.variables.values import Count, Table, Word
from surrowell.search.evaluating.workers import MAX_WORKERS
from surrowell.search.queueing.jobs import RESERVED
from surrowell.search.queueing.systems import JobRequest


def _text_like(pattern: str, example: str) -> BeforeValidator:
    def checked(given: Any) -> Any:
        text = f"{given:%T}" if isinstance(given, time) else given
        if not (isinstance(text, str) and re.fullmatch(pattern, text, re.IGNORECASE | re.ASCII)):
            raise ValueError(f'should be text such as "{example}", not {given!r:.60}')
        return text

    return BeforeValidator(checked)


def _options(given: Any) -> dict[str, Any]:
    """Text, or a list of it, is short for dask-jobqueue's job_extra_directives."""
    if not isinstance(given, dict):
        given = {"job_extra_directives": [given] if isinstance(given, str) else given}
    directives = given.get("job_extra_directives", [])
    if not (isinstance(directives, list) and all(isinstance(each, str) for each in directives)):
        raise ValueError('should be directives such as ["--account=oil"], or a table of options')
    for key in (key for key in given if key in RESERVED):
        raise ValueError(f"{key} is set by surrowell, from the other keys of [cluster]")
    for text in (text for text in _texts_in(given) if not text.isprintable()):
        raise ValueError(f"{text!r:.60} should be one line of plain text")
    return dict(given)


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(each)


class ClusterSpec(Table):
    queue: Annotated[Literal["slurm", "lsf", "pbs", "none"], Word]
    workers: Annotated[Count, Field(le=MAX_WORKERS)] | None = None
    cores: Count = 1
    memory: Annotated[str, _text_like(r"\d+(\.\d+)? ?[MGT]i?B?", "8GB")] | None = None
    walltime: Annotated[str, _text_like(r"(\d+-)?\d+(:\d+){0,2}", "24:00:00")] | None = None
    partition: Annotated[str, _text_like(r"\w[\w.,@+-]*", "normal")] | None = None
    options: Annotated[dict[str, Any], PlainValidator(_options)] = {}

    @model_validator(mode="after")
    def _fits_the_queue(self) -> Self:
        if self.queue != "none" and not self.workers:
            raise ValueError("workers is missing; give the number of jobs to keep in the queue")
        if self.queue in ("lsf", "pbs") and "-" in (self.walltime or ""):
            raise ValueError('only Slurm counts days; write the walltime in hours, as "48:00:00"')
        return self

    @property
    def request(self) -> JobRequest | None:
        return None if self.queue == "none" else JobRequest(**dict(self))
