"""`stata-cf kernel install`."""

import argparse
import json
import sys
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

KERNEL_NAME = "stata-cf"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stata-cf kernel", description="Make stata-cf available in Jupyter."
    )
    parser.add_argument("action", choices=["install"])
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--user", action="store_true", help="for this user (the default)")
    where.add_argument("--sys-prefix", action="store_true", help="in this Python environment")
    where.add_argument("--prefix", metavar="DIR", help="in DIR/share/jupyter/kernels")
    return parser


def _install(prefix: str | None) -> str:
    from jupyter_client.kernelspec import KernelSpecManager

    specification = {
        "argv": [sys.executable, "-m", "stata_cf.frontends.kernel", "-f", "{connection_file}"],
        "display_name": "stata-cf",
        "language": "stata",
    }
    with tempfile.TemporaryDirectory() as private:
        # Jupyter copies the folder's permissions, and a temporary one is closed to other users.
        folder = Path(private, KERNEL_NAME)
        folder.mkdir()
        (folder / "kernel.json").write_text(json.dumps(specification, indent=1), encoding="utf-8")
        return KernelSpecManager().install_kernel_spec(
            str(folder), KERNEL_NAME, user=prefix is None, prefix=prefix
        )


def main(argv: Sequence[str]) -> int:
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.prefix == "":
        parser.error("--prefix needs a folder")
    if not (find_spec("ipykernel") and find_spec("jupyter_client")):
        advice = 'in the folder of stata-cf, run pip install ".[jupyter]"'
        print(f"the kernel needs the jupyter extra: {advice}\nr(199);", file=sys.stderr)
        return 1
    try:
        destination = _install(sys.prefix if arguments.sys_prefix else arguments.prefix)
    except OSError as error:
        print(f"the kernel could not be installed: {error}\nr(603);", file=sys.stderr)
        return 1
    print(f"Installed the {KERNEL_NAME} kernel in {destination}")
    return 0
