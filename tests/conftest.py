from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from support import ROOT, Found, Outcome

from bubblebase.cli import main
from bubblebase.runtime.batch_sizes import smaller_batches

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")


@pytest.fixture
def command(capfd):
    """Run the command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def find(command):
    """Run the main job, which must succeed."""

    def run(*arguments, stem="out"):
        outcome = command(*arguments, "-o", f"{stem}.gfa", "--summary", f"{stem}.json")
        assert outcome.code == 0, outcome.err
        return Found.read(stem, outcome.err)

    return run


@pytest.fixture
def refusal(command):
    """Run the main job, which must fail with one message and leave no file. Return the message."""

    def run(*arguments, code=1):
        before = set(Path().iterdir())
        outcome = command("-q", "-o", "refused.gfa", *arguments)
        assert outcome.code == code, outcome.err
        assert set(Path().iterdir()) == before
        (message,) = outcome.err.splitlines()
        assert message.startswith("error: ")
        return message

    return run


@pytest.fixture
def shrink():
    """From this call on, batches and buffers are so many times smaller."""
    with ExitStack() as stack:
        yield lambda divisor: stack.enter_context(smaller_batches(divisor))


@pytest.fixture
def shared():
    """Material that some checkouts have beside them: an independent checker, and public files."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("there is no shared folder beside the project")
    return folder
