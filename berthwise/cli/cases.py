"""The commands that make cases."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from berthwise.cli.common import Json, Seed, errors, pairs, print_json

app = typer.Typer()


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

    with errors(as_json):
        print_json(import_case(file, kind, unequal_cranes).to_dict())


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

    with errors(as_json):
        given: dict[str, Any] = dict(pairs(settings or [], "--set"))
        given |= {name: value for name, value in (("calls", calls), ("terminals", terminals)) if value is not None}
        print_json(generators.generate(recipe, **{"seed": seed} | given).to_dict())
