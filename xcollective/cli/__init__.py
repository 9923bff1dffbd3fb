"""The command line: a thin door to the calls of the same names."""

import argparse
import io
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import xcollective as xc
from xcollective.cli.options import (
    CLASSIFY,
    COMPARE,
    FIT,
    INFLUENCE,
    LOAD,
    SELECT,
    fitting,
    flag,
    reading,
    seed,
)
from xcollective.files import replacing
from xcollective.io.experiment import condition_among, listed_recordings
from xcollective.io.paths import expand
from xcollective.messages import installed_version
from xcollective.model.laws import LAWS
from xcollective.studies import paper

_SYSTEMS = (
    *("flock", "trap", "swarm", "periodic_flock", "predator_prey"),
    *("kuramoto", "opinion", "cucker_smale", "phototaxis", "spp", "spp_alignment"),
)
_ENDINGS = {"output": (".nc",), "plot": (".png", ".pdf", ".svg"), "report": (".html", ".htm")}
#: The tracking error of the demonstration, as a share of a typical step.
_DEMO_NOISE = 0.1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Summaries hold signs that some consoles lack.
    given = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", xc.CollectiveWarning)
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message, given)
            _check_outputs(given)
            given.run(given)
    except BrokenPipeError:  # Python would complain again as it closes the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        _tell("error", str(error) or type(error).__name__, given)
        return 1
    except KeyboardInterrupt:
        _tell("error", "Interrupted.", given)
        return 130
    return 0


def _tell(kind: str, message: object, given: argparse.Namespace) -> None:
    """Print a message, and spell the Python arguments that it names as options."""
    named = set(re.findall(r"\b(\w+)=", str(message))) if "files" in given else set()
    options = [flag(name) for name in LOAD | FIT | COMPARE if name in named]
    options += [f"--without {name}" for name in LAWS if name in named]
    hint = f" (On the command line: {', '.join(options)}.)" if options else ""
    print(f"{kind}: {message}{hint}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "xcollective", description=xc.__doc__, epilog="To see it work: xcollective demo"
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {installed_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Any) -> argparse.ArgumentParser:
        one = commands.add_parser(run.__name__[1:], help=run.__doc__, description=run.__doc__)
        one.set_defaults(run=run)
        return one

    demo = command(_demo)
    known = f"one of {', '.join(_SYSTEMS)}; by default the first"
    demo.add_argument(
        "system", nargs="?", default="flock", choices=_SYSTEMS, metavar="SYSTEM", help=known
    )
    demo.add_argument("--seed", type=seed, default=0, help="of the simulation")
    _add_outputs(demo)
    _add_data(command(_fit), FIT)
    _add_data(command(_select), SELECT | FIT)
    for run, own, what in (
        (_influence, INFLUENCE, "the strengths"),
        (_classify, CLASSIFY, "the kinds"),
    ):
        _add_data(command(run), own | FIT, "TABLE.csv", what)
    _add_experiment(command(_compare))
    tables = command(_paper)
    tables.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(paper.TABLES)}"
    )
    tables.add_argument("--trials", type=int, default=10, help="the paper has 10")
    tables.add_argument("--seed", type=seed, default=0)
    return parser


def _add_data(parser: argparse.ArgumentParser, own: dict[str, Any], *output: str) -> None:
    parser.usage = f"%(prog)s FILE [FILE ...] [--fps FPS] [-o {(*output, 'FIT.nc')[0]}] [options]"
    parser.add_argument("files", nargs="+", metavar="FILE", help="tracking files, or a folder")
    _add_outputs(parser, *output)
    _add_options(parser, own)
    group = parser.add_argument_group("marking")
    group.add_argument(
        "--events", metavar="EVENTS.csv", help="start, end and label, for --vary event"
    )
    group.add_argument("--bouts", action="store_true", help="mark rests and kicks, and fit those")


