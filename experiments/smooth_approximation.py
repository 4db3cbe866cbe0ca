"""Temperature and wind from a few atoms of three Fourier bases and the polynomial dictionary."""

import nodewave as nw
from experiments.common import MATRICES, Lab, panels, progress, show, temperature, wind

N_TERMS = (2, 5, 10, 20, 50)


def run(lab: Lab) -> None:
    for name, load in progress({"temperature": temperature, "wind": wind}.items(), "Approximating"):
        graph, signals = load()
        dictionaries = {matrix: nw.FourierBasis(graph, matrix) for matrix in MATRICES}
        dictionaries["polynomial"] = nw.PolynomialDictionary(graph, degree=2)
        errors = nw.compare(graph, signals, n_terms=N_TERMS, dictionaries=dictionaries)
        show(f"Normalized MSE by number of terms: {name} on {graph}", errors)

        figure, axes = panels(2, 3)
        first, *middle, last = axes.flat
        nw.plot.signal(graph, signals[:, 0], ax=first).set_title(name)
        for (title, dictionary), ax in zip(dictionaries.items(), middle, strict=True):
            fit = nw.approximate(dictionary, signals[:, 0], n_terms=N_TERMS[-1])
            nw.plot.coefficients(fit.coefficients.toarray()[:, 0], ax=ax).set_title(title)
        nw.plot.error_curves(errors, ax=last)
        lab.save(figure, f"2-approximation-{name}")
