"""A real notebook kernel, which is spoken to through local socket files."""

from pathlib import Path

import pytest
from systems import posix_only

jupyter_client = pytest.importorskip("jupyter_client")
pytest.importorskip("ipykernel")

pytestmark = [pytest.mark.slow, posix_only("ZeroMQ's socket files")]


@pytest.fixture
def kernel(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("kernel")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(folder))
    manager = jupyter_client.KernelManager(transport="ipc", ip=str(folder / "ipc"))
    manager.start_kernel(cwd=Path(__file__).parent)
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=300)
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_displays_progress_and_interrupt(kernel):
    manager, client = kernel
    messages, interrupted = [], []

    def receive(message):
        content = message["content"]
        messages.append(content)
        if " left" in content.get("text", "") and "10**8" in code and not interrupted:
            interrupted.append(True)
            manager.interrupt_kernel()

    def run():
        messages.clear()
        return client.execute_interactive(code, output_hook=receive, timeout=300)["content"]

    code = "import tiny, vcal; model = tiny.line(); model.fit(method=vcal.NUTS(tune=10**8))"
    assert run()["ename"] == "KeyboardInterrupt"

    code = "fit = tiny.fit(model); display(model, fit, fit.summary()); fit.plot();"
    assert run()["status"] == "ok"
    *tables, figure = [message["data"] for message in messages if "data" in message]
    assert ["<table" in table["text/html"] for table in tables] == [True] * 3
    assert "image/png" in figure
