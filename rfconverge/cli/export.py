"""`rfconverge export`."""

from typing import Annotated

from rfconverge._util import files
from rfconverge._util.commands import pip_install
from rfconverge.cli import flags, output
from rfconverge.errors import InputError


def export(
    model: Annotated[str, flags.argument("A saved R forest, or a pickled Forest.", "MODEL")],
    *,
    onnx: Annotated[str, flags.option("The file to write.", "F.onnx")],
) -> None:
    """Write a saved forest as an ONNX model. It needs no R.

    If onnxruntime is installed, the model is checked against the forest's own predictions.

    \b
    rfconverge export forest.rds --onnx forest.onnx
    """
    from rfconverge.forest.predicting import Predicting
    from rfconverge.models import pickles
    from rfconverge.models.saved.loaded import load

    files.refuse_overwriting([onnx], [model])
    found = pickles.load(model) if pickles.is_pickle(model) else load(model)
    forest = getattr(found, "forest_", found)  # Our scikit-learn estimators keep theirs there.
    if not isinstance(forest, Predicting):
        raise InputError(
            f"{model} holds a {type(found).__name__}, and only R's forests are exported. For "
            "scikit-learn's own, use skl2onnx."
        )
    output.show(f"Wrote {onnx}. {_about_the_check(forest.to_onnx(onnx))}")


def _about_the_check(runtime: str | None) -> str:
    from rfconverge.forest.onnx_check import OLDEST_RUNTIME

    if runtime is None:
        return (
            "It was not checked against the forest's own predictions. For that, run: "
            + pip_install(f"onnxruntime>={OLDEST_RUNTIME}")
        )
    return f"Checked: in onnxruntime {runtime} it gives the forest's own predictions."
