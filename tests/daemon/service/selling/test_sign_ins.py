"""The links and sign-ins of the pages, as the seller stores them."""

from daemon.ledger.tokens import Token, find_token, hash_of, tokens_of
from daemon.protocol.operator import NewOperatorLink, SignIn, SignOut
from daemon.service.selling.step import Call


def run(bench, command):
    return bench.step(calls=[Call("", "pages", command, 0, object())]).answers[0].result


def stored(bench, command):
    return find_token(bench.ledger, hash_of(bench.admin(command, client="acme")["token"]))


def test_a_link_opens_one_sign_in_and_an_account(shop, ledger_url):
    bench = shop(url=ledger_url, billing={"require_account": True})
    link = stored(bench, "new-link")
    session = run(bench, SignIn.of(link)).token
    assert (link.use, session.use, session.client) == ("link", "sign_in", "acme")
    assert link.made_us < link.expires_us < session.expires_us
    assert run(bench, SignIn.of(link)).code == "unauthorized"
    assert bench.admin("revoke-tokens", client="acme")["account"]["opened"]
    assert tokens_of(bench.ledger, "client", "acme") == []


def test_a_sign_in_ends_by_itself_or_with_its_token(shop):
    bench = shop()
    kept, revoked = stored(bench, "new-token"), stored(bench, "new-token")
    first, second, _ = (run(bench, SignIn.of(each)).token for each in (kept, kept, revoked))
    bench.admin("revoke-tokens", client="acme", token_id=revoked.id)
    run(bench, SignOut.of(first))
    assert set(tokens_of(bench.ledger, "client", "acme")) == {kept, second}
    assert run(bench, SignIn.of(revoked)).code == "unauthorized"


def test_the_operators_links_and_sign_ins_name_the_token_file_and_are_bounded(shop):
    bench, operator = shop(), Token("hash of the file's token", "operator", "")
    link = run(bench, NewOperatorLink.of(operator)).token
    assert run(bench, SignIn.of(link)).token.parent == operator.hash
    bench.step(calls=[Call("", "pages", SignIn.of(operator), 0, object())] * 250)
    assert len(tokens_of(bench.ledger, "operator", "")) == 200
