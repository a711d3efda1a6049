"""A client of `dppimg web` that sends exactly what it is told to."""

import http.client
import json
import time
from urllib.parse import quote, unquote, urlsplit

import imagecodecs


class Client:
    def __init__(self, address):
        parts = urlsplit(address)
        self.port, self.prefix = parts.port, parts.path

    def start(self, path, body=None, headers=None):
        """Send a request, and return its connection. A path with no first slash gets the token."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        body = json.dumps(body) if isinstance(body, dict) else body
        path = path if path.startswith("/") else self.prefix + path
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        return connection

    def ask(self, path, body=None, headers=None):
        """The response, with its `content`, its `notes`, and any `json`."""
        connection = self.start(path, body, headers)
        response = connection.getresponse()
        response.content = response.read()
        connection.close()
        response.notes = json.loads(unquote(response.getheader("X-Notes", "[]")))
        if response.getheader("Content-Type") == "application/json":
            response.json = json.loads(response.content)
        return response

    def get(self, path, body=None):
        response = self.ask(path, body)
        assert response.status == 200, response.content
        return response

    def upload(self, path, name=None):
        return self.get(f"api/pictures?name={quote(name or path.name)}", path.read_bytes()).json

    def of(self, picture, path, body=None):
        return self.get(f"api/pictures/{picture['key']}/{path}", body)

    def view(self, picture):
        return imagecodecs.png_decode(self.of(picture, "view").content)

    def wait_for(self, action):
        deadline = time.monotonic() + 60
        while (progress := self.get("api/progress").json)["action"] != action:
            assert time.monotonic() < deadline, progress
            time.sleep(0.01)


def stroke(*points, radius=4, value=1):
    return {"points": [list(point) for point in points], "radius": radius, "value": value}
