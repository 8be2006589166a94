"""Build JupyterLite into the built site, or run its notebooks in Chromium and time them."""

import argparse
import sys
import time
from pathlib import Path

from tools import browser
from tools.contents import SITE, sources
from tools.lite import driver
from tools.lite.build import build


def run(site: Path, names: list[str]) -> int:
    """Run each notebook whose name starts with one of `names`; return how many failed."""
    failures = 0
    with browser.serve(site) as address, browser.chromium() as chromium:
        for name in (path.stem for path in sources() if path.stem.startswith(tuple(names))):
            with chromium.new_context() as context:
                page, opened = context.new_page(), time.monotonic()
                path = f"notebooks/{name}.ipynb"
                driver.open_notebook(page, f"{address}/lite/lab/index.html?path={path}")
                ready = time.monotonic()
                faults = driver.faults(driver.run_all(page))
            took = f"{ready - opened:.0f} s to start, {time.monotonic() - ready:.0f} s to run"
            print(f"{name}: {took}", *faults, sep="\n", flush=True)
            failures += bool(faults)
    return failures


def main() -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m tools.lite", description=__doc__)
    parser.add_argument("--site", type=Path, default=SITE)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("build").add_argument("builder", type=Path, help="the jupyter-lite program")
    commands.add_parser("run").add_argument("names", nargs="*", help="such as 03; by default, all")
    arguments = parser.parse_args()
    if not (arguments.site / "index.html").exists():
        parser.error(f"there is no site in {arguments.site}. Run `make book` first.")
    if arguments.command == "build":
        build(arguments.site, arguments.builder)
        return 0
    if not (arguments.site / "lite").exists():
        parser.error("the site has no JupyterLite. Run `make lite` first.")
    return int(run(arguments.site, arguments.names or [""]) > 0)


if __name__ == "__main__":
    sys.exit(main())
