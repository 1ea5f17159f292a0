"""postfile, post and postclose: collecting results in a dataset on disk, row by row."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stata_cf.data.conversion import truncated
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.atomic import atomic_output, require_file_name, same_file
from stata_cf.data.files.dta import write_dta
from stata_cf.data.names import is_name
from stata_cf.data.storage import is_string_type
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions.evaluation import scalar
from stata_cf.runtime.session import Session
from stata_cf.syntax.tokens import next_token
from stata_cf.syntax.varlist import parse_new_names
from stata_cf.syntax.words import first_word

_EXAMPLE = "postfile sim draw mean using results\npost sim (1) (2.5)\npostclose sim"


@dataclass
class _Post:
    path: Path
    # Each variable's storage type.
    kinds: dict[str, str]
    every: int
    rows: list[list[float | str]] = field(default_factory=list)

    def write(self, replace: bool = True) -> None:
        variables = []
        for position, (name, kind) in enumerate(self.kinds.items()):
            cells = [row[position] for row in self.rows]
            if is_string_type(kind):
                values = truncated(text_array(map(str, cells)), kind)
            else:
                values = np.array(cells, dtype=float)
            variables.append(Variable.of(name, values, kind))
        with atomic_output(self.path, replace) as temporary:
            write_dta(Dataset.of(variables), temporary)


@dataclass
class _OpenPosts:
    by_name: dict[str, _Post] = field(default_factory=dict)


def _named(session: Session, name: str) -> _Post:
    posts = session.state(_OpenPosts).by_name
    if name not in posts:
        raise StataError(111, f"post {name} not found; declare it with postfile")
    return posts[name]


@command(
    "postfile",
    usage="postname newvarlist using filename",
    options="EVery(#) replace DOUBle",
    example=_EXAMPLE,
)
def postfile(session: Session, call: Call) -> None:
    """Start a dataset on disk that post adds rows to. The data in memory are not touched.

    Variables are floats unless a type precedes them or double is given. The file has no rows
    until postclose or, with every(#), until that many have been posted.

    Options:
      every    Write the file after every # rows
      replace  Overwrite an existing file
      double   Store numbers as doubles
    """
    (name, varlist), options = first_word(call.body), call.options
    posts = session.state(_OpenPosts).by_name
    if not varlist or call.clauses.using is None:
        raise StataError(100, f"expected postfile {call.command.usage}")
    if not is_name(name):
        raise StataError(198, f"{name} invalid name")
    if name in posts:
        raise StataError(110, f"post {name} already exists; postclose it first")
    default = "double" if "double" in options else session.settings.type
    kinds = {variable: kind or default for variable, kind in parse_new_names(Dataset(), varlist)}
    if not kinds:
        raise StataError(100, "varlist required")
    path = session.path(require_file_name(call.filename), ".dta")
    if any(same_file(other.path, path) for other in posts.values()):
        raise StataError(603, f"file {path.name} is already being posted to")
    started = _Post(path, kinds, options.integer("every", 0, low=0))
    started.write("replace" in options)
    posts[name] = started


@command("post", usage="postname (exp) (exp) ...", layout="raw", example=_EXAMPLE)
def post(session: Session, call: Call) -> None:
    """Add a row to a postfile: one expression in parentheses for each of its variables."""
    token = next_token(call.text, match=True)
    target, expressions = _named(session, token.text), []
    while token.rest.strip():
        token = next_token(token.rest, match=True)
        if not token.matched:
            raise StataError(198, f"invalid syntax: post requires parentheses around {token.text}")
        expressions.append(token.text)
    if len(expressions) != len(target.kinds):
        raise StataError(
            198, f"post: {len(target.kinds)} expressions expected and {len(expressions)} found"
        )
    row = [scalar(session, expression) for expression in expressions]
    for value, (name, kind) in zip(row, target.kinds.items(), strict=True):
        if isinstance(value, str) != is_string_type(kind):
            raise StataError(109, f"type mismatch: {name} is a {kind} variable")
    target.rows.append(row)
    if target.every and len(target.rows) % target.every == 0:
        try:
            target.write()
        except BaseException:
            # A post that is typed again must not count twice.
            target.rows.pop()
            raise


@command("postclose", usage="postname", example=_EXAMPLE)
def postclose(session: Session, call: Call) -> None:
    """Write out a postfile, so that use can load it."""
    _named(session, call.body).write()
    del session.state(_OpenPosts).by_name[call.body]


@command("postutil clear", example="postutil clear")
def postutil_clear(session: Session, call: Call) -> None:
    """Forget every open postfile, with the rows not yet written."""
    session.state(_OpenPosts).by_name.clear()


@command("postutil dir", example="postutil dir")
def postutil_dir(session: Session, call: Call) -> None:
    """List the open postfiles."""
    posts = session.state(_OpenPosts).by_name
    lines = [f"{name:>14}  {each.path}" for name, each in posts.items()]
    session.out.lines(lines or ["(no postfiles open)"])
