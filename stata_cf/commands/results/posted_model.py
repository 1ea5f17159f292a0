"""The model that the column names of a posted e(b) describe."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from stata_cf.core.sample import Sample, complete_rows
from stata_cf.core.variance import Variance
from stata_cf.data.dataset import Dataset
from stata_cf.design.frame import Frame
from stata_cf.design.names import name_parts
from stata_cf.design.specification import CONSTANT, Column, Design, Part
from stata_cf.design.weights import Weights
from stata_cf.errors import StataError
from stata_cf.estimators.estimate import Estimate, Parameter
from stata_cf.estimators.prediction import LinearIndex, Offset, PostedModel
from stata_cf.runtime.session import Session
from stata_cf.runtime.stored import estimation_sample


def _column(data: Dataset, parameter: Parameter) -> Column:
    if parameter.name == "_cons" or parameter.equation == "/":
        return CONSTANT
    parts = name_parts(parameter.name)
    for part in parts:
        if part.source.variable not in data or part.versus is not None:
            raise StataError(111, f"variable {part.source.variable} not found; e(b) names it")
    return Column(tuple(Part(p.source, p.level, p.base) for p in parts), parameter.status)


def _offset(text: str) -> Offset | None:
    logged = re.fullmatch(r"ln\((.*)\)", text)
    return (
        Offset(name_parts(logged[1] if logged else text)[0].source, bool(logged)) if text else None
    )


def _indexes(session: Session, parameters: Sequence[Parameter]) -> list[LinearIndex]:
    indexes: list[LinearIndex] = []
    stored, start = session.e.stored, 0
    # A free parameter is an equation of its own.
    for name, members in groupby(parameters, lambda p: p.equation + p.name * (p.equation == "/")):
        if any(index.name == name for index in indexes):
            raise StataError(322, f"the columns of equation {name} are not together in e(b)")
        design = Design(tuple(_column(session.data, parameter) for parameter in members))
        offset = stored.get(
            f"offset{len(indexes) + 1}", "" if indexes else stored.get("offset", "")
        )
        indexes.append(LinearIndex(name, design, start, _offset(str(offset))))
        start += len(design)
    return indexes


def _with_empty_cells(index: LinearIndex, frame: Frame) -> LinearIndex:
    """A name does not tell a base level from a cell without observations; the sample does."""
    cells = {
        j: Column(tuple(part for part in column.parts if part.level is not None))
        for j, column in enumerate(index.design.columns)
        if not column.estimated
    }
    empty = [j for j, cell in cells.items() if not np.nan_to_num(cell.values(frame)).any()]
    return replace(index, design=index.design.with_status(empty, "empty"))


def with_posted_model(session: Session, estimate: Estimate, sampled: bool) -> Estimate:
    """`sampled` adds e(sample) or, if there is none, every complete row, as `margins` needs."""
    indexes = _indexes(session, estimate.parameters)
    if sampled:
        sources = [source for index in indexes for source in index.design.sources]
        rows, marked = complete_rows(session.data, sources), estimation_sample(session)
        frame = Frame.of(session.data, rows & marked if marked.any() else rows)
        if not frame.n_rows:
            raise StataError(2000, "no observations")
        indexes = [_with_empty_cells(index, frame) for index in indexes]
        estimate = replace(estimate, sample=Sample(frame, Weights.none(frame.n_rows), Variance()))
    return replace(estimate, model=PostedModel(tuple(indexes)))
