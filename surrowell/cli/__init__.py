"""The command line. Each command imports its own work, so that ``--help`` answers at once."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from surrowell import __version__
from surrowell.errors import InputError, SurrowellError

app = typer.Typer(
    help="Decide where to drill wells and how to run them, in few reservoir simulations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Study = Annotated[str, typer.Argument(help="A study file, or a built-in example such as demo.")]
Budget = Annotated[int | None, typer.Option(help="The most simulations to run.")]
Jobs = Annotated[
    int | None, typer.Option(help="Simulations at once. [default: the cores, up to 8]")
]
Simulator = Annotated[
    str | None, typer.Option(help="auto, builtin or flow. [default: from the study]")
]
Accuracy = Annotated[
    str | None, typer.Option(help="coarse, default, fine or deck. [default: from the study]")
]
Flow = Annotated[
    str | None,
    typer.Option(help="Which Flow: system, pip or auto. [default: from the study, or auto]"),
]
CrossCheck = Annotated[
    bool,
    typer.Option(help="If the built-in simulator runs a deck, first compare one plan with Flow."),
]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")]
Queue = Annotated[
    str | None, typer.Option(help="slurm, lsf, pbs or none. [default: from the study, or none]")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"surrowell {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: Study,
    method: Annotated[
        str | None, typer.Option(help="Such as auto, gdde, lmm-cma-es or de.")
    ] = None,
    budget: Budget = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="Stop when less than this share of the stake, such as 0.005, seems left to gain. "
            "0 spends the whole budget. [default: from the study]"
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="Decides the history, with the batch size.")
    ] = None,
    jobs: Jobs = None,
    batch_size: Annotated[
        int | None, typer.Option(help="Plans proposed at once. [default: jobs]")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The run folder. [default: runs/STUDY-METHOD-SEED]")
    ] = None,
    simulator: Simulator = None,
    accuracy: Accuracy = None,
    flow: Flow = None,
    scheduler: Scheduler = None,
    queue: Queue = None,
    workers: Annotated[int | None, typer.Option(help="Jobs to keep in the queue.")] = None,
    cores: Annotated[int | None, typer.Option(help="Cores for each job. [default: 1]")] = None,
    memory: Annotated[str | None, typer.Option(help="Memory for each job, such as 8GB.")] = None,
    walltime: Annotated[
        str | None, typer.Option(help="The time limit of each job, such as 24:00:00.")
    ] = None,
    partition: Annotated[str | None, typer.Option(help="The queue's part to submit to.")] = None,
    options: Annotated[
        list[str] | None,
        typer.Option(help="A further directive for each job, as in --options=--account=oil."),
    ] = None,
    asynchronous: Annotated[
        bool, typer.Option("--asynchronous", help="Never wait for a batch. Gives up repeatability.")
    ] = False,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="Simulate the run's failed plans again.")
    ] = False,
    what_if: Annotated[
        bool | None,
        typer.Option(
            help="Also simulate the plan without each well, and its screened alternatives. "
            "[default: if that is cheap]",
            show_default=False,
        ),
    ] = None,
    rule_of_thumb: Annotated[
        bool | None,
        typer.Option(
            help="Without a baseline, also simulate a few simple plans to compare with. "
            "[default: after a search, if that is cheap]",
            show_default=False,
        ),
    ] = None,
    confirm: Annotated[
        bool | None,
        typer.Option(
            help="Simulate the best plan in Flow, and search on there if Flow contradicts it. "
            "[default: if the built-in simulator runs a deck, and Flow is installed]",
            show_default=False,
        ),
    ] = None,
    cross_check: CrossCheck = True,
) -> None:
    """Search for the best plan. The same command again resumes."""
    from surrowell.cli.searching import run_study

    cluster = {"queue": queue, "workers": workers, "cores": cores, "memory": memory}
    cluster |= {"walltime": walltime, "partition": partition}
    run_study(
        study,
        method=method,
        budget=budget,
        tolerance=tolerance,
        seed=seed,
        jobs=jobs,
        batch_size=batch_size,
        out=out,
        simulator=simulator,
        accuracy=accuracy,
        flow=flow,
        retry_failed=retry_failed,
        scheduler=scheduler,
        cluster={k: v for k, v in {**cluster, "options": options or None}.items() if v is not None},
        asynchronous=asynchronous or None,
        what_if=what_if,
        rule_of_thumb=rule_of_thumb,
        confirm=confirm,
        cross_check=cross_check,
    )


@app.command()
def simulate(
    study: Annotated[
        list[str],
        typer.Argument(
            help="A study in which every value is fixed, a run folder, a file of only wells, or "
            "deck. Each further one is compared with the first."
        ),
    ],
    simulator: Simulator = None,
    accuracy: Accuracy = None,
    flow: Flow = None,
    json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="Write a report here. [default: runs/plans.html, for several plans]"),
    ] = None,
    jobs: Jobs = None,
    queue: Queue = None,
) -> None:
    """Simulate fixed plans, such as a run's best.toml. Several are set side by side."""
    from surrowell.cli.simulating import simulate_plans

    options = {"simulator": simulator, "accuracy": accuracy, "flow": flow}
    cluster = {"queue": queue} if queue else {}
    simulate_plans(study, out, jobs, {**options, "cluster": cluster}, as_json=json)


