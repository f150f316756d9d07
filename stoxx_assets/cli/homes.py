"""Commands that make a home or look it over."""

import shutil
from importlib.resources import as_file, files
from pathlib import Path
from typing import Annotated

import typer

from stoxx_assets import clock
from stoxx_assets.cli import running
from stoxx_assets.cli.console import say, warn
from stoxx_assets.cli.options import DEFAULT_PORT, HomeArgument, PortOption
from stoxx_assets.errors import StoxxError
from stoxx_assets.home import DEMO_HOME, Home


def demo(
    root: Annotated[Path, typer.Argument(metavar="[HOME]", help="Where to write it.")] = DEMO_HOME,
    ui: Annotated[bool, typer.Option(help="Serve the Dagster UI afterwards.")] = True,
    port: PortOption = DEFAULT_PORT,
) -> None:
    """Write a simulated market, calculate it, and serve the Dagster UI."""
    from stoxx_assets.demo.home import demo_home

    home = demo_home(root, clock.today())
    print(f"The demo in {root} is simulated: its companies, prices and indices are invented.")
    running.run(home.root)
    print(f"\nNext, try: stoxx export {root} index_levels --index SIMEURO")
    if ui:
        running.ui(home.root, port)


def init(root: HomeArgument) -> None:
    """Make a small commented home that runs as it is."""
    with as_file(files("stoxx_assets.resources") / "starter_home") as starter:
        home = Home(root)
        taken = [path for path in (home.indices, home.inputs, home.store) if path.exists()]
        if taken:
            raise StoxxError(f"{taken[0]} already exists, and was left alone. Name a new folder.")
        for source in (path for path in starter.rglob("*") if path.is_file()):
            target = root / source.relative_to(starter)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists():
                shutil.copyfile(source, target)
    print(f"Made a home in {root}. Next: stoxx run {root}")


def check(root: HomeArgument) -> None:
    """List every problem in the definitions and inputs, and what the data-quality checks find. Nothing is stored."""
    from stoxx_assets.cli.progress import ProgressBars
    from stoxx_assets.pipeline.findings import unacknowledged
    from stoxx_assets.pipeline.loading.inspection import inspect_home
    from stoxx_assets.quality.findings import finding_lines
    from stoxx_assets.readers.whole_history import fallback_notes

    home = Home.existing(root)
    with ProgressBars() as bars:
        inspection = inspect_home(home, clock.today(), bars)
        report, tables, findings = inspection.report, inspection.tables, inspection.findings(clock.today())
    fallbacks = [] if report.problems else fallback_notes(inspection.calculations, tables["prices"])
    for note in (*report.notes, *fallbacks):
        warn(str(note))
    findings = unacknowledged(home, findings)
    for line in finding_lines(findings):
        print(line)
    report.raise_problems()
    if blocking := findings.filter(severity="block").height:
        raise StoxxError(f"{blocking:,} of these {findings.height:,} finding(s) would block a run.")
    say(
        f"Read {len(inspection.definitions):,} definition(s), {tables['securities'].height:,} securities "
        f"and {tables['prices'].height:,} prices."
    )
    print(f"Nothing would stop a run. {findings.height:,} warning(s)." if findings.height else "No problems found.")
