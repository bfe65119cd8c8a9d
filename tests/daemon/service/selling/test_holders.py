from daemon.ledger.holders import holders_of
from tests.support.buyer import extend, order, release


def test_each_hold_is_traced_to_its_booking_after_moves_extensions_and_releases(shop, ledger_url):
    bench = shop(url=ledger_url, servers=3, sizes={"max": 2}, extend=True, release=True)
    for request in (order("pair", 10, size=2), order("single", 5), extend("single", 40)):
        bench.ask(request)
    for request in (order("gone", 10), release("gone"), order("moved", 10)):
        bench.ask(request)
    slot = bench.view().slot
    start = bench.ask(order("moved", 10))["start"]
    bench.admin("block", market="gpu", servers=["0"], **{"from": start})

    def jobs(servers, slots):
        found = holders_of(bench.ledger, 1, servers, slots, 9, 600)
        return [[booking.job for booking in found[server]] for server in servers]

    assert jobs([0, 1, 2], range(slot, slot + 99)) == [["pair"], ["pair", "moved"], ["single"]]
    assert jobs([1], range(slot + 12, slot + 13)) == [["moved"]]
    assert jobs([1, 2], range(slot + 30, slot + 31)) == [[], ["single"]]
