"""Check that the pins install from wheels alone, on each Python and platform in the README.

Nothing is installed: uv resolves the requirements as each machine would.
"""

import os
import subprocess
import sys
from itertools import product

from tools.contents import ROOT

# The first release of each, since a package may ask for a later one.
PYTHONS = ("3.11.0", "3.12.0", "3.13.0", "3.14.0")
PLATFORMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
)
OLDEST_MACOS = "13.0"


def fault(python: str, platform: str) -> str:
    """Return why the pins do not serve a machine, or nothing if they do."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--all-extras"]
    command += ["--constraint=constraints.txt", "--only-binary=:all:"]
    command += [f"--python-version={python}", f"--python-platform={platform}"]
    command += ["--quiet", "--no-header", "--no-annotate"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        return done.stderr.strip() or f"uv ended with status {done.returncode}"
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    unpinned = [line for line in done.stdout.splitlines() if line not in pins]
    return f"constraints.txt lacks {', '.join(unpinned)}" if unpinned else ""


def main() -> int:
    """Print a line for each machine, and return the exit status."""
    faults = []
    for python, platform in product(PYTHONS, PLATFORMS):
        faults.append(fault(python, platform))
        print(f"Python {python} on {platform}: {faults[-1] or 'ok'}")
    return int(any(faults))


if __name__ == "__main__":
    sys.exit(main())
