"""bayesvar diagnose"""

from typing import Annotated, Any

from typer import Option

from bayesvar.cli import options


def diagnose(
    folder: options.RunFolder,
    series: Annotated[
        str | None, Option("--series", metavar="NAME", help="Only this series.")
    ] = None,
    model: options.ModelFiles = None,
    nuts: Annotated[
        bool, Option("--nuts", help="Also compare with a fresh NUTS run (about a minute a model).")
    ] = False,
) -> None:
    """Check the posteriors and the sampler. Prints R-hat, ESS and the daily loop's health."""
    from bayesvar.api.study import load
    from bayesvar.cli.display import print_frame
    from bayesvar.cli.results import print_notes
    from bayesvar.errors import InputError, one_of, warn
    from bayesvar.study import health

    study = load(folder, models=model)
    inputs = study._inputs
    for name, model_name in inputs.pairs():
        if series is not None and name != one_of("series", series, list(inputs.series)):
            continue
        try:
            _print_posterior(f"{model_name} on {name}", study.posterior(model_name, name), nuts)
        except InputError as reason:
            warn(str(reason))
    loop = health.sampler_health(study)
    if len(loop):
        print_frame("The daily loop", loop if series is None else loop.loc[[series]])
    print_notes(study)


def _print_posterior(title: str, posterior: Any, nuts: bool) -> None:
    from bayesvar.cli.display import print_frame
    from bayesvar.study import health

    if members := posterior.members:
        print_frame(f"{title}: summary", posterior.summary().rename_axis("quantity"))
        for name, member in members.items():
            _print_posterior(f"{title}, member {name}", member, nuts)
        return
    table = health.convergence(posterior)
    print_frame(f"{title}: posterior", table.rename_axis("parameter"))
    print(f"From {table.attrs['chains']}.")
    if nuts and (gaps := health.against_nuts(posterior)) is not None:
        print_frame(f"{title}: against a fresh NUTS run", gaps)
        print("Gaps within about 0.1 sd are Monte Carlo noise.")
