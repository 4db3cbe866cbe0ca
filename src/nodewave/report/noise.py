"""The level of noise, and what is under it."""

import nodewave as nw
from nodewave.plot.colors import Scale
from nodewave.report.section import Section
from nodewave.report.study import Study, root_mean_square
from nodewave.workflows.estimates import about_the_range, removed_noise, with_whole_bounds
from nodewave.workflows.wording import percent

# The noise is told from the differences between neighbours, and a handful gives no figure.
_LEAST_VALUES = 8
# Less than this share of the spread is round-off.
_NEGLIGIBLE = 1e-6


def remove_noise(study: Study) -> Section | None:
    """Denoise one signal, and say how much noise it had. One step of a series says too little."""
    if study.times is not None or not (study.varying and study.graph.n_edges):
        return None
    graph, name, words = study.graph, study.example, study.words
    if (signal := study.table[name]).count() < _LEAST_VALUES:
        return None
    stated = {name: study.survey.options[name] for name in ("bounds", "circular")}
    estimate = nw.denoise(
        graph, signal, seed=study.seed, **with_whole_bounds(study.dataset, signal, stated)
    )
    sigma, spread = float(estimate.sigma or 0), signal.std(ddof=0)
    removed = removed_noise(signal, estimate)

    where = f" in {words.when(name)}" if study.table.shape[1] > 1 else ""
    answer = f"The noise{where} is about {words.amount(sigma)}"
    if sigma <= _NEGLIGIBLE * spread:
        answer = f"No noise was found{where}"
    elif sigma >= spread and not study.circular:
        answer += ", which is as large as the whole spread of the values"
    elif not study.circular:
        answer += (
            f", which is {percent((sigma / spread) ** 2)} of the variation between {words.nodes()}"
        )
    text = [
        f"Noise here is the part of a value that a {words.node} does not share with its "
        "neighbours, as a standard deviation. It includes errors of measurement and real local "
        "effects, since one signal cannot tell these apart.",
        f"Denoising moved the values by {words.amount(root_mean_square(removed))} "
        "(root mean square).",
        *about_the_range(estimate),
    ]
    if study.table.shape[1] > 1:
        text.append(
            "With all signals together, the command may find less noise. A local effect that "
            "appears in every signal is then kept as part of the signal."
        )
    section = Section(f"{answer}.", [" ".join(text)])
    options = *study.quantity_options, "-o", "denoised.csv"
    section.commands = [study.command("denoise", *options, signals=[name])]
    section.draw(
        f"{study.title(name)}, denoised",
        "The colours are those of the first map.",
        lambda ax: study.paint(ax, estimate.signal, like=signal, estimated=signal.isna()),
    )
    scale = Scale.of(removed, diverging=True).options
    section.draw(
        "What was removed",
        "Noise has no pattern. A large patch of one colour would mean that signal was lost.",
        lambda ax: nw.plot.signal(graph, study.on_graph(removed), ax=ax, **scale),
    )
    return section