def _add_experiment(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s TABLE [--fps FPS] [--paired COLUMN] [--plot PLOT.png] [options]"
    about = "with a row for each recording, and the columns file and condition"
    parser.add_argument("files", nargs=1, metavar="TABLE", help=about)
    _add_outputs(parser, "TABLE.csv", "the table of effects")
    _add_options(parser, COMPARE | FIT)


def _add_options(parser: argparse.ArgumentParser, own: dict[str, Any]) -> None:
    for title, options in (("reading", LOAD), ("fitting", own)):
        group = parser.add_argument_group(title)
        for name, settings in options.items():
            group.add_argument(flag(name), **settings)
    group.add_argument("--without", action="append", default=[], choices=LAWS, help="omit a term")


def _add_outputs(
    parser: argparse.ArgumentParser, name: str = "FIT.nc", what: str = "the tracks with their model"
) -> None:
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", metavar=name, help=what)
    group.add_argument("--plot", metavar="PLOT.png", help="a figure of the terms: png, pdf or svg")
    group.add_argument("--report", metavar="REPORT.html", help="one page with summary and figures")


def _check_outputs(given: argparse.Namespace) -> None:
    """Refuse before the work begins, so that no fit is lost to a misspelt folder."""
    inputs = expand(given.files) if "files" in given else []
    allowed = dict(_ENDINGS)
    if given.run is _compare:
        inputs += expand(listed_recordings(given.files[0])[1])
    inputs += expand(given.events) if getattr(given, "events", None) else []
    if given.run in (_compare, _influence, _classify):
        allowed["output"] = (".csv",)
    if given.run in (_influence, _classify) and given.report:
        raise ValueError("This command has no --report. Use --plot, and -o for the table.")
    for option, endings in allowed.items():
        if (name := getattr(given, option, None)) is None:
            continue
        path = Path(name).expanduser().resolve()
        if any(p.resolve() in path.parents or (path.exists() and p.samefile(path)) for p in inputs):
            raise ValueError(f"--{option} {name} would overwrite the input. Choose another name.")
        if path.suffix.lower() not in endings:
            raise ValueError(f"--{option} {name} must end in {' or '.join(endings)}.")
        if path.is_dir():
            raise IsADirectoryError(f"--{option} {name} is a folder. Choose another name.")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise OSError(f"Cannot write {name}: the folder {path.parent} is missing or read-only.")


def _load(given: argparse.Namespace) -> xr.Dataset:
    ds = xc.load(given.files, **reading(given))
    ds = ds.collective.with_events(given.events) if given.events else ds
    return ds.collective.bouts() if given.bouts else ds  # type: ignore[no-any-return]


def _demo(given: argparse.Namespace) -> None:
    """Simulate a system with known forces, fit it, and compare with the truth."""
    system = getattr(xc.systems, given.system)()
    print(f"Simulating {system.summary().strip('<>')}", flush=True)
    observed = exact = system.simulate(seed=given.seed)
    if any(system.forcing):
        noise = _DEMO_NOISE * float(abs(exact["position"].diff("time")).median())
        print(f"Keeping positions alone, with a tracking error of {noise:.2g}", flush=True)
        observed = xc.systems.observe(exact, noise, seed=given.seed)
    fitted = observed.collective.fit(by=system.by)
    model = fitted.collective.model
    print(f"\n{model.summary()}\n\nError against the truth, where the data lie")
    errors = xc.metrics.feature_errors(model, system, exact).to_dataframe()
    for term, error in errors.iterrows():
        absent = f"{error['fitted']:.2g} in size, where the truth is zero"
        text = f"{100 * error['relative']:.2g}%" if error["true"] else absent
        print(f"  {term:{errors.index.str.len().max()}}  {text}")
    if not any(getattr(given, option) for option in _ENDINGS):
        given.plot = "xcollective-demo.png"
    _write(given, fitted, given.system, truth=system)


def _fit(given: argparse.Namespace) -> None:
    """Learn the forces in tracking files, and print the summary."""
    fitted = _load(given).collective.fit(**fitting(given))
    try:
        print(fitted.collective.model.summary(), flush=True)
    finally:  # The files are still wanted if a reader such as `head` has closed the pipe.
        _write(given, fitted, _title(given.files))


def _select(given: argparse.Namespace) -> None:
    """Find the order and terms that tracking files call for, and print the table."""
    selection = _load(given).collective.select(**fitting(given, SELECT))
    try:
        print(selection, flush=True)
    finally:
        _write(given, selection, _title(given.files))


def _influence(given: argparse.Namespace) -> None:
    """Find out who influences whom, and print each agent's lead."""
    net = _load(given).collective.influence(**fitting(given, INFLUENCE))
    pairs = ["strength", "lower", "upper"]
    try:
        leads = net.drop_dims(["on", "by"]).to_dataframe().dropna(how="all")
        print(
            f"{leads.round(2).to_string()}\n\n{textwrap.fill(net.attrs['methods'], 96)}", flush=True
        )
    finally:
        _write_table(given, net[pairs].to_dataframe().dropna())
        first = net.isel(replicate=0, missing_dims="ignore")
        if given.plot and net.sizes.get("replicate", 1) > 1:
            print("The plot is of the first replicate; --same-agents pools them.", file=sys.stderr)
        _draw(given, partial(xc.plot.influence, first), net, "")


def _classify(given: argparse.Namespace) -> None:
    """Sort the agents into kinds, and print each one's kind."""
    labelled = _load(given).collective.classify(**fitting(given, CLASSIFY))
    table = labelled.reset_coords()[["kind", "kind_probability"]].to_dataframe()
    try:
        print(table.round(3).to_string(), flush=True)
    finally:
        _write_table(given, table)
        if given.plot:
            model = labelled.collective.fit(**fitting(given) | {"by": "kind"}).collective.model
            _draw(given, model.plot, labelled, "")


def _write_table(given: argparse.Namespace, table: pd.DataFrame) -> None:
    """Write a CSV in which a label that a spreadsheet would run as a formula stays text."""
    if given.output:
        safe = table.reset_index().map(
            lambda v: f"'{v}" if isinstance(v, str) and v[:1] in tuple("=+-@\t\r") else v
        )
        with replacing(given.output) as temporary:
            safe.to_csv(temporary, index=False)
        print(f"Wrote {given.output}", file=sys.stderr)


def _compare(given: argparse.Namespace) -> None:
    """Test whether the forces differ between the conditions in a table of recordings."""
    options = fitting(given, COMPARE)
    columns = list(listed_recordings(given.files[0])[0])
    condition = options.pop("condition", None) or condition_among(columns, options.get("paired"))
    ds = xc.load_experiment(given.files[0], **reading(given))
    own = {"arena": ds["arena"]} if "arena" in columns else {}
    result = ds.collective.compare(condition, **own | options)
    try:
        print(result, flush=True)
    finally:
        _write_table(given, result.table)
        _draw(given, result.plot, result, _title(given.files))


def _paper(given: argparse.Namespace) -> None:
    """Recompute the paper's tables, and print them beside the published values."""
    paper.main([*given.tables, f"--trials={given.trials}", f"--seed={given.seed}"])


def _title(files: list[str]) -> str:
    return Path(files[0]).resolve().name + (f" and {len(files) - 1} more" if files[1:] else "")


def _draw(
    given: argparse.Namespace,
    plot: Callable[[], Any] | None,
    result: xr.Dataset | xc.Selection | xc.Comparison,
    title: str,
    truth: xc.Model | None = None,
) -> None:
    if given.plot and plot is not None:
        from xcollective.draw.style import off_screen

        with off_screen(), replacing(given.plot) as temporary:
            plot().savefig(temporary, dpi=200)
        print(f"Wrote {given.plot}", file=sys.stderr)
    if given.report:
        xc.plot.report(result, given.report, title=f"Forces in {title}", truth=truth)
        print(f"Wrote {given.report}", file=sys.stderr)


def _write(
    given: argparse.Namespace,
    result: xr.Dataset | xc.Selection,
    title: str,
    truth: xc.Model | None = None,
) -> None:
    fitted = result.fitted if isinstance(result, xc.Selection) else result
    if given.output and fitted is not None:
        with replacing(given.output) as temporary:
            # Many short tracks leave a grid that is nearly all NaN.
            packed = fitted.copy()
            for variable in packed.data_vars.values():
                if variable.dtype.kind in "fiub":
                    variable.encoding = {"zlib": True, "complevel": 1}
            packed.to_netcdf(temporary)
        print(f"Wrote {given.output}", file=sys.stderr)
    plot = None if fitted is None else partial(fitted.collective.model.plot, truth=truth)
    _draw(given, plot, result, title, truth)
    if fitted is None and (given.output or given.plot):
        raise ValueError("No candidate is admissible, so there is no model to save or to draw.")
