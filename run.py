"""Run epifactor or its tests from a checkout, making a virtual environment on first use.

python run.py compare abakaliki     any epifactor command
python run.py test                  the test suite; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def prepare(extras: str) -> Path:
    """Return the environment's Python, installing only when the requirements have changed."""
    home = Path(os.environ.get("EPIFACTOR_VENV", ROOT / ".venv"))
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(home, with_pip=True)
    requirements = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extras}".encode()
    stamp = home / f"installed-{hashlib.sha256(requirements).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing epifactor into {home} ...", file=sys.stderr)
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        if subprocess.call([*install, "--editable", f"{ROOT}{extras}"], stdout=sys.stderr):
            sys.exit("The installation failed; pip's message is above.")
        # As an ordinary installation does. Python may be set never to keep bytecode by itself.
        subprocess.call([python, "-m", "compileall", "-qq", ROOT / "src"])
        stamp.touch()
    return python


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script meets whatever Python is at hand
        sys.exit("epifactor needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        pytest = [prepare("[test]"), "-m", "pytest", "--numprocesses", "2", "--dist", "worksteal"]
        return subprocess.call([*pytest, *arguments[1:]], cwd=ROOT)
    return subprocess.call([prepare(""), "-m", "epifactor", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
