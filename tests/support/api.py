"""A blocking client of the HTTP API, and a daemon that has one."""

import http.client
import json
from urllib.parse import quote, urlsplit

from tests.support.daemon import Daemon
from tests.support.programs import free_port


class Api:
    """Each call returns the status and the JSON."""

    def __init__(self, url, token=None, context=None):
        self.url, self.token, self._context = url, token, context

    def call(self, method, path, body=None):
        address = urlsplit(self.url).netloc
        connection = (
            http.client.HTTPSConnection(address, timeout=40, context=self._context)
            if self.url.startswith("https")
            else http.client.HTTPConnection(address, timeout=40)
        )
        try:
            payload = body if body is None or isinstance(body, bytes) else json.dumps(body)
            headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
            connection.request(method, path, payload, headers)
            response = connection.getresponse()
            return response.status, json.loads(response.read())
        finally:
            connection.close()

    def get(self, path):
        return self.call("GET", path)

    def ask(self, request, market="gpu"):
        """Sends an MQTT message by its route."""
        path = f"/v1/markets/{market}/bookings/{quote(request['job'], safe='')}"
        match request["type"]:
            case "order":
                return self.call("PUT", path, request)
            case "status":
                return self.get(path)
        return self.call("POST", f"{path}/{request['type']}", request)

    def admin(self, name, **fields):
        return self.call("POST", f"/v1/admin/{name}", fields)

    def client(self, name):
        """For the operator: makes a token, and returns that client's connection."""
        status, made = self.admin("new-token", client=name)
        assert status == 200, made
        return Api(self.url, made["token"], self._context)


class ApiDaemon(Daemon):
    """Without a broker's port it sells over HTTP alone. `api` adds keys to that section."""

    def __init__(self, folder, broker_port=None, name="daemon", api=None, **settings):
        port, self.token_file = free_port(), folder / f"{name}.token"
        keys = {"listen": f"127.0.0.1:{port}", "operator_token_file": str(self.token_file)}
        if broker_port is None:
            settings = {"mqtt": {"enabled": False}, **settings}
        super().__init__(folder, broker_port, name, api=keys | (api or {}), **settings)
        self.api_url = f"http{'s' * ('cert_file' in (api or {}))}://127.0.0.1:{port}"

    def operator(self, context=None):
        return Api(self.api_url, self.token_file.read_text().strip(), context)
