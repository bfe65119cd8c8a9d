"""What the learner is told of the jobs that come, and in which form."""

from daemon.market.allowance import RefusalAllowance
from daemon.market.messages import WHOLE_PRICE, Observed
from learner import Answer, Learner, Menu, Observation, Offer, Refusal
from learner.interface import NO_START


class Feedback:
    def __init__(self, learner: Learner) -> None:
        self.learner = learner
        self._allowance = RefusalAllowance()
        self._slot_has_load = False

    @property
    def sells_by_rates(self) -> bool:
        # A learner that was written for an earlier release lacks this, and `expose`.
        return getattr(self.learner, "sells_by_rates", None) is True

    def begin_slot(self, slot: int, *, listening: bool) -> None:
        self.learner.begin_slot(slot, listening=listening)
        self._slot_has_load = False

    def expose(self, menu: Menu, slots: int) -> None:
        if hasattr(self.learner, "expose"):
            self.learner.expose(menu, slots)

    def admit(self, client: str, menu: Menu) -> bool:
        """Return whether the learner should be told of a new job even if it buys nothing."""
        # A learner that sells by rates weighs its clients itself.
        if self.sells_by_rates or self._allowance.spend(client, cost=bool(menu.lengths)):
            return True
        # The dearest trial menus use up even an honest allowance, and exploring must still go on.
        return (
            not self._slot_has_load
            and self._allowance.last_buyer in (None, client)
            and self.learner.progress().phase == "explore"
        )

    def count_arrival(self) -> None:
        self._slot_has_load = True
        self.learner.count_arrival()

    def count_sale(self, client: str) -> None:
        self._allowance.earn(client)

    def count_work(self, client: str, size: int, length: int) -> None:
        """Count an extension as load only, since its buyer is not new and cannot go elsewhere."""
        if self.sells_by_rates:
            self.learner.observe(self.learner.answer(Menu(0, (), ()), client, size, length, None))

    def observe(
        self,
        client: str,
        menu: Menu,
        offer: Offer | None = None,
        size: int = 0,
        length: int = 0,
        *,
        discount: int = 0,
    ) -> Observed | None:
        """Tell the learner that a job bought `offer`, or nothing.

        The size and length are 0 if the job did not state them.

        The result is what must be stored, so that the learner can be told again after a crash.
        """
        entry = offer and offer.entry(length)
        if self.sells_by_rates:
            answer = self.learner.answer(menu, client, size, length, entry[1] if entry else None)
            if discount:
                answer = _as_faced(answer, discount)
            self.learner.observe(answer)
            # A job that found no room counts toward the load, but is not worth a write.
            return None if answer.delay == NO_START else answer
        # The exact solver counts answers only at the prices of its grid, and a discounted price is
        # not one of them.
        if discount or not menu.lengths:
            return None
        observation = Observation(menu, None)
        if offer and entry:
            observation = Observation(menu.led_by(offer), entry[0])
        elif length:
            observation = Refusal(menu, None, length, size)
        self.learner.observe(observation)
        return observation


def _as_faced(answer: Answer, discount: int) -> Answer:
    """The answer with the client's discounted prices. Free time says nothing about prices."""
    if discount == WHOLE_PRICE:
        return Answer(answer.slot, answer.client, answer.size, answer.length)
    names = "price", "other_price", "later_price", "other_later_price"
    kept = WHOLE_PRICE - discount
    return answer._replace(**{n: -(-getattr(answer, n) * kept // WHOLE_PRICE) for n in names})
