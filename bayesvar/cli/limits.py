"""bayesvar limits"""

from bayesvar.cli import options


def limits(
    folder: options.RunFolder,
    limits: options.Limits = None,
    scenarios: options.Scenarios = None,
    as_json: options.Json = False,
) -> None:
    """Print the use of a portfolio's limits. The exit status is 3 if one is breached.

    They are those that the run was given, or those in --limits. The run stays as it is.
    """
    from bayesvar.api.runs import with_current_rules
    from bayesvar.api.showing import book_tables, findings
    from bayesvar.cli.answers import exit_if_breached, print_answer, print_close, print_tables
    from bayesvar.cli.display import show

    study = with_current_rules(folder)
    table = study.limits(limits, scenarios=scenarios)
    if as_json:
        print_answer(study, {"limits": table})
    else:
        for line in findings.alarms(table):
            show(line)
        print_close(study)
        print_tables(book_tables.limits(table, study.about))
    exit_if_breached(table)
