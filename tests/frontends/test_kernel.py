import base64
import json
import sys
from pathlib import Path

import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager

from stata_cf.frontends.cli import main

PATIENCE = 120


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jupyter")
    assert main(["kernel", "install", "--prefix", str(folder)]) == 0
    manager = KernelManager(
        kernel_name="stata-cf",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(folder / "share/jupyter/kernels")]),
        connection_file=str(folder / "connection.json"),
        ip="127.0.0.1",
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder / "ipython"))
        manager.start_kernel(cwd=str(folder))
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(PATIENCE)
        execute(client, "set obs 5\ngenerate weight = _n")
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel()


def execute(client, code, on_start=lambda: None, **options):
    """The reply, and what the cell shows as (kind, content)."""
    shown = []

    def collect(message):
        if message["msg_type"] in ("stream", "display_data", "error"):
            shown.append((message["msg_type"], message["content"]))
        if "started" in message["content"].get("text", "").splitlines():
            on_start()

    reply = client.execute_interactive(
        code, output_hook=collect, timeout=PATIENCE, stop_on_error=False, **options
    )
    return reply["content"], shown


def text_of(shown):
    return "".join(content["text"] for kind, content in shown if kind == "stream")


def test_output_and_errors(kernel):
    _, client = kernel
    reply, shown = execute(client, "display 6 * 7")
    assert (reply["status"], text_of(shown)) == ("ok", "42\n")
    assert execute(client, "display 1", silent=True)[1] == []
    reply, shown = execute(client, "display 1\nsummarize nothing\ndisplay 2")
    assert reply["status"] == "error" and reply["evalue"].endswith("r(111);")
    assert text_of(shown) == ". display 1\n1\n\n. summarize nothing\n"
    assert shown[-1][1]["traceback"] == ["variable nothing not found", "r(111);"]


def test_completion_and_help(kernel):
    _, client = kernel

    def ask(request, *arguments):
        identity = request(*arguments)
        reply = client.get_shell_msg(timeout=PATIENCE)
        assert reply["parent_header"]["msg_id"] == identity
        return reply["content"]

    reply = ask(client.complete, "count\nsummarize wei, detail", 19)
    assert (reply["matches"], reply["cursor_start"], reply["cursor_end"]) == (["weight"], 16, 19)
    assert ask(client.is_complete, "forvalues i = 1/2 {")["status"] == "incomplete"
    assert ask(client.is_complete, "display 1")["status"] == "complete"
    assert ask(client.inspect, "quietly summ weight", 10)["data"]["text/plain"][:9] == "summarize"
    assert not ask(client.inspect, "nonsense", 3)["found"]


def test_an_interrupt_stops_the_command_and_keeps_the_data(kernel):
    manager, client = kernel
    endless = 'display "started"\nwhile 1 {\ncapture replace weight = weight\n}'
    reply, _ = execute(client, endless, manager.interrupt_kernel)
    assert (reply["status"], reply["evalue"]) == ("error", "--Break--\nr(1);")
    assert text_of(execute(client, "display _N, weight[5]")[1]) == "5 5\n"


def test_graphs_are_inline_and_in_order(kernel):
    _, shown = execute(kernel[1], "scatter weight weight\ndisplay 99")
    place = [kind for kind, _ in shown].index("display_data")
    assert base64.b64decode(shown[place][1]["data"]["image/png"]).startswith(b"\x89PNG")
    assert "scatter" in text_of(shown[:place]) and "99" in text_of(shown[place:])


@pytest.mark.parametrize(
    "flags, place", [([], "user"), (["--user"], "user"), (["--sys-prefix"], "env/share/jupyter")]
)
def test_where_the_kernel_is_installed(tmp_path, monkeypatch, flags, place):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "user"))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "env"))
    assert main(["kernel", "install", *flags]) == 0
    specification = Path(tmp_path, place, "kernels/stata-cf/kernel.json")
    assert json.loads(specification.read_text())["argv"][0] == sys.executable


def test_installing_is_refused_clearly(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    assert main(["kernel", "install", "--prefix", str(tmp_path / "file")]) == 1
    assert "r(603);" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    assert main(["kernel", "install", "--prefix", str(tmp_path)]) == 1
    assert 'pip install ".[jupyter]"' in capsys.readouterr().err


def test_a_fit_is_a_rendered_table_under_its_header(kernel):
    _, shown = execute(kernel[1], "mean weight")
    assert "Number of obs" in text_of(shown[:-1]) and shown[-1][0] == "display_data"
    assert ">weight</td>" in shown[-1][1]["data"]["text/html"]


def test_browse_shows_an_escaped_table(kernel):
    cell = 'preserve\ngenerate s = "<b>&"\nlabel variable s `""><i>"\'\nbrowse s in 2/3\nrestore'
    (html,) = (c["data"]["text/html"] for kind, c in execute(kernel[1], cell)[1] if "data" in c)
    assert html.count("<td>&lt;b&gt;&amp;</td>") == 2 and "<i>" not in html
