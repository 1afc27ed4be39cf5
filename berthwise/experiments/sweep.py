"""Run an experiment, or what is left of it."""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from berthwise.api import Progress
from berthwise.experiments import summary
from berthwise.experiments.design import Design, axes, label, trials
from berthwise.experiments.results import Results, measures
from berthwise.experiments.workers import Result, on_dask, on_processes
from berthwise.files import BUNDLED, PathLike, prepare_folder, read_document, write_text
from berthwise.solver.errors import InputError
from berthwise.solver.model.fields import parse


def experiment(
    design: PathLike | Mapping[str, Any],
    *,
    out: PathLike,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Sweep a grid from a TOML file or a dictionary. Returns one row for each run.

    `out` gets runs.csv, gains.csv and report.html. Runs already stored there are not done again.
    """
    return sweep(design, out, workers, scheduler, progress or (lambda text: None)).rows


def sweep(
    given: PathLike | Mapping[str, Any], out: PathLike, workers: int | None, scheduler: str | None, progress: Progress
) -> Results:
    if workers is not None and workers < 1:
        raise InputError(f"workers: {workers} is not 1 or more. Give a number of processes, or leave it out.")
    design, source, folder = _read(given)
    runs = list(trials(design, source, folder))
    centrals = [run.central_trial(design.central) if design.central else None for run in runs]
    out = prepare_folder(out)
    store = prepare_folder(out / "runs")
    wanted = {trial.key: trial for trial in (*runs, *centrals) if trial}
    done = {key: result for key in wanted if (result := _stored(store / f"{key}.json"))}
    if missing := [trial for key, trial in wanted.items() if key not in done]:
        progress(f"{len(done)} of {len(wanted)} runs done")
        finishing = on_dask(missing, scheduler) if scheduler else on_processes(missing, workers)
        with contextlib.closing(finishing):
            for trial, result in finishing:
                done[trial.key] = result
                if "error" not in result:  # a failed run is tried again next time
                    write_text(store / f"{trial.key}.json", json.dumps(result))
                progress(f"{len(done)} of {len(wanted)} runs done")
    rows = [
        dict(run.labels) | measures(done[run.key], done[central.key] if central else {})
        for run, central in zip(runs, centrals, strict=True)
    ]
    results = Results(design, {axis: list(map(label, values)) for axis, values in axes(design, source).items()}, rows)
    write_text(out / "runs.csv", results.runs_csv())
    write_text(out / "gains.csv", results.gains_csv())
    write_text(out / "report.html", summary.page(results))
    return results


def _read(given: PathLike | Mapping[str, Any]) -> tuple[Design, str, Path]:
    if isinstance(given, Mapping):
        return parse(Design, dict(given), "experiment"), "experiment", Path()
    path, bundled = Path(given), BUNDLED / "experiments" / f"{Path(given).name}.toml"
    if not path.is_file() and str(path) == path.name and bundled.is_file():
        path = bundled
    return parse(Design, read_document(path), str(given)), str(given), path.parent


def _stored(path: Path) -> Result | None:
    try:
        result = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return result if isinstance(result, dict) and "cost" in result else None
