"""The PyMC model, sampling, classical estimators, LOO and WAIC, and saved fits."""
