"""How good an answer is proved to be, and what its figures rest on, in plain words."""

from collections.abc import Sequence

from api_schemas.answers import PortfolioAnswer
from api_schemas.asked import Asked
from service.computing.reports.wording import counted


def proof(answer: PortfolioAnswer) -> str:
    limits = "the limits as loosened" if answer.relaxed else "these limits"
    if answer.status == "optimal":
        return f"Certified optimal: no weights within {limits} have a better objective."
    if within := answer.certificate.gap_in_words():
        return f"The weights meet {limits}, and their objective is proved to be {within}."
    weak = (
        "" if answer.certificate.gap is None else " The bound that was proved is too weak to say by how much."
    )
    return f"Heuristic: the weights meet {limits}, but better ones may exist.{weak}"


def proof_of_points(points: Sequence[PortfolioAnswer]) -> str:
    if not (others := [point for point in points if point.status != "optimal"]):
        return "Every point is certified optimal."
    worst = max((point.certificate for point in others), key=lambda each: 1 if each.gap is None else each.gap)
    if within := worst.gap_in_words():
        return f"Every point's objective is proved to be {within}."
    return f"Heuristic at {counted(len(others), 'point')}: a better answer may exist there."


def basis(asked: Asked | None) -> str:
    if asked and asked.data is None:
        return "No data was given, so there are no figures of risk or return."
    if asked and asked.data and asked.data.rows is None:
        return "Figures are the forecasts of the risk model that was given; no history was used."
    return "Figures are in-sample: they come from the data that the weights were fitted on."


def certificate(answer: PortfolioAnswer) -> str:
    evidence = answer.certificate
    bound = "" if evidence.bound is None else f" proved lower bound {evidence.bound:.6g};"
    return (
        f"Objective {answer.objective:.6g};{bound} optimality residual {evidence.kkt_residual:.1e}; "
        f"constraint violation {evidence.constraint_violation:.1e}."
    )
