"""The answers that were offered a start, each with its say in the fit."""

import numpy as np

from learner.arrays import groups_of, sums_by
from learner.catalog import Catalog
from learner.interface import BOUGHT, NO_START, REFUSED
from learner.model.buyers import Buyers
from learner.model.likelihood import Likelihood
from learner.observations.answers import MADE_UP, Answers
from learner.observations.clients import batches_of, likeness, say_of
from solver.arrays import Floats

_DAY_PERIODS = 48  # Who is about stays much the same for about this long.
_MOST_UNHEARD = 10  # A job that was heard stands for no more than this many.
# Readers' batches show no refusals to measure their likeness by, and their sizes vary widely.
_READERS_LIKENESS = 0.5
# A shift of the demand must be this certain, as a chi-square, and this large for each answer.
_DRIFT_CHI_SQUARE, _DRIFT_SIZE = 50, 0.08


def share_heard(answers: Answers, chances: Floats, heard: float) -> Floats:
    """Of the jobs like each answer, which buy with those chances."""
    share = np.where(answers["client"] == MADE_UP, 1, chances + heard * (1 - chances))
    return share.clip(1 / _MOST_UNHEARD)


class Evidence:
    def __init__(self, catalog: Catalog, answers: Answers, last: Buyers | None) -> None:
        """The `last` fit shows how alike the answers of a batch are, and those of a day."""
        self.answers = answers = answers[answers["delay"] != NO_START]
        self.likelihood = likelihood = Likelihood(catalog, answers)
        self._groups = likelihood.groups[likelihood.kinds]
        self._is_sold = answers["outcome"] != REFUSED
        batches = batches_of(answers, catalog.period_slots)
        # How many times as far as chance the share who buy strays from one day to the next.
        self.dispersion = 1.0
        if last is None:
            self.say = self._say_on_start = say_of(answers, batches, 1, np.ones(len(answers)))
            return
        first_start, posted, mean = likelihood.chances(last)
        heard = share_heard(answers, posted, last.heard)
        turnout = heard / share_heard(answers, mean, last.heard)
        unheard = (1 - posted) * (1 - last.heard) * (answers["client"] != MADE_UP)
        self._expected = posted / (1 - unheard)
        misses = self._is_sold - self._expected
        alike = max(likeness(batches, misses), _READERS_LIKENESS * (1 - last.heard))
        self.say = say_of(answers, batches, alike, turnout)
        chose = likelihood.chose_a_start[likelihood.kinds]
        surprises = ((answers["outcome"] == BOUGHT) - first_start / posted)[chose]
        self._say_on_start = say_of(answers, batches, likeness(batches[chose], surprises), turnout)
        days, _ = groups_of(answers["slot"] // (_DAY_PERIODS * catalog.period_slots), self._groups)
        misses *= self.say
        self.dispersion = max((sums_by(days, misses) ** 2).sum() / (misses @ misses + 1e-9), 1)

    def weights(self, nearness: Floats) -> Floats:
        """For the rows of `Likelihood.logs`, with a further factor for each kind."""
        kinds, chose = self.likelihood.kinds, self.likelihood.chose_a_start
        on_start = sums_by(kinds, self._say_on_start) * nearness
        return np.append(sums_by(kinds, self.say) * nearness, on_start[chose])

    def contradicts_last_fit(self) -> bool:
        """Whether the share of each length that bought is far from what that fit expects."""
        expected = self._expected.clip(0.03, 0.97)
        misses = sums_by(self._groups, self.say * (self._is_sold - expected))
        variances = sums_by(self._groups, self.say * expected * (1 - expected)) + 1
        chi_square = (misses**2 / variances).sum()
        return bool(chi_square > max(_DRIFT_CHI_SQUARE, _DRIFT_SIZE * self.say.sum()))
