"""The manual as a site: `make docs`. Its source is the repository's root, so links work in both."""

import inspect
import re

import bayesvar

project = "bayesvar"
version = bayesvar.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc"]
root_doc = "docs/site/index"
include_patterns = ["README.md", "docs/*.md", "docs/site/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "site"]
html_theme = "furo"
html_title = "bayesvar"

myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are stored with their outputs
default_role = "code"
autodoc_typehints = "none"
autodoc_preserve_defaults = True

_PARAMETER = re.compile(r"([\w(), ]+): (.*)")


def as_rst(docstring: str) -> list[str]:
    """Turn our plain docstrings into reST: parameters become a list, and formulas stay as set."""
    lines: list[str] = []
    for number, paragraph in enumerate(docstring.split("\n\n")):
        rows = paragraph.splitlines()
        if paragraph.startswith(">>>"):
            lines += rows
        elif paragraph.startswith(" "):
            lines += ["::", "", *rows]
        else:
            for row in map(_escaped, rows):
                parameter = number and _PARAMETER.fullmatch(row.replace("\\", ""))
                is_listed = number and _PARAMETER.fullmatch(rows[0])
                if is_listed and parameter and not row.startswith(" "):
                    lines.append(f"- **{parameter[1]}**: {row.partition(': ')[2]}")
                else:
                    lines.append("  " * bool(is_listed) + row.strip())
        lines.append("")
    return lines


def _escaped(row: str) -> str:
    """Escape what reST would take for markup, outside backticks."""
    parts = row.split("`")
    parts[::2] = [re.sub(r"([*|]|_(?!\w))", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def _convert(app, what, name, described, options, lines) -> None:
    lines[:] = as_rst(inspect.cleandoc("\n".join(lines)))


def _signature(app, what, name, described, options, signature, annotation):
    """Show a model's `__init__`, and not the `__new__` that checks its options' names."""
    if what != "class":
        return None
    arguments = list(inspect.signature(described.__init__).parameters.values())[1:]
    return str(inspect.Signature([x.replace(annotation=x.empty) for x in arguments])), None


def setup(app) -> None:
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-process-docstring", _convert)
