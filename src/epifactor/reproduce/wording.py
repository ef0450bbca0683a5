"""Explanations that several items share."""

UNPUBLISHED = (
    "The paper's simulated data were not published, so the digits cannot match. We follow its "
    "design and take the first outbreak of the stated size."
)
ONE_OUTBREAK = f"{UNPUBLISHED} A conclusion drawn from one outbreak can fail on another by chance."
VOLUME = (
    "Algorithm 1 takes z₀ to be 1. At temperature 0 the infection times are flat over all that "
    "are feasible, so z₀ is their volume, and we add its logarithm. It cancels from the Bayes "
    "factor when the two models allow the same infection times, as they do here."
)
COUNTS = (
    "For this comparison the paper writes the likelihood in counts of people, and we keep the "
    "cases labelled. That shifts both models' log evidence by a constant, so only their difference "
    "can be compared with the printed one. It shifts each model's DIC₆ by its own amount."
)
