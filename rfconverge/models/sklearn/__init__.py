"""scikit-learn's forests and bagged ensembles."""
