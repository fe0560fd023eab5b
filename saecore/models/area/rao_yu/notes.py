"""What a Rao-Yu fit tells its user about overlapping samples, and about parameters on a bound."""

from saecore.messages import Code, Message, Severity
from saecore.models.area.rao_yu.climbing import MOST_CORRELATION
from saecore.models.area.rao_yu.parameters import Parameters

# The figures are those of benchmarks/accuracy_periods.py.
IF_OVERLAP_IS_IGNORED = (
    "sampling error that lasts is taken for a real difference. The estimates lose accuracy, and the intervals of "
    "both estimates and changes are too narrow: in simulations with a correlation of 0.6, 95% intervals covered "
    "about 84%."
)

INDEPENDENT_SAMPLES = Message(
    "The periods' samples are taken to be independent. If they overlap, as in a rotating panel, "
    f"{IF_OVERLAP_IS_IGNORED} For such a survey, set 'sampling_autocorrelation' in [model].",
    Code.INDEPENDENT_SAMPLES,
    Severity.NOTE,
)


def bound_messages(found: Parameters) -> list[Message]:
    if found.effect_variance[0] == 0:
        sentence = (
            "The area variance and the period variance are both estimated as zero, so every estimate is purely "
            "synthetic. The direct variances may be too large."
        )
        return [Message(sentence, Code.ZERO_AREA_VARIANCE)]
    messages = []
    if found.period_variance[0] == 0:
        sentence = (
            "The period variance is estimated as zero, so each area moves only with its covariates, and the intervals "
            "of its changes may be far too narrow. The direct variances may be too large, or the samples may overlap."
        )
        messages.append(Message(sentence, Code.ZERO_PERIOD_VARIANCE))
    elif found.autocorrelation[0] == MOST_CORRELATION:
        sentence = (
            f"The autocorrelation is at its limit of {MOST_CORRELATION}: the areas drift almost as random walks, or "
            "follow a trend that the covariates lack. The MSEs take the autocorrelation as known."
        )
        messages.append(Message(sentence))
    elif found.autocorrelation[0] == 0:
        sentence = (
            "The autocorrelation is estimated as zero, so an area's other periods all count alike, near or far. "
            "The MSEs take the autocorrelation as known."
        )
        messages.append(Message(sentence, severity=Severity.NOTE))
    if found.area_variance[0] == 0:
        sentence = (
            "The area variance is estimated as zero, so the period effects carry all the differences between areas. "
            "The areas' own data still get weight."
        )
        messages.append(Message(sentence, severity=Severity.NOTE))
    return messages
