"""use, and the commands that load example datasets."""

from dataclasses import dataclass, replace

from stata_cf.commands.files.loading import keep_selection, load_dta, require_clear
from stata_cf.data.dataset import Dataset
from stata_cf.data.files.downloads import is_url, with_default_suffix
from stata_cf.data.files.wooldridge import read_wooldridge, wooldridge_files
from stata_cf.errors import StataError
from stata_cf.render.variables import name_columns
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.words import quoted_words, unquote

STATA_PRESS = "https://www.stata-press.com/data/r19"


@dataclass
class WebuseSource:
    survives_clear = True
    address: str = STATA_PRESS


def _example(session: Session, site: str, name: str) -> Dataset:
    return load_dta(session, with_default_suffix(f"{site}/{name}", ".dta"))


def _load(session: Session, call: Call, data: Dataset) -> None:
    if "nolabel" in call.options:
        data = replace(data, value_labels={})
    session.data = replace(keep_selection(session, call, data), changed=False)
    if data.label:
        session.out.line(f"({data.label})")


@command(
    "Use",
    usage="filename | [varlist] [if] [in] using filename",
    options="clear|replace NOLabel ENCoding(name)",
    example="bcuse card, clear\nsave wages, replace\nuse wage educ if south using wages",
)
def use(session: Session, call: Call) -> None:
    """Load a Stata dataset (.dta formats 102 to 119) from a file or a web address.

    Unsaved data in memory are dropped only with the option clear. encoding() names the code page
    of a file whose text is not UTF-8, as in encoding(windows-1251).

    Options:
      clear     Replace the data in memory even if they are not saved
      nolabel   Leave out the value labels
      encoding  The file's encoding, such as windows-1252
    """
    require_clear(session, call.options)
    _load(session, call, load_dta(session, call.filename, call.options.text("encoding")))


@command(
    "sysuse",
    usage="name",
    options="clear|replace",
    example="* This downloads the data, unless they are cached.\nsysuse auto, clear",
)
def sysuse(session: Session, call: Call) -> None:
    """Load one of the example datasets that Stata ships with.

    It is looked for in the folders of STATA_CF_DATA, then in the cache, and then downloaded
    from Stata Press. `bcuse` has examples that need no network.

    Options:
      clear  Replace the data in memory even if they are not saved
    """
    if call.body == "dir":
        raise StataError(198, "sysuse dir is not available: the datasets are fetched by name")
    require_clear(session, call.options)
    _load(session, call, _example(session, STATA_PRESS, call.filename))


@command(
    "webuse",
    usage="name | set [url] | query",
    options="clear",
    example="* This downloads the data, unless they are cached.\nwebuse hsng, clear",
)
def webuse(session: Session, call: Call) -> None:
    """Load a dataset of Stata's manuals, or of the site chosen by `webuse set`.

    Stata Press's files are looked for in the folders of STATA_CF_DATA, then in the cache, and
    then downloaded, unless STATA_CF_OFFLINE is 1.

    Options:
      clear  Replace the data in memory even if they are not saved
    """
    source = session.state(WebuseSource)
    action, *rest = quoted_words(call.body) or [""]
    if action == "set" and len(rest) <= 1:
        address = unquote(rest[0]).rstrip("/") if rest else STATA_PRESS
        source.address = address if is_url(address) else f"https://{address}"
    elif call.body != "query":
        require_clear(session, call.options)
        _load(session, call, _example(session, source.address, call.filename))
        return
    session.out.line(f'(prefix now "{source.address}")')


@command("bcuse", usage="[name]", options="clear NODesc", example="bcuse card, clear")
def bcuse(session: Session, call: Call) -> None:
    """Load a dataset of Wooldridge's Introductory Econometrics. No network is needed.

    Without a name, list them.

    Options:
      clear   Replace the data in memory even if they are not saved
      nodesc  No effect
    """
    if not call.body:
        session.out.lines(name_columns(sorted(wooldridge_files()), session.out.line_size))
        return
    require_clear(session, call.options)
    _load(session, call, read_wooldridge(call.filename))
