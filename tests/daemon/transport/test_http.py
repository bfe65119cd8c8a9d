"""The API's client, against small servers on loopback."""

import asyncio
import ssl
from dataclasses import replace

import pytest
import trustme
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from daemon.errors import InputError, NoAnswer
from daemon.transport.http import ApiClient, Endpoint, path_of
from tests.support.programs import free_port

TOKEN = "a-secret-token"


def exchange(answers, seen=None, context=None, timeout=20, **changes):
    """Sends one order to a server that gives these answers in turn. None hangs up."""

    async def handle(request):
        if seen is not None:
            seen.append((request.raw_path, request.headers["Authorization"], await request.json()))
        if (answer := answers.pop(0)) is None:
            request.transport.close()
        return web.Response() if answer is None else answer

    async def run():
        server = RawTestServer(handle)
        await server.start_server(ssl=context)
        endpoint = replace(Endpoint(str(server.make_url("/")), TOKEN), **changes)
        try:
            async with ApiClient(endpoint, timeout) as client:
                return await client.call("POST", path_of("jobs", "../é"), {"length": 1})
        finally:
            await server.close()

    return asyncio.run(run())


def error(status, message="no"):
    return web.json_response({"type": "error", "message": message}, status=status)


def booked():
    return web.json_response({"type": "booked"})


def test_a_request_is_repeated_until_it_is_answered():
    seen = []
    assert exchange([error(429), None, error(503), booked()], seen) == {"type": "booked"}
    assert seen == [("/v1/jobs/%2E%2E%2F%C3%A9", f"Bearer {TOKEN}", {"length": 1})] * 4


def test_the_daemons_error_is_returned():
    assert exchange([error(404)]) == {"type": "error", "message": "no"}


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: web.Response(status=307, headers={"Location": "/elsewhere"}), "redirect"),
        (lambda: error(401, f"{TOKEN} is revoked"), r"refused the token: \*\*\* is revoked"),
        (lambda: web.Response(status=404, text="Not found"), "not as slotprice's API does"),
    ],
)
def test_what_a_retry_cannot_mend_is_said_at_once(answer, words):
    seen = []
    with pytest.raises(InputError, match=words):
        exchange([answer(), booked()], seen)
    assert len(seen) == 1


def test_silence_is_explained():
    with pytest.raises(NoAnswer, match=r"nothing listens at .* daemon is running"):
        exchange([], url=f"http://127.0.0.1:{free_port()}", timeout=1)


def test_a_certificate_is_trusted_by_its_authority_or_by_a_pin(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    certificate = authority.issue_cert("127.0.0.1")
    certificate.configure_cert(context)
    authority.cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    certificate.private_key_and_cert_chain_pem.write_to_path(own := tmp_path / "own.pem")
    seen = []
    with pytest.raises(InputError, match="cannot trust the certificate"):
        exchange([], seen, context)
    with pytest.raises(InputError, match="does not use the certificate"):
        exchange([], seen, context, pinned_certificate=ca_file)
    assert not seen
    assert exchange([booked()], context=context, ca_file=ca_file)["type"] == "booked"
    assert exchange([booked()], context=context, pinned_certificate=own)["type"] == "booked"


def test_only_a_token_in_clear_off_loopback_is_warned_of():
    assert "in clear" in Endpoint("http://shop.example", TOKEN).warning
    for url in ("https://shop.example", "http://localhost:1", "http://[::1]:1"):
        assert Endpoint(url, TOKEN).warning is None
    assert TOKEN not in repr(Endpoint("http://localhost", TOKEN))


@pytest.mark.parametrize("url", ["localhost:8480", "http://", f"http://me:{TOKEN}@localhost"])
def test_a_bad_url_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match="must be http://HOST") as caught:
        Endpoint(url, TOKEN)
    assert TOKEN not in str(caught.value)
