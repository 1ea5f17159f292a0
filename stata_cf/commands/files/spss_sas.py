"""import spss, import sas and import sasxport."""

from pathlib import Path

from stata_cf.commands.files import loading
from stata_cf.data.dataset import Dataset
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session

_USAGE = "filename | [varlist] [if] [in] using filename"


@command(
    "import spss",
    usage=_USAGE,
    options="clear case(preserve|lower|upper) ENCoding(name) zsav",
    example="* This needs a file of your own.\nimport spss survey.sav, clear",
)
def import_spss(session: Session, call: Call) -> None:
    """Load an SPSS .sav or .zsav file with its labels. Values declared missing become `.`.

    Options:
      clear     Replace the data in memory even if they are not saved
      case      Case of the variables' names
      encoding  The file's encoding, such as windows-1252
      zsav      The file is a compressed .zsav
    """
    from stata_cf.data.files.spss_sas import read_spss

    case, encoding = loading.name_case(call.options, "preserve"), call.options.text("encoding")
    suffix = ".zsav" if "zsav" in call.options else ".sav"
    loading.import_selection(session, call, suffix, lambda path: read_spss(path, case, encoding))


@command(
    "import sas",
    usage=_USAGE,
    options="clear case(preserve|lower|upper) ENCoding(name) bcat(filename)",
    example="* This needs a file of your own.\nimport sas survey.sas7bdat, clear",
)
def import_sas(session: Session, call: Call) -> None:
    """Load a SAS .sas7bdat file; bcat() names the catalog that holds its value labels.

    Options:
      clear     Replace the data in memory even if they are not saved
      case      Case of the variables' names
      encoding  The file's encoding, such as windows-1252
      bcat      The catalog that holds the value labels
    """
    from stata_cf.data.files.spss_sas import read_sas

    options = call.options
    case, encoding = loading.name_case(options, "preserve"), options.text("encoding")

    def read(path: Path) -> tuple[Dataset, list[str]]:
        if "bcat" not in options:
            return read_sas(path, case, encoding)
        with loading.input_file(session, options.text("bcat"), ".sas7bcat") as catalog:
            return read_sas(path, case, encoding, catalog)

    loading.import_selection(session, call, ".sas7bdat", read)


@command(
    "import sasxport5",
    usage="filename",
    options="clear",
    example="* This needs a file of your own.\nimport sasxport5 survey, clear",
)
def import_sasxport5(session: Session, call: Call) -> None:
    """Load a SAS transport file of version 5. Names are put in lower case.

    Options:
      clear  Replace the data in memory even if they are not saved
    """
    from stata_cf.data.files.spss_sas import read_sas_transport

    loading.import_selection(session, call, ".xpt", lambda path: read_sas_transport(path, "lower"))


@command(
    "import sasxport8",
    usage="filename",
    options="clear case(preserve|lower|upper)",
    example="* This needs a file of your own.\nimport sasxport8 survey, clear",
)
def import_sasxport8(session: Session, call: Call) -> None:
    """Load a SAS transport file of version 8.

    Options:
      clear  Replace the data in memory even if they are not saved
      case   Case of the variables' names
    """
    from stata_cf.data.files.spss_sas import read_sas_transport

    case = loading.name_case(call.options, "preserve")
    loading.import_selection(session, call, ".v8xpt", lambda path: read_sas_transport(path, case))
