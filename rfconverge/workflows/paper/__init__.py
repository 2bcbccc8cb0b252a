"""The experiments of the paper: its data sets, its protocol, Table 1 and the figures."""
