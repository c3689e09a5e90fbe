"""``orbitcore solve``."""

from typing import Any

from click import Context

from orbitcore.cli import _options as options


@options.with_shared()
def command(
    context: Context,
    observations: options.Observations,
    start: options.Start,
    out: options.Out,
    report: options.Report = False,
    predict_days: options.PredictDays = None,
    formats: options.Formats = None,
    **shared: Any,
) -> None:
    """Estimate orbits, stations and Earth orientation from laser ranges."""
    from orbitcore.workflow.solve.run import solve

    solution = solve(
        **options.passed_on(context, "out", "report", "formats"), progress=options.progress
    )
    solution.write(out, formats=formats or ())
    print(solution)
    if report:
        from orbitcore.workflow import reporting

        reporting.report(solution, out)
