"""Run the commands in docs/tutorial.md, and write their output into the page.

In a `console` block, a line that starts with `$ ` is a command. The other lines are output.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "tutorial.md"

_BLOCK = re.compile(r"(?<=```console\n).*?(?=```)", re.DOTALL)
_SHELL_SETUP = 'set -o pipefail; python=$1; dnazip() { "$python" -m dnazip "$@"; }; '
_FIRST_RUN_NOTE = "dnazip: compiling"


def _output(command: str, folder: Path) -> str:
    done = subprocess.run(
        ["bash", "-c", _SHELL_SETUP + command, "bash", sys.executable],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"`{command}` exited {done.returncode}:\n{done.stdout}")
    lines = done.stdout.splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith(_FIRST_RUN_NOTE))


def with_output(page: str, folder: Path) -> str:
    """Return the page with what its commands print when they run in the empty `folder`."""
    (folder / "examples").symlink_to(ROOT / "examples")

    def run_block(block: re.Match[str]) -> str:
        commands = re.findall(r"^\$ (.*)", block[0], re.MULTILINE)
        return "".join(f"$ {command}\n{_output(command, folder)}" for command in commands)

    return _BLOCK.sub(run_block, page)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(with_output(PAGE.read_text("utf-8"), Path(scratch)), "utf-8")
