"""The command line. Each command imports what it needs, so that `--help` answers at once."""

import contextlib
import json
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from typer import Argument, Option

from berthwise import __version__
from berthwise.solver.errors import BerthwiseError, InputError, NoPlanError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

CaseFile = Annotated[Path, Argument(metavar="CASE", help="A case, in TOML or JSON.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]
Seed = Annotated[int, Option(help="Seed of the random choices.")]
BEHAVIOURS = "deterministic, buffered, reactive, collaborative, recoverable, robust or bay_level"
Baseline = Annotated[Path | None, Option(metavar="PLAN", help="The plan that shift_end and shift_position count from.")]
Work = Annotated[
    int | None, Option(help="A limit in moves of the search. Unlike --seconds, it gives the same result every time.")
]


def _version(asked: bool) -> None:
    if asked:
        print(f"berthwise {__version__}")
        raise typer.Exit


@app.callback()
def berthwise(
    version: Annotated[bool, Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Plan berths and cranes, and let a port's terminals negotiate their way out of disruptions."""


@contextlib.contextmanager
def _errors(as_json: bool) -> Iterator[None]:
    try:
        yield
    except BerthwiseError as error:
        print(error, file=sys.stderr)
        if as_json:
            calls = {"calls": error.calls} if isinstance(error, NoPlanError) else {}
            print(json.dumps({"error": str(error), **calls}))
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise typer.Exit(130) from None


@contextlib.contextmanager
def _spinner() -> Iterator[Callable[[str], None]]:
    console = Console(stderr=True)
    columns = (SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting")
        yield lambda text: bar.update(task, description=text)


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else 120, highlight=False, markup=False, emoji=False)


def _print_json(document: Any) -> None:
    from berthwise.files import to_json

    sys.stdout.write(to_json(document))


def _pairs(items: list[str], option: str) -> Iterator[tuple[str, str]]:
    for item in items:
        key, equals, value = item.rpartition("=")
        if not equals:
            raise InputError(f"{option}: {item!r} has no '='. Write it as NAME=VALUE.")
        yield key, value


def _by_terminal(items: list[str], terminals: list[str]) -> dict[str, str]:
    named = dict(_pairs([item for item in items if "=" in item], ""))
    return {terminal: item for item in items if "=" not in item for terminal in terminals} | named


@app.command()
def run(
    case: Annotated[Path | None, Argument(metavar="[CASE]", help="A case. By default, the bundled one.")] = None,
    mechanism: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="auction (default), contract_net, price_adjustment, bargaining, posted_price, none, or FILE.py:CLASS.",
        ),
    ] = None,
    strategy: Annotated[
        list[str] | None,
        Option(metavar="[TERMINAL=]NAME", help="truthful, markup, concession or FILE.py:CLASS. May be repeated."),
    ] = None,
    behaviour: Annotated[
        list[str] | None, Option(metavar="[TERMINAL=]NAME", help=f"{BEHAVIOURS}. May be repeated.")
    ] = None,
    seconds: Annotated[float | None, Option(help="A limit on each terminal's solving, for each decision.")] = None,
    work: Work = None,
    seed: Seed = 0,
    inline: Annotated[bool, Option("--inline", help="Keep all agents in one process.")] = False,
    shares: Annotated[bool, Option("--shares", help="Add Shapley and nucleolus shares, and test the core.")] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Where the plan, journal and report go.")] = Path("berthwise-out"),
    as_json: Json = False,
) -> None:
    """Start the agents, play the events, negotiate and report."""
    from berthwise import api
    from berthwise.files import load_case
    from berthwise.report.console import show

    with _errors(as_json), _spinner() as progress:
        loaded = load_case(case)
        names = [terminal.id for terminal in loaded.terminals]
        found = api.run(
            loaded,
            mechanism=mechanism,
            strategy=_by_terminal(strategy or [], names),
            behaviour=_by_terminal(behaviour or [], names),
            seconds=seconds,
            work=work,
            seed=seed,
            inline=inline,
            shares=shares,
            out=out,
            progress=progress,
        )
    if as_json:
        _print_json(found.to_dict())
    else:
        show(_console(), loaded, found)
        print(f"Wrote plan.json, journal.jsonl and report.html to {out}")


@app.command()
def plan(
    case: CaseFile,
    method: Annotated[str, Option(metavar="NAME", help="default, exact, search, fcfs, iga or swo.")] = "default",
    behaviour: Annotated[str | None, Option(metavar="NAME", help=f"{BEHAVIOURS}.")] = None,
    seconds: Annotated[float | None, Option(help="A limit on solving. 10 unless --work is given.")] = None,
    work: Work = None,
    seed: Seed = 0,
    no_transfers: Annotated[bool, Option("--no-transfers", help="Serve every call at its own terminal.")] = False,
    baseline: Baseline = None,
    now: Annotated[
        str | None, Option(metavar="TIME", help="Repair the baseline from this hour or timestamp on.")
    ] = None,
    service_level: Annotated[
        float | None, Option(help="For recoverable: take the cheapest plan with at least this.")
    ] = None,
    robustness: Annotated[bool, Option("--robustness", help="Also measure how much it changes under delays.")] = False,
    warm_start: Annotated[
        Path | None, Option(metavar="PLAN", help="Start from what is still valid of this plan.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the plan and a report there.")] = None,
    as_json: Json = False,
) -> None:
    """Plan as one planner who sees everything. Ctrl-C gives the best plan so far."""
    from berthwise import api
    from berthwise.files import load_case
    from berthwise.report.console import show

    with _errors(as_json), _spinner() as progress:
        loaded = load_case(case)
        if service_level is not None:
            wanted = loaded.recoverable.to_dict() | {"service_level": service_level}
            loaded = load_case(dict(loaded) | {"recoverable": wanted})
        found = api.plan(
            loaded,
            method=method,
            behaviour=behaviour,
            seconds=seconds,
            work=work,
            seed=seed,
            transfers=not no_transfers,
            baseline=baseline,
            now=now,
            warm_start=warm_start,
            robustness=robustness,
            out=out,
            progress=progress,
        )
    if as_json:
        _print_json(found.to_dict())
    else:
        show(_console(), loaded, found)
        if out:
            print(f"Wrote plan.json and report.html to {out}")


@app.command()
def check(
    case: CaseFile,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A plan, in JSON.")],
    baseline: Baseline = None,
    as_json: Json = False,
) -> None:
    """Print every rule that a plan breaks, or its cost."""
    from berthwise import api
    from berthwise.report.story import amount, count

    with _errors(as_json):
        verdict = api.check(case, plan, baseline=baseline)
    if as_json:
        broken = [vars(violation) for violation in verdict.violations]
        _print_json({"valid": verdict.valid, "cost": verdict.cost, "terms": verdict.terms, "violations": broken})
    elif verdict.valid:
        print(f"The plan is valid. It costs {amount(verdict.cost)}.")
        for term, cost in verdict.terms.items():
            print(f"  {term}: {amount(cost)}")
    else:
        print(f"The plan is not valid: {count(len(verdict.violations), 'violation')}.", *verdict.violations, sep="\n  ")
    raise typer.Exit(0 if verdict.valid else 1)


@app.command("import")
def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="A published benchmark instance.")],
    kind: Annotated[str, Option("--format", metavar="NAME", help="correcher or rodrigues-agra.")],
    unequal_cranes: Annotated[
        bool, Option("--unequal-cranes", help="For rodrigues-agra: make cranes 3 and 4 faster.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Print a benchmark instance as a case."""
    from berthwise.importers import import_case

    with _errors(as_json):
        _print_json(import_case(file, kind, unequal_cranes).to_dict())


@app.command()
def generate(
    recipe: Annotated[str, Argument(metavar="RECIPE", help="port, wang, lyu, rodrigues-agra, meisel or bays.")],
    calls: Annotated[int | None, Option(help="How many calls; for a port, at each terminal.")] = None,
    terminals: Annotated[int | None, Option(help="For a port, how many terminals.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="Any parameter of the recipe.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Print a random case."""
    from berthwise import generators

    with _errors(as_json):
        given: dict[str, Any] = dict(_pairs(settings or [], "--set"))
        given |= {name: value for name, value in (("calls", calls), ("terminals", terminals)) if value is not None}
        _print_json(generators.generate(recipe, **{"seed": seed} | given).to_dict())


@app.command()
def experiment(
    file: Annotated[Path, Argument(metavar="FILE", help="A sweep in TOML, or the name of a bundled one.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where results go. By default berthwise-out/ and the file's name.")
    ] = None,
    workers: Annotated[int | None, Option(help="How many local processes. By default, one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Run a sweep of runs, or resume it, and write a table and a report."""
    from berthwise.experiments import summary, sweep
    from berthwise.report.console import show_table

    out = out or Path("berthwise-out") / file.stem
    with _errors(as_json), _spinner() as progress:
        results = sweep.sweep(file, out, workers, scheduler, progress)
    if as_json:
        _print_json({"runs": results.rows})
    else:
        for table in summary.overview(results):
            show_table(_console(), table)
        print(f"{summary.headline(results)} Wrote runs.csv, gains.csv and report.html to {out}")
    raise typer.Exit(0 if any(not row["error"] for row in results.rows) else 1)


def main() -> None:
    # A polite kill unwinds as Ctrl-C does, so that child processes are ended.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    app(prog_name="berthwise")