@app.command()
def init(
    deck: Annotated[Path | None, typer.Option(help="The deck to fit the study to.")] = None,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("study.toml"),
    keep_wells: Annotated[
        bool, typer.Option("--keep-wells", help="Add wells to the deck's own wells and schedule.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option(
            help="When the plan starts: a date such as 2030-01-31, or a day. Implies --keep-wells. "
            "[default: the end of the history]"
        ),
    ] = None,
    flow: Flow = None,
    kind: Annotated[
        str | None,
        typer.Option(
            help="new-field, infill, rates or drilling-order. "
            "[default: infill with --keep-wells, else new-field]"
        ),
    ] = None,
) -> None:
    """Write a commented study file to start from."""
    from surrowell.cli.inspecting import write_template

    write_template(deck, out, kind=kind, keep_wells=keep_wells, start=start, flow=flow)


@app.command()
def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    out: Annotated[Path, typer.Option(help="The folder to copy it to.")] = Path(),
) -> None:
    """List the built-in example studies, or copy one to edit it."""
    from surrowell.cli.inspecting import show_examples

    show_examples(name, out)


@app.command()
def check(
    study: Study,
    timing: Annotated[
        bool, typer.Option(help="Simulate one plan to estimate the run time.")
    ] = True,
    flow: Flow = None,
    queue: Queue = None,
    cross_check: CrossCheck = True,
) -> None:
    """Validate a study, and show its variables, oil in place and expected run time."""
    from surrowell.cli.inspecting import check_study

    check_study(study, flow, timing=timing, cross_check=cross_check, queue=queue)


@app.command()
def compare(
    study: Study,
    methods: Annotated[
        str | None, typer.Option(help="Names, with commas between. [default: from the study]")
    ] = None,
    seeds: Annotated[int | None, typer.Option(help="Runs of each method.")] = None,
    budget: Budget = None,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder. [default: runs/STUDY-compare]")
    ] = None,
    scheduler: Scheduler = None,
) -> None:
    """Run methods, or variants of one, over several seeds. The same command again resumes."""
    from surrowell.cli.searching import compare_methods

    compare_methods(study, methods, seeds, budget, jobs, out, scheduler)


@app.command()
def report(folder: Annotated[Path, typer.Argument(help="A run or comparison folder.")]) -> None:
    """Write a folder's report.html again, even while its run is going."""
    from surrowell.cli.inspecting import write_report

    write_report(folder)


def main() -> None:
    try:
        app()
    except (SurrowellError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("Error: out of memory. Use fewer realizations, cells or jobs", file=sys.stderr)
        sys.exit(1)
