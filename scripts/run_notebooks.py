"""Run the notebooks, or those named, and store their outputs: `make notebooks`."""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
REFERENCE_DATA = "BAYESVAR_REFERENCE_DATA"


def smaller(png: str) -> str:
    picture, packed = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    few_colours = picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    few_colours.save(packed, "PNG", optimize=True)
    return base64.b64encode(packed.getvalue()).decode()


def is_result(output: nbformat.NotebookNode) -> bool:
    """Progress bars and standard error tell of the machine, and may name its paths."""
    return output.output_type == "execute_result" or (
        output.get("name") == "stdout" or "image/png" in output.get("data", {})
    )


def run(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    if REFERENCE_DATA not in os.environ and any(REFERENCE_DATA in x.source for x in notebook.cells):
        print(f"{path.name} is left as it is: its outputs need {REFERENCE_DATA}.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        nbclient.NotebookClient(notebook, record_timing=False, resources=place).execute()
    notebook.metadata = {"kernelspec": notebook.metadata["kernelspec"]}
    for cell in (each for each in notebook.cells if each.cell_type == "code"):
        for output in cell.outputs:
            if output.get("name") == "stderr":
                print(f"{path.name}: {output.text}", file=sys.stderr)
            if "image/png" in output.get("data", {}):
                output.data = {"image/png": smaller(output.data["image/png"])}
        cell.outputs = list(filter(is_result, cell.outputs))
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(NOTEBOOKS.glob("*.ipynb")):
        run(path)
