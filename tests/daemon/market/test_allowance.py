"""The figures that the guarantees give for how far one client's refusals are believed."""

import pytest

from daemon.market.allowance import RefusalAllowance


@pytest.mark.parametrize(("sales", "believed"), [(0, 32), (1, 32 + 128), (20, 1024)])
def test_each_sale_adds_to_the_refusals_that_are_believed_up_to_a_limit(sales, believed):
    allowance = RefusalAllowance()
    for _ in range(sales):
        allowance.earn("acme")
    assert sum(allowance.spend("acme", cost=1) for _ in range(2000)) == believed
    assert allowance.spend("lab-1", cost=1)
