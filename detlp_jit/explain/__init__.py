"""Explanations of an answer: `ranges`, a `conflict`, an `exact` optimum, and rigorous `bounds`."""
