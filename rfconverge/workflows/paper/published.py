"""Table 1 of Lopes, "Estimating a sharp convergence bound for randomized ensembles"."""

import pandas as pd

# In percent, as printed: class 0, then class 1, of each data set in turn.
_DATASETS = ("abalone", "digits", "hiv", "landsat", "occupancy", "spambase")
_PERCENT = {
    "error": "28.99 7.72  1.49 2.44  5.24 12.67  2.50 7.05  5.41 29.87  2.89 10.02",
    "sd": ".37 .20  .15 .16  .15 .48  .11 .13  .06 .11  .10 .23",
    "holdout_bound": "1.94 .69  .31 .68  .95 1.53  .55 .17  .39 .47  .24 .52",
    "holdout_bound_sd": ".05 .08  .08 .09  .08 .10  .10 .11  .06 .02  .09 .07",
    "oob_bound": "1.50 .86  .34 .41  .90 1.75  .25 .51  .42 .48  .36 .45",
    "oob_bound_sd": ".05 .06  .06 .07  .06 .09  .05 .10  .04 .02  .07 .07",
}
_COUNTS = {
    "holdout_rows": "145 273  280 283  527 133  356 289  1477 580  279 182",
    "train_rows": "683 1406  1423 1387  2598 697  1818 1400  7271 3009  1397 904",
}


def published_table() -> pd.DataFrame:
    """A row for each data set and class, and a column for each quantity; rates as fractions."""
    cases = pd.MultiIndex.from_product([_DATASETS, (0, 1)], names=["dataset", "class"])
    rates = {name: [float(f"{x}e-2") for x in row.split()] for name, row in _PERCENT.items()}
    counts = {name: [float(x) for x in row.split()] for name, row in _COUNTS.items()}
    return pd.DataFrame(rates | counts, index=cases)
