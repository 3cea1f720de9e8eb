"""A file per family of models, and the table of their names."""

# Name -> file.Class, and any options that the name stands for. A file loads when first named.
NAMES = {
    "ensemble": "ensemble.Ensemble",
    "range-garch": "range_garch.RangeGarch",
    "garch": "garch.Garch",
    "garch-skew-t": "garch.Garch",
    "garch-stable": "garch.Garch:innovations=stable",
    **{
        name: f"garch.Garch:variance={name}"
        for name in ("gjr", "egarch", "aparch", "igarch", "component", "figarch", "realized")
    },
    "sv": "sv.Sv",
    "ewma": "baselines.Ewma",
    "historical": "baselines.Historical",
    "filtered-historical": "baselines.FilteredHistorical",
    "normal": "normal.Normal",
    "mr-arch": "mr_arch.MrArch",
    "gbm": "gbm.Gbm",
    "quantile-regression": "quantile_regression.QuantileRegression",
    "joint": "joint.Joint",
    "vecm": "vecm.Vecm",
    "o-garch": "factor.OGarch",
    "single-index": "factor.SingleIndex",
}
SAVED = NAMES | {"replay": "replay.Replay"}  # with the families that only a run folder names
FILES = "model_file.FileModel"  # what the path of a .py file names
